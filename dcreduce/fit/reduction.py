"""From a dataset to its points: pose the problem, solve it, and put the answer in table form."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats, Ints, Mask, Progress, silent
from ..core.problem import Fit, Settings
from ..core.rules.dependence import SHORTEST, WIDEST
from ..core.solve import solve
from ..engines.runner import Runner
from ..errors import Aside, UsageError, counted, quote
from ..options import Options, Size
from ..profile.census import Tabulation
from ..profile.dataset import Dataset
from ..profile.series.series import DURATION, PERIOD, START, STEP
from ..profile.space import Space
from ..profile.stored.sample import StoredSample
from ..profile.stored.weights import WEIGHT, first_free_name
from ..read.values import as_floats, column_cells
from .labels import Targets, label
from .posing import already_given, point_count, pose

SHARE = "share"


class UnitFacts(NamedTuple):
    total: int
    chosen: int
    design_effect: float  # how much farther random units fall from the data than random rows
    random_rows: Sequence[Ints] = ()  # for draws of as many random units, places in `positions`
    positions: Ints | None = None  # the rows of the table that are in any draw, rising
    cells: pa.Table | None = None  # theirs


class UpdateFacts(NamedTuple):
    stored: StoredSample  # all of it. The dataset has only the rows that stay
    kept: Ints  # which those are
    left_data: int  # how many of the stored rows the data no longer has
    limit: int  # on the rows that are replaced
    is_reweighed: bool

    @property
    def removed(self) -> int:
        return self.stored.table.rows - len(self.kept)

    @property
    def changed(self) -> dict[str, Mask]:
        """With --key: for each column that has changed in the kept rows, in which of them."""
        changed = {name: rows[self.kept] for name, rows in self.stored.changed.items()}
        return {name: rows for name, rows in changed.items() if rows.any()}

    @property
    def refreshed(self) -> int:
        """How many of the kept rows have new cells."""
        return int(np.count_nonzero(np.any(list(self.changed.values()), axis=0)))


@dataclass(frozen=True, eq=False)
class Reduced:
    """New points, in the order in which they are written."""

    dataset: Dataset
    options: Options
    cells: pa.Table  # the space's columns and the group, typed
    indices: Ints | None = None  # rows of the input, with --rows
    power: float | None = None
    trials: dict[float, Floats] = field(default_factory=dict)  # the scored points for each power
    notes: tuple[str, ...] = ()
    weights: Floats | None = None  # how many rows each scored point stands for, if not all alike
    units: UnitFacts | None = None  # with --together
    update: UpdateFacts | None = None  # with --update
    sources: Ints | None = None  # for each cell of the space, one of the dataset's rows, or -1
    start_rows: Ints | None = None  # for matched points, the dataset's row that each started as
    origins: dict[str, Ints] = field(default_factory=dict)
    """With -a, for each column whose cells are the input's own: their rows there."""
    tabulation: Tabulation | None = None  # the whole table's totals, if they have been counted

    @cached_property
    def carried(self) -> dict[str, pa.Array]:
        """The scored points' cells in the plain columns that were not fitted."""
        dataset, copied = self.dataset, {}
        if self.indices is not None and len(self.indices):
            copied = dataset.others_at(np.sort(self.indices))
        elif self.options.all_columns:
            places = {
                name: dataset.rows.positions.searchsorted(origins)
                for name, origins in self.origins.items()
            }
            copied = {
                n: cells.take(places[n]) for n, cells in dataset.others.items() if n in places
            }
        if dataset.stored is None:
            return copied
        given = {
            n: cells
            for n, cells in dataset.stored_others.items()
            if len(cells) == len(dataset.stored.cells)
        }
        if not self.cells.num_rows:
            return given
        return {n: pa.concat_arrays([given[n], cells]) for n, cells in copied.items() if n in given}

    @property
    def is_made(self) -> bool:
        """Whether the points are written, and not only scored."""
        return self.cells.num_rows > 0 or self.update is not None

    @property
    def are_rows(self) -> bool:
        """Whether each point has all its fitted cells from one row."""
        sources = self.sources
        if self.indices is not None or sources is None:
            return self.indices is not None
        varying = sources[:, [bool(d.axes.coordinates) for d in self.dataset.space.dimensions]]
        return bool((varying >= 0).all() and (varying == varying[:, :1]).all())

    @property
    def written(self) -> Ints | None:
        """The rows of `cells` that are written, unless all are."""
        return None

    @property
    def added(self) -> dict[str, np.ndarray]:
        """The columns that are written beside the points' own."""
        return {} if self.weights is None else {weight_name(self.dataset): self.weights}

    @property
    def size(self) -> int:
        """The points that are scored."""
        return sum(table.num_rows for table in self.scored)

    def cloud(self, space: Space) -> tuple[Floats, Floats | None]:
        """Those points in the plain space or the rank space, with any weights."""
        return np.vstack([space.encode(table) for table in self.scored]), self.weights

    def shares(self, runner: Runner, write: Callable[[Ints], None] | None = None) -> Floats:
        """Each written point's share of the data. Labels for `write` count given points first."""
        targets = Targets(self.coordinates, self.point_groups)
        shares = label(self.dataset, targets, runner, write)
        return shares if self.update else shares[-self.cells.num_rows :]

    def labels_table(self, labels: Ints) -> pa.Table:
        """Those labels as they are written."""
        return pa.table({"point": pa.array(labels, pa.int64(), mask=labels < 0)})

    @property
    def scored(self) -> list[pa.Table]:
        """The points that the report is about: any given ones, then the new."""
        stored = self.dataset.stored
        tables = [self.cells] if stored is None else [stored.cells, self.cells]
        return [table for table in tables if table.num_rows]

    @property
    def coordinates(self) -> Floats:
        """Those points as written, put back into the space."""
        return np.vstack([self.dataset.space.encode(table) for table in self.scored])

    @property
    def has_groups(self) -> bool:
        """Whether all the scored points have the columns of --by."""
        return all(map(self.dataset.space.has_groups, self.scored))

    @property
    def point_groups(self) -> Ints:
        return np.concatenate([self.dataset.space.group_of(table) for table in self.scored])


