"""Which of the files that `estimate` is given hold the data, and which the results."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...engines.workspace import workspace
from ...errors import DcreduceError
from ...options import Options
from ...places.local import Stream
from ...read.files import open_table
from ...read.sources import expand, is_absent, open_source, sources_of
from .matching import compared_columns, copies_in_data
from .runs import Runs
from .sample import StoredSample

IN_DATA = 0.9
"""So large a share of a file's rows must be in the files before it."""


def data_and_results(names: Sequence[str], options: Options) -> tuple[list[str], list[str]]:
    """The last of several is results. So is one before it that adds columns to rows of the data."""
    first_result = max(len(names) - 1, 1)
    while first_result > 1 and _holds_results(
        names[: first_result - 1], names[first_result - 1], options
    ):
        first_result -= 1
    return list(names[:first_result]), list(names[first_result:])


def _holds_results(before: Sequence[str], name: str, options: Options) -> bool:
    sources = expand(before[:1])
    own = expand([name])
    if any(isinstance(source.location, Stream) or source.delta for source in sources + own):
        return False
    reading = replace(options, scheduler=None, key=(), by=(), together=(), weights=None, columns=())
    with suppress(DcreduceError), workspace(reading) as work, closing(work.spool):
        sizes = [sum(open_source(s, work.spool).size for s in side) for side in (sources, own)]
        if sizes[1] > max(sizes[0] // 2, 50_000_000):  # too large to read on a mere suspicion
            return False
        data = open_table(work, sources)
        sample = StoredSample.open(work, own, data, None)
        columns = compared_columns(sample.table, data)
        if not columns or set(sample.names) <= {column.name for column in data.columns}:
            return False
        # Its rows may be in any of the data's files, and the others here may be results too.
        is_found = np.zeros(sample.table.rows, bool)
        for other in before:
            table = data if other is before[0] else open_table(work, expand([other]))
            is_found |= copies_in_data(sample.table, table, columns, work.runner).counts > 0
            if is_found.mean() >= IN_DATA:
                return True
    return False


def files_apart(results: Any) -> list[Any]:
    """Each file by itself, as they may hold different results. Partitions stay one table."""
    sources = sources_of(results)
    if sources is None:
        return [results]
    if any(source.partitions or source.doubtful for source in sources):
        return [sources]
    return [[source] for source in sources]


def file_of_all(samples: Sequence[StoredSample], runs: Runs) -> str | None:
    """A file that --extend would take for the whole sample: it has each row once, or by a key."""
    is_keyed = bool(runs.sample.design.key)
    for sample in samples:
        is_file = sample.file.info.get("files") == 1 and not is_absent(sample.name)
        if is_file and (is_keyed or sample.table.rows == len(runs.draws)):
            return sample.name
    return None
