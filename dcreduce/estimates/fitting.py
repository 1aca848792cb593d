"""Fit results on the other columns, which the whole table has."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from operator import iadd

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats, Ints, Mask, make_rng, sums_of_rows, systematic_sample
from ..core.estimation.means import Fitted, residuals_of_all, rows_to_fit
from ..core.estimation.predictors import Predictors
from ..core.estimation.regression import Blocks, Model, Regression, UnitStacks
from ..core.frame import LEVEL, number_axes
from ..core.parallel import parallel_map, spans
from ..engines.runner import Runner
from ..profile.batches import load
from ..profile.columns.selection import LEVELS, Selection
from ..profile.dataset import Dataset
from ..profile.space import Space
from ..read.table import Part, scan
from .drawing import Drawing, Strata

SAMPLE = 10_000
"""Rows of the table that give the quantiles of its columns."""
BLOCK = 4096


@dataclass(frozen=True, eq=False)
class Encoder:
    """From cells to predictors. Any worker can run it."""

    space: Space
    strata: Strata
    predictors: Predictors

    @classmethod
    def of(cls, dataset: Dataset, strata: Strata) -> Encoder:
        assert dataset.stored is not None
        space = dataset.space
        rng = make_rng(dataset.options.seed, "estimate")
        sample = dataset.rows.cells.take(systematic_sample(dataset.rows.mass, SAMPLE, rng))
        numbers = np.array(number_axes([d.axes for d in space.dimensions]), np.intp)
        known = dataset.stored.cells
        known = known.take(np.sort(rng.permutation(len(known))[:SAMPLE]))
        coordinates = [_coordinates(space, strata, cells) for cells in (sample, known)]
        return cls(space, strata, Predictors(coordinates[0], numbers, coordinates[1], rng))

    def raw(self, cells: pa.Table) -> Floats:
        return self.predictors.of(_coordinates(self.space, self.strata, cells))

    def blocks(self, cells: pa.Table) -> Blocks:
        return self.predictors.split(self.raw(cells))

    def sums(self, cells: pa.Table, labels: Ints, weights: Floats, count: int) -> Floats:
        """(count, predictors): their totals by label. Rows with the label -1 are skipped."""
        rows = np.flatnonzero(labels >= 0)
        if len(rows) < len(labels):
            cells = cells.take(rows)

        def block(span: slice) -> tuple[Ints, Floats]:
            present, places = np.unique(labels[rows[span]], return_inverse=True)
            coordinates = _coordinates(self.space, self.strata, cells[span])
            if len(present) == 1:
                return present, self.predictors.total(coordinates, weights[rows[span]])[None]
            raw = self.predictors.of(coordinates)
            return present, sums_of_rows(places, raw, weights[rows[span]], len(present))

        runs = spans(len(rows), BLOCK) if len(rows) else []
        sums = np.zeros((count, self.predictors.width))
        for some_runs in spans(len(runs), 4 if count > BLOCK // 8 else 64):  # results may be large
            for present, block_sums in parallel_map(block, runs[some_runs]):
                sums[present] += block_sums
        return sums

    def predictions(self, models: Sequence[Model], cells: pa.Table) -> Floats:
        """(models, rows)"""

        def block(span: slice) -> Floats:
            rows = self.blocks(cells[span])
            return np.array([model.predict(rows) for model in models])

        return np.hstack(parallel_map(block, spans(len(cells), BLOCK)))


def _coordinates(space: Space, strata: Strata, cells: pa.Table) -> Floats:
    """In the space, then a flag for each stratum, and one for each group of --by."""
    count = len(space.groups) if 1 < len(space.groups) <= LEVELS else 0
    in_strata = strata.of(cells)[:, None] == np.arange(len(strata.labels))
    in_groups = space.group_of(cells)[:, None] == np.arange(count) if count else in_strata[:, :0]
    return np.hstack([space.encode(cells), LEVEL * in_strata, LEVEL * in_groups])


def table_means(dataset: Dataset, encoder: Encoder, groups: Ints, runner: Runner) -> Floats:
    """(groups, predictors): their means over all of the table, in these of its groups."""
    totals = dataset.summary.group_totals[:, 1]
    places = np.full(len(totals) + 1, -1)
    places[groups] = np.arange(len(groups))
    if dataset.check is None:
        labels = places[dataset.space.group_of(dataset.rows.cells)]
        sums = encoder.sums(dataset.rows.cells, labels, dataset.rows.mass, len(groups))
    else:
        job = partial(_sums_in_part, dataset.selection, encoder, places)
        sums = reduce(iadd, scan(runner, "Adding up", dataset.table.spans(), job))
    return np.asarray(sums / totals[groups, None])


def _sums_in_part(
    selection: Selection, encoder: Encoder, places: Ints, start: int, part: Part
) -> Floats:
    batch = load(selection, start, part).counted()
    labels = places[encoder.space.group_of(batch.cells)]
    return encoder.sums(batch.cells, labels, batch.mass, int(places.max()) + 1)


class Fitter:
    """For the rows that are `used`. Most results share theirs."""

    def __init__(self, dataset: Dataset, drawing: Drawing, encoder: Encoder, used: Mask) -> None:
        assert dataset.stored is not None
        self.used = used
        self.sample, self.groups = drawing.observed(dataset, used)
        self.cells = dataset.stored.cells.filter(used)
        self._encoder = encoder
        self._rows = rows_to_fit(self.sample.units, make_rng(dataset.options.seed, "fitted rows"))
        fitted = self.cells.take(self._rows)
        runs = spans(len(fitted), BLOCK)
        self._raw = np.vstack(parallel_map(lambda span: encoder.raw(fitted[span]), runs))
        units = np.unique(self.sample.units[self._rows], return_inverse=True)[1]
        # The rows that are fitted stand for their unit's others too.
        sizes = np.bincount(self.sample.units)[self.sample.units[self._rows]]
        weights = self.sample.weights[self._rows] * sizes / np.bincount(units)[units]
        counts = np.bincount(drawing.strata.of(self.cells))
        strata = (encoder.space.width + np.flatnonzero(counts > 1)[1:]).tolist()
        blocks = encoder.predictors.split(self._raw)
        self._regression = Regression(blocks, weights / weights.max(), UnitStacks(units), strata)

    def fit(self, y: Floats) -> Fitted:
        rows = self._rows
        model, is_chosen = self._regression.fit(y[rows])
        residuals = model.residuals
        if len(rows) < len(y):
            plain = y - self._encoder.predictions([model], self.cells)[0]
            residuals = residuals_of_all(model, rows, self.sample.units, plain)
        return Fitted(model, is_chosen, rows, residuals)

    def labels_in(self, dataset: Dataset, wanted: Ints) -> Ints:
        """For each of the dataset's rows, its group's place in `groups`, or -1 if not `wanted`."""
        places = np.full(len(dataset.summary.group_totals), -1)
        places[self.groups[wanted]] = wanted
        return places[dataset.space.group_of(dataset.rows.cells)]

    @cached_property
    def means(self) -> Floats:
        """(groups, predictors): their weighted means in these rows."""
        sample = self.sample
        if len(self._rows) < len(self.cells):
            return self._encoder.sums(self.cells, sample.groups, sample.shares, sample.group_count)
        return sums_of_rows(sample.groups, self._raw, sample.shares, sample.group_count)
