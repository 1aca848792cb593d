"""The data's totals and the points', side by side in each level of each grouping."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Mask, make_rng
from ..core.weighted.census import Census, Rows, Totals
from ..core.weighted.features import SMALL
from ..core.weighted.groupings import Grouping, KeyPart
from ..fit.examiner import Examiner
from ..fit.reduction import Reduced
from ..profile.census import tabulate
from ..profile.columns.levels import OTHER
from ..profile.space import Dimension

DRAWS = 8
"""Sets of random rows that the points are compared with."""


class Key(NamedTuple):
    """A grouping, with both sides' totals for the data's levels other than missing."""

    place: int  # among the census's keys
    grouping: Grouping
    columns: Sequence[Dimension]  # of its parts
    data: Totals
    points: Totals
    counts: Mask  # which levels are large enough to be a line in somebody's report

    @property
    def name(self) -> str:
        pairs = zip(self.columns, self.grouping.parts, strict=True)
        return ",".join(c.name if p.form == "value" else f"{c.name}.{p.form}" for c, p in pairs)

    def level_name(self, level: int) -> str:
        cell = self.grouping.cell(self.data.levels[level])
        return ", ".join(map(value_name, self.columns, cell, self.grouping.parts))


def value_name(column: Dimension, value: float, part: KeyPart | None = None) -> str:
    if np.isnan(value):
        return "(missing)"
    if column.levels:
        name = str(column.levels[int(value)])
        return "(other)" if name == OTHER else name
    if column.feature.kind == "date" and part is not None and part.form == "value":
        return str(np.datetime64(round(value * 86_400), "s")).removesuffix("T00:00:00")
    return f"{value:.15g}"


class ByLevel:
    def __init__(self, reduced: Reduced, examiner: Examiner) -> None:
        self.reduced = reduced
        self._examiner = examiner
        dataset = reduced.dataset
        carried = examiner.carried_columns
        found = reduced.tabulation
        if found is None or (carried and dataset.check is None):
            found = tabulate(dataset, grouped=reduced.has_groups, carried=carried)
        self.found = found
        self.weight = dataset.summary.weight
        weights = np.ones(reduced.size) if reduced.weights is None else reduced.weights
        ours = self._census([examiner.points(reduced, column) for column in found.columns], weights)
        keys = []
        for place, grouping in enumerate(found.roles.keys):
            data = found.census.keys[place]
            data = data.at(data.levels[np.isfinite(data.levels)])
            if len(data.levels) > (grouping.origin != "pivot"):
                columns = [found.columns[part.column] for part in grouping.parts]
                points = ours.keys[place].at(data.levels)
                counts = data.weights >= SMALL * self.weight * (1 - 1e-9)
                keys.append(Key(place, grouping, columns, data, points, counts))
        self.columns = [key for key in keys if key.grouping.origin == "column"]
        self.keys = list({key.name: key for key in keys}.values())  # a pivot may be a column too
        self.pivots = [key for key in keys if key.grouping.origin == "pivot"]

    def _census(self, columns: list[Floats], weights: Floats) -> Census:
        groups = np.zeros(len(weights), np.intp)
        weights = weights * self.weight / weights.sum()
        return Census.of(self.found.roles, Rows(columns, weights, groups, groups))

    @cached_property
    def _by_chance(self) -> list[Census]:
        if units := self.reduced.units:
            table = self._examiner.cells_of_units(units, self.found.columns)
            draws = units.random_rows[:DRAWS]
            return [
                self._census([line[rows] for line in table], np.ones(len(rows))) for rows in draws
            ]
        sample = self.found.sample
        size = self.reduced.size
        rng = make_rng(self.reduced.options.seed, "totals")
        count = len(sample.weights)
        chances = sample.weights / sample.weights.sum() if np.ptp(sample.weights) else None
        found = []
        for _ in range(DRAWS if size <= 5000 else 2):
            rows = rng.choice(count, size, replace=chances is not None or size > count, p=chances)
            found.append(self._census([column[rows] for column in sample.columns], np.ones(size)))
        return found

    def errors(self, keys: Sequence[Key]) -> dict[str, float]:
        """The mean relative error of the counts and totals in these keys' large levels."""

        def table(sides: Sequence[Totals]) -> Floats:
            pairs = zip(keys, sides, strict=True)
            return np.vstack([np.c_[s.amounts, s.weights][key.counts] for key, s in pairs])

        def error(sides: Sequence[Totals]) -> float:
            return float(np.mean(np.abs(table(sides)[truth > 0] / truth[truth > 0] - 1)))

        truth = table([key.data for key in keys])
        by_chance = [
            error([census.keys[key.place].at(key.data.levels) for key in keys])
            for census in self._by_chance
        ]
        return {
            "mean_error": error([key.points for key in keys]),
            "random_mean_error": float(np.mean(by_chance)),
        }
