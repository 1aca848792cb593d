"""How the rows that have results were drawn: their weights, their units and their strata."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats, Ints, Mask, sums_by
from ..core.estimation.chances import weights_of_draw_by_weight, were_drawn_by_weight
from ..core.estimation.sample import Observed
from ..errors import DataError, UsageError, listing, quote
from ..profile.batches import coded, codes, group_labels
from ..profile.dataset import Dataset
from ..profile.stored.cells import comparable_cells
from ..profile.stored.runs import Runs
from ..profile.stored.weights import WEIGHT
from ..read.values import as_floats, column_cells, typed_table

_WEIGHT_NAME = r"(?i)(.*[_. ])?([a-z]?w|[a-z]{0,5}(wts?|wgts?)|\w*weights?)([_. ].*|\d*)"
"""Such as pw, wt, finalwgt and sampling_weight."""
MOST_STRATA = 100
ROWS_PER_STRATUM = 4


class Strata(NamedTuple):
    columns: tuple[str, ...]
    labels: list[str | None]

    def of(self, cells: pa.Table) -> Ints:
        """One past the last, for a row of a stratum that has no result."""
        if not self.columns:
            return np.zeros(cells.num_rows, np.intp)
        return codes(group_labels(cells, self.columns), self.labels)


class Drawing(NamedTuple):
    """The arrays have an entry for each row of the sample."""

    weights: Floats
    masses: Floats  # the rows' own, by --weights
    groups: Ints  # of --by; one past the last for a group that the data lacks
    units: Ints
    strata: Strata
    weight_column: str | None
    by_weight: bool  # whether the rows were drawn by --weights

    def observed(self, dataset: Dataset, used: Mask) -> tuple[Observed, Ints]:
        """These rows for the estimator, and which of the data's groups they are in."""
        assert dataset.stored is not None
        present, groups = np.unique(self.groups[used], return_inverse=True)
        units = np.unique(self.units[used], return_inverse=True)[1]
        strata = np.unique(self.strata.of(dataset.stored.cells)[used], return_inverse=True)[1]
        totals = dataset.summary.group_totals[present, 1]
        return Observed(
            self.weights[used], self.masses[used], groups, units, strata, totals
        ), present


def drawing_of(dataset: Dataset, runs: Runs, notes: list[str]) -> Drawing:
    stored = dataset.stored
    assert stored is not None
    summary = dataset.summary
    if dataset.space.by and not dataset.space.has_groups(stored.cells):
        raise DataError(f"{stored.name} lacks the columns of --by.")
    own = _own_masses(dataset)
    # A point, or a row of unknown weight, is taken to stand for at least one unit of weight.
    masses = np.full(len(runs.draws), summary.weight / summary.population) if own is None else own
    column, weights = _weight_column(dataset, runs, notes)
    by_weight = dataset.selection.weights is not None
    if weights is None and own is not None and dataset.selection.weights is not None:
        is_recorded = stored.design.record is not None and "weights" in stored.design.record.options
        positive = own[own > 0] if own.any() else np.ones(1)
        by_weight = is_recorded or were_drawn_by_weight(positive, summary.weight / summary.rows)
        weights = own
        if by_weight and (is_recorded or runs.draws.max() > 1):
            weights = (own > 0) * runs.draws
        elif by_weight:
            weights = np.zeros(len(own))
            weights[own > 0] = weights_of_draw_by_weight(positive, summary.weight)
        if np.ptp(positive):
            notes.append(_draw_note(dataset.selection.weights.name, by_weight))
    if weights is None:
        weights = runs.draws
    groups = dataset.space.group_of(stored.cells)
    units = _units(dataset)
    strata = _strata(dataset, weights) if units is None else Strata((), [])
    units = np.arange(len(weights)) if units is None else units
    return Drawing(weights, masses, groups, units, strata, column, by_weight)


def _draw_note(name: str, by_weight: bool) -> str:
    if by_weight:
        return f"The rows are taken as drawn in proportion to {quote(name)}, and so count equally."
    return f"The rows are taken as drawn with equal chances, and so are weighed by {quote(name)}."


