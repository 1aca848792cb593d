"""The figures for each result, and the table that they make."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core.arrays import Floats, Ints, members_of, one_of_each
from ..core.estimation import quantiles
from ..core.estimation.intervals import Scale, estimates
from ..core.estimation.means import Fitted, errors_of, variance_factor
from ..core.estimation.regression import Blocks
from ..profile.dataset import Dataset
from ..read.table import unique_names
from .doubts import FEWEST_ROWS, Doubter
from .fitting import Encoder, Fitter
from .results import Result

NO_RESULTS = "too few results: none"


class Line(NamedTuple):
    """One result's mean, or one of its quantiles, in each of the groups that have it."""

    name: str
    quantile: float | None
    groups: Ints
    figures: dict[str, np.ndarray]
    doubts: np.ndarray


def _scaled(result: Result, fitter: Fitter) -> tuple[Floats, float]:
    """In a unit in which no power of the results overflows."""
    y = result.values[fitter.used]
    exponent = int(np.frexp(np.abs(y).max())[1]) - 1  # a power of 2 changes no digit
    unit = 1.0 if result.scale.is_stepped else 2.0**exponent
    return y / unit, unit


def mean_line(result: Result, fitter: Fitter, doubter: Doubter, gaps: Blocks, level: float) -> Line:
    """`gaps` are the predictors' means in the table, less those in the rows."""
    y, unit = _scaled(result, fitter)
    sample = fitter.sample
    errors = errors_of(y, sample, fitter.fit(y), gaps)
    scale = Scale(result.scale.least / unit, result.scale.most / unit, result.scale.is_stepped)
    found = estimates(y, result.noise[fitter.used] / unit / unit, sample, errors, scale, level)
    with np.errstate(over="ignore"):
        figures = {
            "rows": doubter.rows,
            "mean": found.mean * unit,
            "standard_error": found.standard_error * unit,
            "low": found.low * unit,
            "high": found.high * unit,
            "total": found.mean * unit * sample.totals,
        }
    return Line(result.name, None, fitter.groups, figures, doubter.of_mean(result, found.skewness))


def quantile_lines(
    dataset: Dataset, encoder: Encoder, result: Result, fitter: Fitter, doubter: Doubter
) -> list[Line]:
    options = dataset.options
    y, unit = _scaled(result, fitter)
    sample = fitter.sample
    fitted = fitter.fit(y)
    tables = _predictions_by_group(dataset, encoder, fitter, fitted, doubter.rows >= FEWEST_ROWS)
    predicted = (y - fitted.residuals) * unit
    values = result.values[fitter.used]
    optimism = variance_factor(fitted, sample)
    found = np.empty((len(options.quantiles), 3, sample.group_count))
    for group, own in enumerate(members_of(sample.groups, sample.group_count)):
        table = tables.get(group)
        if table is not None:
            table = table._replace(predicted=table.predicted * unit)
        units = np.unique(sample.units[own], return_inverse=True)[1]
        rows = quantiles.GroupSample(
            values[own], predicted[own], sample.shares[own], sample.unknown[own], units
        )
        for place, q in enumerate(options.quantiles):
            found[place, :, group] = quantiles.quantile(q, rows, table, optimism, options.level)
    lines = []
    for q, (value, low, high) in zip(options.quantiles, found, strict=True):
        figures = {"rows": doubter.rows, "value": value, "low": low, "high": high}
        doubts = doubter.of_quantile(q, ~np.isnan(low + high))
        lines.append(Line(result.name, q, fitter.groups, figures, doubts))
    return lines


def _predictions_by_group(
    dataset: Dataset, encoder: Encoder, fitter: Fitter, fitted: Fitted, is_wanted: np.ndarray
) -> dict[int, quantiles.GroupPredictions]:
    """For the groups with enough results, by their places among the fitter's."""
    labels = fitter.labels_in(dataset, np.flatnonzero(is_wanted))
    rows = np.flatnonzero(labels >= 0)
    if not fitted.is_chosen or not len(rows):
        return {}
    predicted = encoder.predictions([fitted.model], dataset.rows.cells.take(rows))[0]
    mass = dataset.rows.mass[rows]
    tables = {}
    for group, own in enumerate(members_of(labels[rows], len(is_wanted))):
        if len(own):
            noise = 1 / len(own) - 1 / dataset.summary.group_totals[fitter.groups[group], 0]
            tables[group] = quantiles.GroupPredictions.of(predicted[own], mass[own], noise)
    return tables


def doubts_in_all_groups(line: Line, count: int) -> np.ndarray:
    doubts = np.full(count, NO_RESULTS, object)
    doubts[line.groups] = line.doubts
    return doubts


def table_of(dataset: Dataset, lines: Sequence[Line]) -> pa.Table:
    """Group by group, in the order of their values."""
    by = dataset.space.by
    count = len(dataset.summary.group_totals)
    order = np.arange(count)
    keys = []
    if by:
        members = one_of_each(dataset.space.group_of(dataset.rows.cells), count)
        cells = dataset.rows.cells.select(by).take(members)
        order = np.array(pc.sort_indices(cells, [(name, "ascending") for name in by]))
        keys = cells.take(np.repeat(order, len(lines))).columns

    columns = {"column": pa.array([line.name for line in lines] * count)}
    if dataset.options.quantiles:
        columns["quantile"] = pa.array([line.quantile for line in lines] * count)
    for name in lines[0].figures:
        figures = np.full((count, len(lines)), 0 if name == "rows" else np.nan)
        for place, line in enumerate(lines):
            figures[line.groups, place] = line.figures[name]
        flat = figures[order].ravel()
        columns[name] = pa.array(flat, mask=np.isnan(flat))
    doubts = np.column_stack([doubts_in_all_groups(line, count) for line in lines])
    columns["warning"] = pa.array(doubts[order].ravel().tolist(), pa.string())
    names = unique_names([*columns, *by])
    return pa.table([*keys, *columns.values()], names=names[len(columns) :] + list(columns))
