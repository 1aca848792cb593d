"""What the API returns."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats, Ints, members_of
from ..engines.runner import Runner
from ..engines.workspace import Workspace, workspace
from ..errors import UsageError, listing, quote
from ..fit.reduction import SHARE, Reduced
from ..fit.rows import Sink, deal, points_table
from ..fit.split import Divided
from ..fit.timed import ReducedPeriods
from ..options import Options
from ..places import locate
from ..profile.dataset import Dataset
from ..profile.stored.weights import WEIGHT
from ..read.frames import UserFrame, to_frame
from ..report.build import build_report
from ..report.split import part_notes, split_report
from ..report.summary import of_points, of_split, other_columns, unmatched_columns
from ..write.staging import Staging
from ..write.updated.table import updated_table
from .notebook import as_html
from .wording import keywords_named, names_keywords


@contextmanager
def _here(options: Options) -> Iterator[Runner]:
    """Threads for what is computed on first use, when any cluster has gone."""
    with keywords_named(), workspace(replace(options, scheduler=None)) as work:
        yield work.runner


def _names(dataset: Dataset) -> list[str]:
    return [dataset.table.name, *(column.name for column in dataset.table.columns)]


class Reduction:
    """What `reduce` returns. The report, labels, shares and rest are computed on first use.

    In a notebook it shows the command's summary.

    Attributes
    ----------
    points : table
        The same kind as the data; a pandas DataFrame if the data was a path.
    indices : ndarray of shape (n,) or None
        The points' positions in the data, with `rows=True`. After an `update`, a row that has left
        the data has -1.
    weights : ndarray or None
        How many rows or periods each point stands for, with `weighted`, `target`, `each`,
        `calibrate` or `period`.
    report : dict
        How close the points are to the data.
    labels : ndarray of shape (N,)
        The position of each row's nearest point.
    shares, groups, starts, rest
        See each one's description.

    Examples
    --------
    >>> import numpy as np, dcreduce
    >>> result = dcreduce.reduce(np.arange(9.0), 3, rows=True)
    >>> result.indices.tolist(), result.labels.tolist()
    ([1, 4, 7], [0, 0, 0, 1, 1, 1, 2, 2, 2])
    """

    points: Any
    indices: Ints | None
    weights: Floats | None

    def __init__(self, frame: UserFrame, reduced: Reduced, work: Workspace, shares: bool) -> None:
        self._frame = frame
        self._reduced = reduced
        self._held = reduced.dataset.table.info["format"] == "memory"
        self.indices = reduced.indices
        extra = reduced.added
        self.weights = extra.get(WEIGHT, reduced.weights)
        if shares:
            self.shares = reduced.shares(work.runner)
            extra[SHARE] = self.shares
        if reduced.update is not None:
            self.points = frame.points(updated_table(reduced, work.runner), {}, {})
            positions = reduced.update.stored.positions
            if reduced.indices is not None and positions is not None:
                self.indices = np.r_[positions[reduced.update.kept], reduced.indices]
                if hasattr(self.points, "iloc") and self._held and self.indices.min() >= 0:
                    self.points.index = frame.rows(self.indices, {}).index
        elif self._held and reduced.indices is not None:
            self.points = frame.rows(reduced.indices, extra)
        else:
            rows = slice(None) if reduced.written is None else reduced.written
            origins = {name: positions[rows] for name, positions in reduced.origins.items()}
            self.points = frame.points(points_table(reduced, work.runner), extra, origins)

    def __repr__(self) -> str:
        rows = self._reduced.dataset.table.rows
        method = self._reduced.options.method
        left_out = list(map(quote, other_columns(self._reduced)[0]))
        without = f", without {listing(left_out, 3)}" if left_out else ""
        size = self._reduced.cells.num_rows
        return f"<Reduction of {rows:,} rows to {size:,} by {method}{without}>"

    def _repr_html_(self) -> str:
        """The command's summary, for a notebook."""
        reduced = self._reduced
        dataset = reduced.dataset
        report, notes = self._judged
        left_out, copied = other_columns(reduced)
        columns = {"Left out": left_out, "Copied but not matched": copied}
        notes = [*dataset.notes, *reduced.notes, *notes]
        return as_html(of_points(reduced, report), notes, columns, _names(dataset))

    @cached_property
    def _judged(self) -> tuple[dict[str, Any], list[str]]:
        """The report, and those of its notes that the command would show."""
        notes: list[str] = []
        with _here(self._reduced.options):
            return build_report(self._reduced, tell=notes.extend), notes

    @cached_property
    def report(self) -> dict[str, Any]:
        """How close the points are to the data."""
        return self._judged[0]

    @cached_property
    def labels(self) -> Ints:
        """For each row of the data, the position of its nearest point; -1 if it was dropped.

        With `period` there is one for each period of the data.
        """
        parts: list[Ints] = []
        with _here(self._reduced.options) as runner:
            self.shares = self._reduced.shares(runner, parts.append)
        return np.concatenate(parts).astype(np.intp)

    @cached_property
    def shares(self) -> Floats:
        """For each point, the part of the data that is nearest to it."""
        with _here(self._reduced.options) as runner:
            return self._reduced.shares(runner)

    @cached_property
    def starts(self) -> np.ndarray | None:
        """With `period`, when the period of each label starts."""
        if not isinstance(self._reduced, ReducedPeriods):
            return None
        return np.array(self._reduced.series.index.columns[-1])

    @cached_property
    def groups(self) -> np.ndarray | None:
        """Each point's group, with `by`: a value, or a row of them for several columns."""
        cells = self._reduced.cells
        rows = self._reduced.written
        tables = self._reduced.scored if self._reduced.update else [cells]
        values = [
            np.concatenate([table[name].to_numpy() for table in tables])[
                slice(None) if rows is None else rows
            ]
            for name in self._reduced.dataset.space.by
        ]
        return np.column_stack(values) if len(values) > 1 else next(iter(values), None)

    @cached_property
    def rest(self) -> Any:
        """All the other rows of the data, of the same kind as `points`. It needs `rows=True`."""
        if self.indices is None:
            raise UsageError("the rest are the rows that were not chosen, so it needs rows=True.")
        if self._reduced.update is not None:
            raise UsageError("an update has no rest, as its rows may have left the data.")
        if self._held:
            others = np.delete(np.arange(self._reduced.dataset.table.rows), self.indices)
            return self._frame.rows(others, {})
        parts: list[pa.Table] = []
        with _here(self._reduced.options) as runner:
            points_table(self._reduced, runner, rest=Sink(parts.append))
        return to_frame(pa.concat_tables(parts))

    @names_keywords
    def plot(self, path: Any = None) -> Any:
        """A matplotlib figure of the points against the data, also saved if `path` is given."""
        from ..report import plots

        form = plots.check(path)
        from ..report.plots.reduction import draw

        figure = draw(self._reduced, self.report)
        if path is not None:
            with Staging() as staging:
                staging.open(locate(path, 1)).write(plots.render(figure, form))
        return figure