def _own_masses(dataset: Dataset) -> Floats | None:
    """Those of --weights, if the sample is real rows that have them."""
    stored = dataset.stored
    assert stored is not None
    column = dataset.selection.weights
    if column is None or not stored.design.are_rows:
        return None
    if column.name in stored.names:
        masses = as_floats(comparable_cells(stored.table, column))
    elif stored.positions is not None and (stored.positions >= 0).all():  # weights in an array
        masses = as_floats(column_cells(dataset.table, column))[stored.positions]
    else:
        return None
    return masses if (masses >= 0).all() and np.isfinite(masses).all() else None


def _weight_column(
    dataset: Dataset, runs: Runs, notes: list[str]
) -> tuple[str | None, Floats | None]:
    """The sample's own weights. Under another name than ours, they are known by their sum."""
    stored = dataset.stored
    assert stored is not None
    if stored.weights is not None:
        return stored.design.weight_column, stored.weights
    added = [column.name for column in runs.results.columns]
    candidates = {}
    for column in stored.table.columns:
        if column.name in added and column.kind == "numeric" and len(added) > 1:
            values = as_floats(column_cells(stored.table, column))
            if (values > 0).all() and np.isfinite(values).all():
                candidates[column.name] = values

    is_asked = dataset.options.weighted
    named = [name for name in candidates if re.fullmatch(_WEIGHT_NAME, name)]
    with np.errstate(over="ignore"):
        misses = {name: abs(w.sum() / dataset.summary.weight - 1) for name, w in candidates.items()}
    adding_up = [name for name in candidates if misses[name] < 1e-4]
    found = [name for name in named if name in adding_up]
    if is_asked:
        found = found or adding_up or [name for name in named if misses[name] < 0.05] or named
    if len(found) == 1:
        notes.append(f"The rows are weighed by their column {quote(found[0])}.")
        return found[0], candidates[found[0]]
    if is_asked and candidates:
        raise UsageError(
            f"--weighted cannot tell which column of {stored.name} holds the weights: "
            f"{listing([*map(quote, found or candidates)], 4)}? Name that column {WEIGHT!r}."
        )
    if is_asked:
        notes.append(f"{stored.name} has no column of weights, so --weighted does nothing.")
    elif named or WEIGHT in added:
        notes.append(
            f"Column {quote([*named, WEIGHT][0])} does not add up to the data's rows, so it is "
            "taken as a result. If it holds the rows' weights, pass --weighted."
        )
    return None, None


def _units(dataset: Dataset) -> Ints | None:
    stored = dataset.stored
    assert stored is not None
    columns = dataset.selection.together
    if not columns:
        return None
    for column in columns:
        if column.name not in stored.names:
            raise DataError(
                f"--together needs the column {quote(column.name)} in {stored.name}, or a --key "
                "that finds its rows in the data."
            )
    saved = [own for own in stored.table.columns if own.name in {c.name for c in columns}]
    return coded(typed_table(stored.table.cells(), saved), saved)[1]


def _strata(dataset: Dataset, weights: Floats) -> Strata:
    """Those of the report, or else a column's values within which the weights are equal."""
    stored = dataset.stored
    assert stored is not None
    cells = stored.cells
    most = min(MOST_STRATA, len(cells) // ROWS_PER_STRATUM)
    record = stored.design.record
    options = [(name,) for name in cells.column_names] if np.ptp(weights) else []
    recorded = stored.design.groups if record and not dataset.options.by else ()
    if recorded and set(recorded) <= set(cells.column_names):
        options = [recorded]
    found = []
    for columns in options:
        labels = group_labels(cells, columns).dictionary_encode("encode")
        places = np.array(labels.indices)
        counts = np.bincount(places)
        if not 1 < len(counts) <= most or counts.min() < 2:
            continue
        are_equal = np.allclose(weights, (sums_by(places, weights) / counts)[places], rtol=1e-6)
        if are_equal or columns == recorded:
            found.append(Strata(columns, labels.dictionary.to_pylist()))
    return min(found, key=lambda strata: len(strata.labels), default=Strata((), []))
