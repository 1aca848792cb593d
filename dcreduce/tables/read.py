"""Open files, folders, globs and pipes as one table."""

from __future__ import annotations

from collections.abc import Sequence

from ..errors import DataError
from ..options import Options
from ..runners import Runner
from .formats import is_parquet, unpack
from .model import Table
from .sources import Source, Spool, open_source


def open_files(
    sources: Sequence[Source], options: Options, spool: Spool, runner: Runner, budget: int
) -> Table:
    """The table in these files, holding no more of it in memory than `budget` allows."""
    name = sources[0].name if len(sources) == 1 else f"the table in {len(sources)} files"
    unpacked = [unpack(open_source(source, spool), source.name, spool) for source in sources]
    files = [(source, blob) for source, (blob, _) in zip(sources, unpacked, strict=True)]
    parquet = [source for source, blob in files if is_parquet(blob)]
    if len(parquet) == len(files):
        from .parquet import open_parquet

        table = open_parquet(name, files, options, min(budget // 12, 1 << 27))
    elif parquet:
        odd = next(source for source in sources if source not in parquet)
        raise DataError(f"{odd.name} is not Parquet, but {parquet[0].name} is; use one format.")
    else:
        from .text import open_text

        named = [(source.name, blob) for source, blob in files]
        table = open_text(name, named, options, spool, runner, budget // 8)
    if not table.rows:
        raise DataError(f"{name} has no rows.")
    table.info |= {"compression": unpacked[0][1], "files": len(files)}
    return table
