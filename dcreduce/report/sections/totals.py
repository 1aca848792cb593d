"""How the points answer GROUP BY: totals by level, the target by level, and levels with few
points."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, make_rng
from ...core.weighted.census import Census, Rows, Totals
from ...core.weighted.features import SMALL
from ...errors import Pressing, counted, listing, quote, sentences
from ...fit.examiner import Examiner
from ...fit.reduction import Reduced
from ...profile.census import tabulate
from ...profile.columns.levels import OTHER
from ...profile.space import Dimension
from .. import advice
from ..numbers import percent
from .section import Entry, Section, Subject

MOST_LEVELS = 60
"""Totals are judged by columns of up to this many levels."""
ENOUGH = 5
"""Levels can be compared if the median one has this many points."""

# A level on so few points says nothing of what goes with it. That is noted if it is one of two, or
# has less than a RARE share of the rows.
FEW = 2
RARE = 0.03

DRAWS = 8
"""Sets of random rows that give `random_mean_error`."""


class Key(NamedTuple):
    """A column to group by, with both sides' totals for the data's levels other than missing."""

    place: int  # among the census's keys
    column: Dimension
    data: Totals
    points: Totals
    counts: np.ndarray  # which levels are large enough to be a line in somebody's report

    def name(self, level: int) -> str:
        return _level_name(self.column, self.data.levels[level])


def _level_name(column: Dimension, value: float) -> str:
    name = str(column.levels[int(value)]) if column.levels else f"{value:.15g}"
    return "(other)" if name == OTHER else name


def _measure(subject: Subject) -> Entry:
    levels = ByLevel(subject.reduced, subject.examiner)
    thin, notes = levels.thin()
    fields = {"totals": levels.totals(), "target": levels.target(), "thin_columns": thin}
    return Entry(fields, notes)


class ByLevel:
    def __init__(self, reduced: Reduced, examiner: Examiner) -> None:
        self._reduced = reduced
        dataset = reduced.dataset
        carried = examiner.carried_columns
        found = reduced.tabulation
        if found is None or (carried and dataset.check is None):
            found = tabulate(dataset, grouped=reduced.has_groups, carried=carried)
        self._found = found
        self._weight = dataset.summary.weight
        weights = np.ones(reduced.size) if reduced.weights is None else reduced.weights
        ours = self._census([examiner.points(reduced, column) for column in found.columns], weights)
        self._keys = []
        for place, key in enumerate(found.roles.keys):
            data = found.census.keys[place]
            data = data.at(data.levels[np.isfinite(data.levels)])
            if key.form == "value" and len(data.levels) > 1:
                column = found.columns[key.columns[0]]
                points = ours.keys[place].at(data.levels)
                counts = data.weights >= SMALL * self._weight * (1 - 1e-9)
                self._keys.append(Key(place, column, data, points, counts))

    def _census(self, columns: list[Floats], weights: Floats) -> Census:
        groups = np.zeros(len(weights), np.intp)
        weights = weights * self._weight / weights.sum()
        return Census.of(self._found.roles, Rows(columns, weights, groups, groups))

    def totals(self) -> dict[str, Any] | None:
        keys = [k for k in self._keys if len(k.data.levels) <= MOST_LEVELS and k.counts.any()]
        if not keys:
            return None

        def table(sides: Iterator[Totals]) -> Floats:
            pairs = zip(keys, sides, strict=True)
            return np.vstack([np.c_[s.amounts, s.weights][key.counts] for key, s in pairs])

        truth = table(key.data for key in keys)

        def error(sides: Iterator[Totals]) -> float:
            return float(np.mean(np.abs(table(sides)[truth > 0] / truth[truth > 0] - 1)))

        by_chance = [
            error(census.keys[key.place].at(key.data.levels) for key in keys)
            for census in self._random_rows()
        ]
        return {
            "mean_error": error(key.points for key in keys),
            "random_mean_error": float(np.mean(by_chance)),
            "levels": len(truth),
            "levels_lost": sum(int((key.points.rows[key.counts] == 0).sum()) for key in keys),
        }

    def _random_rows(self) -> Iterator[Census]:
        sample = self._found.sample
        size = self._reduced.size
        rng = make_rng(self._reduced.options.seed, "totals")
        count = len(sample.weights)
        chances = sample.weights / sample.weights.sum() if np.ptp(sample.weights) else None
        for _ in range(DRAWS if size <= 5000 else 2):
            rows = rng.choice(count, size, replace=chances is not None or size > count, p=chances)
            yield self._census([column[rows] for column in sample.columns], np.ones(size))

    def target(self) -> list[dict[str, Any]] | None:
        """For a category, the means are the shares of the level that is named as the `outcome`."""
        entries = []
        for place, outcome in enumerate(self._found.roles.outcomes):
            column = self._found.columns[outcome.column]
            if outcome.level is not None and not column.levels:
                continue
            named = None if outcome.level is None else _level_name(column, outcome.level)
            for key in self._keys:
                if key.column is column:
                    continue
                data = key.data.means[:, place]
                points = key.points.means[:, place]
                shown = (key.counts | (key.points.rows > 0)) & ~np.isnan(data)
                entries += [
                    {
                        "column": column.name,
                        "outcome": named,
                        "by": key.column.name,
                        "level": key.name(level),
                        "data": float(data[level]),
                        "points": None if np.isnan(points[level]) else float(points[level]),
                        "rows": int(key.data.rows[level]),
                        "size": int(key.points.rows[level]),
                    }
                    for level in np.flatnonzero(shown).tolist()
                ]
        return entries if self._found.roles.outcomes else None

    def thin(self) -> tuple[list[str], list[str]]:
        """The columns that have levels on too few points, and the notes that say so."""
        spread = []
        rare = []
        for key in self._keys:
            sizes = key.points.rows
            two = len(key.data.levels) == 2
            # A level that has half of its rows among the points has about all it can get.
            short = (key.counts | two) & (2 * sizes < key.data.rows) & (key.data.rows >= ENOUGH)
            if not two and 2 * (short & (sizes < ENOUGH)).sum() > key.counts.sum():
                spread.append(key)
                continue
            short &= (sizes <= FEW) & (two | (key.data.weights < RARE * self._weight))
            if short.any():
                rare.append((key, int(np.argmax(short * key.data.weights))))
        spread.sort(key=lambda key: -key.counts.sum())
        rare.sort(key=lambda pair: len(pair[0].data.levels))
        notes = [self._spread_note(spread)] if spread else []
        notes += [self._rare_note(rare)] if rare else []
        keys = [key for key, _ in rare] + spread
        return [key.column.name for key in keys], [Pressing(note) for note in notes]

    def _spread_note(self, keys: list[Key]) -> str:
        key = keys[0]
        name = quote(key.column.name, 30)
        usual = int(np.median(key.points.rows[key.counts]))
        points = f"with about {counted(usual, 'point')} each" if usual else "most with no point"
        count = len(key.data.levels)
        values = f"over {count - 1:,}" if key.column.feature.pooled else f"{count:,}"
        scope = " in anything but the target" if self._reduced.options.target else ""
        others = listing([quote(other.column.name, 30) for other in keys[1:]], 2)
        return sentences(
            f"{name} has {values} values, {points}: too few to compare them{scope}.",
            f"The same goes for {others}." if others else "",
            advice.for_many_levels(self._reduced, key.column.name),
        )

    def _rare_note(self, levels: list[tuple[Key, int]]) -> str:
        key, level = levels[0]
        name = f"{quote(key.column.name, 30)} = {quote(key.name(level), 30)}"
        size = int(key.points.rows[level])
        points = f"only {counted(size, 'point')}" if size else "no point"
        others = listing([quote(other.column.name, 30) for other, _ in levels[1:]], 2)
        rows = f"{int(key.data.rows[level]):,} rows"
        if self._reduced.dataset.check and self._reduced.tabulation is None:  # it saw a sample
            rows = f"about {percent(key.data.weights[level] / self._weight)} of the rows"
        return sentences(
            f"{name} has {rows} but {points}: too few to study it.",
            f"The same goes for values of {others}." if others else "",
            advice.for_a_rare_level(self._reduced, key.column.name),
        )


SECTION = Section(
    _measure, of="rows", otherwise={"totals": None, "target": None, "thin_columns": []}
)