def reduce_dataset(
    dataset: Dataset,
    size: Size,
    options: Options,
    progress: Progress = silent,
) -> Reduced:
    """The points of one method, size and seed."""
    count, rows = point_count(dataset, size, options), dataset.rows
    taken = already_given(dataset)
    free = np.flatnonzero(~taken)
    notes = []
    # Weighted rows stand for more than themselves, so as points they may repeat.
    every = count >= (dataset.summary.rows if options.each else len(free))
    if every and (options.rows or rows.weights is None):
        if not len(free):
            raise UsageError(
                "every row is among the points to extend already; none is left to add."
            )
        notes.append(f"All {counted(len(free), 'row')} are written: {count:,} were asked for.")
        return _finish(dataset, options, None, free, notes)

    if count > dataset.summary.rows:
        notes.append(
            f"{count:,} points are more than the {counted(dataset.summary.rows, 'row')}, so rows "
            "repeat in proportion to their weights."
        )
    forced = rows.positions.searchsorted(dataset.summary.extreme_rows)
    forced = forced[~taken[forced]]
    check_forced(forced, count)
    if len(forced) == count and not options.each:
        return _finish(dataset, options, None, forced, notes)
    taken[forced] = True
    problem = pose(dataset, options, size, forced, taken, notes)
    settings = settings_of(options, progress)
    fit = solve(problem, settings)
    width = dataset.space.width
    fit = replace(
        fit,
        trials={k: np.vstack([problem.fixed, trial])[:, :width] for k, trial in fit.trials.items()},
    )
    if options.rows:
        assert fit.rows is not None
        return _finish(dataset, options, fit, np.sort(np.concatenate([fit.rows, forced])), notes)

    columns = dataset.space.decode(fit, rows.cells, options.all_columns)
    for name in dataset.space.by:
        columns[name] = rows.cells[name].take(problem.members)
    cells = used_columns(dataset, pa.table(columns))
    if settings.refines and (reason := _why_rows(dataset)):
        notes.append(Aside(f"The points are real rows: {reason}."))
    reduced = Reduced(dataset, options, cells, None, fit.power, fit.trials, tuple(notes))
    return replace(reduced, sources=fit.sources, start_rows=fit.rows if settings.refines else None)