class Split:
    """What `split` returns. All but `labels` is computed on first use.

    Attributes
    ----------
    labels : ndarray of shape (N,)
        For each row of the data, its fold's number or its part's name.
    indices, parts : dict
        For each part, the positions of its rows, and the rows themselves.
    report : dict
        How close each part is to the whole.

    Examples
    --------
    >>> import numpy as np, dcreduce
    >>> result = dcreduce.split(np.arange(10.0), {"train": 80, "test": 20})
    >>> {name: len(rows) for name, rows in result.indices.items()}
    {'train': 8, 'test': 2}
    """

    labels: np.ndarray

    def __init__(self, frame: UserFrame, divided: Divided) -> None:
        self._frame = frame
        self._divided = divided
        self.labels = np.array(divided.parts.names)[divided.labels]

    def __repr__(self) -> str:
        return f"<Split of {len(self.labels):,} rows into {len(self._divided.parts.names):,} parts>"

    def _repr_html_(self) -> str:
        """The command's summary, for a notebook."""
        divided = self._divided
        dataset = divided.dataset
        notes = [*dataset.notes, *divided.notes, *part_notes(self.report["parts"])]
        columns = {"Not balanced on": unmatched_columns(dataset)}
        return as_html(of_split(divided, self.report, None), notes, columns, _names(dataset))

    @cached_property
    def indices(self) -> dict[Any, Ints]:
        """For each part, the positions of its rows in the data."""
        names = self._divided.parts.names
        return dict(zip(names, members_of(self._divided.labels, len(names)), strict=True))

    @cached_property
    def parts(self) -> dict[Any, Any]:
        """For each part, its rows: the same kind as the data, or a DataFrame for a path."""
        dataset = self._divided.dataset
        if dataset.table.info["format"] == "memory":
            return {name: self._frame.rows(rows, {}) for name, rows in self.indices.items()}
        found: dict[Any, list[pa.Table]] = {name: [] for name in self._divided.parts.names}
        with _here(dataset.options) as runner:
            deal(
                dataset.table,
                self._divided.labels,
                [Sink(tables.append) for tables in found.values()],
                runner,
            )
        return {name: to_frame(pa.concat_tables(tables)) for name, tables in found.items()}

    @cached_property
    def report(self) -> dict[str, Any]:
        """How close each part is to the whole."""
        with _here(self._divided.dataset.options) as runner:
            return split_report(self._divided, runner)


def points_of(given: Any) -> Any:
    """A result stands for its points, wherever a table is taken."""
    return given.points if isinstance(given, Reduction) else given


def shape_of(given: Any) -> dict[str, Any]:
    """The keywords that say what a result is made of: periods, segments or named units."""
    if not isinstance(given, Reduction):
        return {}
    reduced = given._reduced
    names = ["period", "segments", "stress"]
    if not set(reduced.options.together) & set(reduced.dataset.table.attached):
        names.append("together")
    return {name: value for name in names if (value := getattr(reduced.options, name))}
