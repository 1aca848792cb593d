"""`estimate`: each result's mean and total over the whole table, with a 95% interval."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import iadd

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core.arrays import Floats, Ints, Mask, make_rng, one_of_each, systematic_sample
from ..core.estimation.intervals import Estimates, Sample, estimates
from ..core.estimation.predictors import Predictors
from ..core.estimation.regression import Blocks, Regression
from ..core.frame import LEVEL, number_axes
from ..core.parallel import parallel_map, spans
from ..engines.runner import Runner
from ..errors import DataError, counted, listing, quote
from ..profile.batches import Batch, load
from ..profile.columns.selection import LEVELS, Selection
from ..profile.dataset import Dataset
from ..profile.space import Space
from ..profile.stored.strays import outside_the_data
from ..profile.stored.weights import WEIGHT
from ..read.table import Part, scan, unique_names
from .results import Result, results_of

FIGURES = ("rows", "mean", "standard_error", "low", "high", "total")
SAMPLE = 10_000
"""Rows of the table that give the quantiles of its columns."""
FEWEST_ROWS, FEWEST_EVENTS = 20, 5
"""With fewer results, or fewer that differ from the commonest value, an interval is not trusted."""
HEAVY_TAIL = 0.25
"""The same where the skewness of the mean, the results' over the root of their number, is above
this (Cochran's rule, a little relaxed)."""


@dataclass(frozen=True, eq=False)
class Estimated:
    dataset: Dataset
    table: pa.Table  # as it is written
    notes: list[str]
    narrowing: float | None  # the intervals' width over that of the usual ones; a geometric mean


def estimate(dataset: Dataset, runner: Runner) -> Estimated:
    stored = dataset.stored
    assert stored is not None
    space, given, notes = dataset.space, stored.cells, list[str]()
    if space.by and not space.has_groups(given):
        raise DataError(f"{stored.name} lacks the columns of --by.")
    results, groups = results_of(dataset, notes), space.group_of(given)
    counts, totals = dataset.summary.group_totals.T
    notes += _stray_notes(dataset, groups == len(counts))
    rng, known = make_rng(dataset.options.seed, "estimate"), _coordinates(space, given)
    sample = dataset.rows.cells.take(systematic_sample(dataset.rows.mass, SAMPLE, rng))
    numbers = np.array(number_axes([d.axes for d in space.dimensions]), np.intp)
    predictors = Predictors(_coordinates(space, sample), numbers, known, rng)
    rows = Blocks(*predictors.split(predictors.of(known)))
    means = Blocks(*predictors.split(_sums(dataset, predictors, runner) / totals[:, None]))
    weights = np.ones(len(known)) if stored.weights is None else stored.weights

    found, ratios, last = [], [], None
    for result in results:
        used = ~np.isnan(result.values) & (groups < len(counts))
        if not used.any():
            raise DataError(f"no value of {quote(result.column)} is in a group of the data.")
        if last is None or not np.array_equal(used, last):  # most results share their rows
            regression, last = Regression(Blocks(*(b[used] for b in rows)), weights[used]), used
        own = Sample(result.values[used], weights[used], groups[used])
        found.append(_estimates(regression, own, means, np.maximum(counts, totals)))
        ratios += _ratios(own, found[-1])
        notes += _missing_notes(result)
    notes += _doubts(results, found, groups, grouped=bool(space.by))
    notes += [_UNUSED_WEIGHTS] * any(result.name == WEIGHT for result in results)
    narrowing = float(np.exp(np.mean(np.log(ratios)))) if ratios else None
    return Estimated(dataset, _table(dataset, results, found), [*dict.fromkeys(notes)], narrowing)


_UNUSED_WEIGHTS = (
    f"Column {WEIGHT!r} does not add up to the data's rows, so it is taken as a result. "
    "If it holds the rows' weights, pass --weighted."
)


def _estimates(regression: Regression, sample: Sample, means: Blocks, sizes: Floats) -> Estimates:
    """In units in which no power of the results overflows."""
    unit = np.abs(sample.y).max() or 1
    sample = sample._replace(y=sample.y / unit)
    is_share = unit == 1 and bool(np.isin(sample.y, (0, 1)).all())
    rows, *figures = estimates(regression.fit(sample.y), sample, means, sizes, is_share)
    return Estimates(rows, *(np.asarray(figure) * unit for figure in figures))


def _coordinates(space: Space, cells: pa.Table) -> Floats:
    """In the space, with a flag for each group of --by."""
    count = len(space.groups) if 1 < len(space.groups) <= LEVELS else 0
    flags = space.group_of(cells)[:, None] == np.arange(count)
    return np.hstack([space.encode(cells), LEVEL * flags])


def _sums(dataset: Dataset, predictors: Predictors, runner: Runner) -> Floats:
    """(groups, predictors): their totals over the whole table."""
    if dataset.check is None:
        return _batch_sums(dataset.space, predictors, dataset.rows)
    job = partial(_part_sums, dataset.selection, dataset.space, predictors)
    return np.asarray(reduce(iadd, scan(runner, "Adding up", dataset.table.spans(), job)))


def _part_sums(
    selection: Selection, space: Space, predictors: Predictors, start: int, part: Part
) -> Floats | float:
    batch = load(selection, start, part).counted()
    return _batch_sums(space, predictors, batch) if len(batch) else 0.0


def _batch_sums(space: Space, predictors: Predictors, batch: Batch) -> Floats:
    groups, mass = space.group_of(batch.cells), batch.mass

    def block(span: slice) -> tuple[Ints, Floats]:
        present, places = np.unique(groups[span], return_inverse=True)
        members = (places == np.arange(len(present))[:, None]) * mass[span]
        return present, members @ predictors.of(_coordinates(space, batch.cells[span]))

    runs = spans(len(batch), 2048)
    sums = np.zeros((len(space.groups) or 1, block(slice(0, 1))[1].shape[1]))
    for some_runs in spans(len(runs), 16):  # with many groups each result is large
        for present, block_sums in parallel_map(block, runs[some_runs]):
            sums[present] += block_sums
    return sums


def _ratios(sample: Sample, found: Estimates) -> list[float]:
    """Each group's width, over that of mean +- 1.96 sd / sqrt(n) for as many random rows."""
    ratios = []
    for group in np.flatnonzero(found.high > found.low):
        y, weights = (line[sample.groups == group] for line in sample[:2])
        unit = np.abs(y).max() or 1
        if sd := unit * np.cov(y / unit, aweights=weights) ** 0.5:
            ratios.append((found.high - found.low)[group] / (2 * 1.96 * sd / len(y) ** 0.5))
    return ratios


def _table(dataset: Dataset, results: Sequence[Result], found: Sequence[Estimates]) -> pa.Table:
    """Group by group, in the order of their values."""
    by, totals = dataset.space.by, dataset.summary.group_totals[:, 1]
    order, keys = np.arange(len(totals)), []
    if by:
        members = one_of_each(dataset.space.group_of(dataset.rows.cells), len(totals))
        cells = dataset.rows.cells.select(by).take(members)
        order = np.array(pc.sort_indices(cells, [(name, "ascending") for name in by]))
        keys = cells.take(np.repeat(order, len(results))).columns
    figures = [np.array(line).T[order] for line in zip(*found, strict=True)]
    figures.append(figures[1] * totals[order, None])
    columns = [pa.array([result.name for result in results] * len(totals))]
    columns += [pa.array(line.ravel(), mask=np.isnan(line.ravel())) for line in figures]
    names = unique_names(["column", *FIGURES, *by])
    return pa.table([*keys, *columns], names=names[len(columns) :] + names[: len(columns)])


def _stray_notes(dataset: Dataset, in_no_group: Mask) -> Iterator[str]:
    if count := int(in_no_group.sum()):
        yield f"Left out {counted(count, 'result')} in groups that the data does not have."
    assert dataset.stored is not None
    outside = outside_the_data(dataset.stored, dataset.space)
    outside = {name: rows & ~in_no_group for name, rows in outside.items()}
    if names := [quote(name, 30) for name, rows in outside.items() if rows.any()]:
        rows = np.flatnonzero(np.any(list(outside.values()), axis=0))
        yield (
            f"Some results stand beside values of {listing(names, 3)} that the data does not "
            f"have: those of {counted(len(rows), 'row')}, the first being row {rows[0] + 1:,}. "
            "Remove any that are no sample of the data, such as a line of totals."
        )


def _missing_notes(result: Result) -> list[str]:
    if not (missing := int(np.isnan(result.values).sum())):
        return []
    return [
        f"{quote(result.column, 30)} is missing in {missing:,} of {len(result.values):,} rows. The "
        "estimate takes them to be like the others; if they failed for a reason, it is biased."
    ]


def _doubts(
    results: Sequence[Result], found: Sequence[Estimates], groups: Ints, grouped: bool
) -> Iterator[str]:
    """One note for each kind of interval that cannot be trusted."""
    kinds: dict[str, list[str]] = {}
    for result, own in zip(results, found, strict=True):
        seen = ~np.isnan(result.values)
        doubts = [
            _doubt(result.values[seen & (groups == group)])
            for group in np.flatnonzero((own.standard_error != 0) | (own.rows < FEWEST_ROWS))
        ]
        for doubt in dict.fromkeys(filter(None, doubts)):
            where = f" (in {doubts.count(doubt):,} of {counted(len(own.rows), 'group')})" * grouped
            kinds.setdefault(doubt, []).append(quote(result.name, 30) + where)
    for doubt, names in kinds.items():
        yield f"Do not trust the interval of {listing(names, 3)}: {doubt}."


def _doubt(y: Floats) -> str | None:
    if len(y) < FEWEST_ROWS:
        return f"under {FEWEST_ROWS} results are too few. Get results for more rows"
    if len(y) - np.unique(y, return_counts=True)[1].max() < FEWEST_EVENTS:
        return (
            f"it rests on a rare event, seen in under {FEWEST_EVENTS} rows. Get results for more "
            "rows"
        )
    deviations = (y - y.mean()) / np.ptp(y)
    skewness = np.sum(deviations**3) / np.sum(deviations**2) ** 1.5
    if abs(skewness) > HEAVY_TAIL and len(np.unique(y)) > 2:
        return (
            "it has a heavy tail, and larger values may not have been seen. Choose the rows with "
            "--target on a column that goes with it, or take more"
        )
    return None