def _why_rows(dataset: Dataset) -> str | None:
    """Why nothing can show that it is safe to mix the cells of several rows, if that is so."""
    dependence = dataset.dependence
    if dependence.has_embedding:
        return "an embedding's numbers make sense only together"
    if len(dependence.plain) > WIDEST:
        return f"over {WIDEST} columns are too many to check which cells can be mixed"
    if len(dependence.plain) > 1 and not dependence.is_examined:
        return f"under {SHORTEST:,} rows are too few to show which cells can be mixed"
    return None


def check_forced(forced: Ints, count: int) -> None:
    if len(forced) > count:
        raise UsageError(f"--keep-extremes forces in {len(forced)} rows; -n must be at least that.")


def settings_of(options: Options, progress: Progress) -> Settings:
    return Settings(
        options.method, options.power, options.matches, options.rows, options.seed, progress
    )


def _finish(
    dataset: Dataset, options: Options, fit: Fit | None, chosen: Ints, notes: list[str]
) -> Reduced:
    """The result whose points are these rows."""
    cells = used_columns(dataset, dataset.rows.cells.take(chosen))
    indices = dataset.rows.positions[chosen] if options.rows else None
    power, trials = (fit.power, fit.trials) if fit else (None, {})
    sources = np.repeat(chosen[:, None], len(dataset.space.dimensions), axis=1)
    return Reduced(dataset, options, cells, indices, power, trials, tuple(notes), sources=sources)


def used_columns(dataset: Dataset, cells: pa.Table) -> pa.Table:
    names = [*dataset.space.by, *(feature.name for feature in dataset.selection.features)]
    return cells.select(list(dict.fromkeys(names)))


def written_columns(dataset: Dataset) -> list[str]:
    """The input's columns that the points have."""
    used = {*dataset.space.by, *(c.name for f in dataset.selection.features for c in f.sources)}
    every = dataset.options.writes_all
    return [c.name for c in dataset.table.own_columns if every or c.name in used]


def weight_name(dataset: Dataset) -> str:
    """`weight`, or `weight_2` and so on if the points have a column of that name already."""
    return first_free_name(written_columns(dataset))


def weight_notes(dataset: Dataset) -> list[str]:
    """Which column holds the weights, where it could be mistaken."""
    name, own = weight_name(dataset), dataset.selection.weights
    if own and dataset.options.rows and own.name in written_columns(dataset):
        return [
            f"Weigh the rows by {quote(name)} alone. It includes {quote(own.name)}, which is "
            "written as it was."
        ]
    if name != WEIGHT:
        return [f"The table has a column {WEIGHT!r} of its own, so the weights are in {name!r}."]
    return []


def drawn_by_weight_notes(dataset: Dataset) -> list[str]:
    """For real rows of equal weight, which still have the column that they were drawn by."""
    own = dataset.selection.weights
    if own is None or own.name not in written_columns(dataset):
        return []
    return [
        f"The rows were chosen in proportion to {quote(own.name)}, so now they all count equally. "
        "Do not weigh them by that column again."
    ]


def has_shares(dataset: Dataset) -> bool:
    """Whether the stored points have the column of --shares, and not a result of that name."""
    stored = dataset.stored
    if stored is None or any(column.name == SHARE for column in dataset.table.columns):
        return False
    for column in stored.table.columns:
        if column.name == SHARE and column.kind == "numeric":
            return bool(np.isclose(as_floats(column_cells(stored.table, column)).sum(), 1))
    return False


def check_added(dataset: Dataset, shares: bool) -> None:
    """Refuse an option that adds a column, where it would overwrite one."""
    added = {SHARE: "--shares"} if shares else {}
    if dataset.options.calibrate and not (dataset.options.weighted or dataset.options.each):
        added[WEIGHT] = "--calibrate"
    added |= dict.fromkeys((PERIOD, STEP, WEIGHT), "--period") if dataset.options.period else {}
    if dataset.options.segments:
        added |= dict.fromkeys(
            (DURATION,) if dataset.options.period else (START, DURATION), "--segments"
        )
    for name in (name for name in written_columns(dataset) if name in added):
        raise UsageError(f"{added[name]} adds a column {name!r}, and the table has one; rename it.")
