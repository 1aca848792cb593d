"""The Python API."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from .comparison import Plan, run_all
from .core.arrays import Floats, Ints
from .dataset import prepare
from .delivery import SHARE, check_shares, new_shares, points_table
from .errors import UsageError
from .given import open_given
from .options import Options, Size
from .passes.splitting import Rest
from .reduction import Reduced, reduce_dataset
from .report import build_report, of_given
from .runners import Runner
from .tables.frames import is_frame, points_like, rows_like, to_frame
from .workspace import Workspace, is_path, workspace


class Reduction:
    """What `reduce` returns. All but `points` and `indices` is computed on first use."""

    points: Any
    """The same kind as the data; a DataFrame if the data was a path."""
    indices: Ints | None
    """The points' positions in the data if `rows=True`, else None."""

    def __init__(self, data: Any, reduced: Reduced, work: Workspace, shares: bool) -> None:
        self._data, self._reduced = data, reduced
        self._spool = work.spool  # later passes read piped and unpacked input from it
        self.indices = reduced.indices
        if is_path(data):
            self.points = to_frame(points_table(reduced, work.runner, as_text=False))
        elif reduced.indices is not None:
            self.points = rows_like(data, reduced.indices)
        else:
            self.points = points_like(data, reduced.cells)
        if shares:
            self.shares = new_shares(reduced, work.runner)
            self.points = _with_shares(self.points, self.shares)

    def __repr__(self) -> str:
        rows, method = self._reduced.dataset.table.rows, self._reduced.options.method
        return f"<Reduction of {rows:,} rows to {len(self.points):,} by {method}>"

    @contextmanager
    def _here(self) -> Iterator[Runner]:
        with workspace(replace(self._reduced.options, scheduler=None)) as work:
            yield work.runner

    @cached_property
    def report(self) -> dict[str, Any]:
        """How close the points are to the data."""
        with self._here():
            return build_report(self._reduced)

    @cached_property
    def labels(self) -> Ints:
        """For each row of the data, the position of its nearest point; -1 if it was dropped."""
        parts: list[Ints] = []
        with self._here() as runner:
            self.shares = new_shares(self._reduced, runner, parts.append)
        return np.concatenate(parts).astype(np.intp)

    @cached_property
    def shares(self) -> Floats:
        """For each point, the part of the data that is nearest to it."""
        with self._here() as runner:
            return new_shares(self._reduced, runner)

    @cached_property
    def rest(self) -> Any:
        """All the other rows of the data, of the same kind as `points`. It needs `rows=True`."""
        if self.indices is None:
            raise UsageError("the rest are the rows that were not chosen, so it needs rows=True.")
        if not is_path(self._data):
            others = np.delete(np.arange(self._reduced.dataset.table.rows), self.indices)
            return rows_like(self._data, others)
        parts: list[pa.Table] = []
        with self._here() as runner:
            points_table(self._reduced, runner, False, Rest(parts.append, as_text=False))
        return to_frame(pa.concat_tables(parts))

    def plot(self, path: Any = None) -> Any:
        """A matplotlib figure of the points against the data, also saved if `path` is given."""
        from . import plots

        form = plots.check(path)
        from .plots.reduction import draw

        figure = draw(self._reduced, self.report)
        if path is not None:
            with open(path, "wb") as file:
                file.write(plots.render(figure, form))
        return figure


def _with_shares(points: Any, shares: Floats) -> Any:
    if isinstance(points, pa.Table):
        return points.append_column(SHARE, pa.array(shares))
    return (
        points.assign(**{SHARE: shares}) if is_frame(points) else np.column_stack([points, shares])
    )


def reduce(
    data: Any,
    size: int | str,
    method: str = "dc",
    *,
    extend: Any = None,
    shares: bool = False,
    **options: Any,
) -> Reduction:
    """Reduce `data` to `size` points with the same distribution.

    `data` is a DataFrame, a 2-D array, an Arrow table, or a path, glob or list of paths. `size` is
    a count, or a share such as "1%". `extend` holds points to complete, and `shares` adds a column
    of that name. The other keywords are the command line's options, with underscores.

    >>> import numpy as np
    >>> data = np.arange(100.0).reshape(-1, 1)
    >>> sorted(reduce(data, 4).points[:, 0].tolist())
    [12.0, 37.0, 62.0, 87.0]
    """
    settings, count = Options.of(method=method, **options), Size.of(size)
    with workspace(settings) as work:
        table = work.open(data)
        given = None if extend is None else open_given(work, extend, table)
        dataset = prepare(work, table, [count], given)
        if shares:
            check_shares(dataset)
        return Reduction(data, reduce_dataset(dataset, count, settings), work, shares)


def score(data: Any, points: Any, **options: Any) -> dict[str, Any]:
    """The report for any `points`, on the columns that they share with `data`.

    >>> score([[0.0], [2.0]], [[1.0]], scale="none")["energy_distance"]
    1.0
    """
    with workspace(Options.of(**options)) as work:
        table = work.open(data)
        return build_report(of_given(prepare(work, table, given=open_given(work, points, table))))


def compare(
    data: Any,
    size: int | str | Sequence[int | str],
    methods: str | Sequence[str] = (),
    repeats: int = 5,
    **options: Any,
) -> Any:
    """Run the methods from the same random starts, and return a DataFrame with one row a run."""
    sizes = list(size) if isinstance(size, list | tuple | range | np.ndarray) else [size]
    plan = Plan.of(sizes, [methods] if isinstance(methods, str) else methods, repeats)
    with workspace(Options.of(**options)) as work:
        return to_frame(run_all(prepare(work, work.open(data), plan.sizes), plan))
