"""Exact counts, means and gaps of the rows used, with a sketch of each column's distribution."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pyarrow.compute as pc

from ..core.arrays import Floats, Ints, Mask, fingerprints, sums_by
from ..core.moments import Moments, observed
from ..core.sketch import Sketch
from ..errors import DataError, quote
from ..read.values import as_floats
from .batches import Batch, codes, group_labels
from .columns.selection import Selection

MOST_GROUPS = 1_000_000


@dataclass
class Summary:
    rows: int = 0
    weight: float = 0.0
    moments: dict[str, Moments] = field(default_factory=dict)  # of a category, just `missing`
    sketches: dict[str, Sketch] = field(default_factory=dict)
    levels: dict[str, Floats] = field(default_factory=dict)  # each level's weight, then the gaps'
    groups: dict[str | None, Floats] = field(default_factory=dict)  # rows and weight
    extremes: dict[tuple[str, int], tuple[float, int, int]] = field(default_factory=dict)
    """By column and sign: the least signed value, a lot that breaks ties, and the row."""

    @classmethod
    def of(cls, selection: Selection, batch: Batch, sketched: Mask | None = None) -> Summary:
        """`sketched` picks the rows, all or a random part, that the sketches are made from."""
        weight = len(batch) if batch.weights is None else batch.weights.sum()
        summary = cls(len(batch), float(weight))
        some = None if sketched is None else np.flatnonzero(sketched)
        for feature in selection.features:
            name = feature.name
            cells = batch.cells[feature.name]
            if feature.levels is not None:
                places = codes(cells, feature.levels)
                summary.levels[name] = sums_by(places, batch.mass, len(feature.levels) + 1)
                summary.moments[name] = Moments(
                    int(np.count_nonzero(places == len(feature.levels)))
                )
                continue
            every = as_floats(cells)
            values, weights = observed(every, batch.weights)
            summary.moments[name] = Moments.of(values, weights, len(batch) - len(values))
            if some is not None:
                total = summary.moments[name].weight
                if len(some) < len(batch) and len(few := observed(every[some], None)[0]):
                    values = few
                summary.sketches[name] = Sketch.of(values, weights, _sketch_size(selection), total)
        if selection.by:
            coded = pc.dictionary_encode(group_labels(batch.cells, selection.by_names), "encode")
            places = coded.indices.to_numpy()
            totals = np.column_stack([np.bincount(places), np.bincount(places, batch.mass)])
            summary.groups = dict(zip(coded.dictionary.to_pylist(), totals, strict=True))
        for column in selection.extremes:
            values = as_floats(batch.cells[column.name])
            for sign in () if np.isnan(values).all() else (1, -1):
                least = np.nanmin(sign * values)
                rows = batch.positions[sign * values == least]
                lots = fingerprints([rows + 0.5, rows + np.pi])
                summary.extremes[column.name, sign] = (
                    float(least),
                    lots.min(),
                    rows[lots.argmin()],
                )
        return summary

    def merge(self, other: Summary, selection: Selection) -> None:
        self.rows += other.rows
        self.weight += other.weight
        for name, moments in other.moments.items():
            self.moments[name] = self.moments.get(name, Moments()).merged(moments)
        for name, sketch in other.sketches.items():
            old = self.sketches.get(name)
            self.sketches[name] = old.merged(sketch, _sketch_size(selection)) if old else sketch
        for name, weights in other.levels.items():
            self.levels[name] = self.levels.get(name, 0) + weights
        for label, totals in other.groups.items():
            self.groups[label] = self.groups.get(label, 0) + totals
        for key, extreme in other.extremes.items():
            self.extremes[key] = min(self.extremes.get(key, extreme), extreme)
        if selection.by and len(self.groups) > MOST_GROUPS:
            name = quote(",".join(selection.by_names))
            raise DataError(f"--by {name} makes more than {MOST_GROUPS:,} groups, the limit.")

    @property
    def extreme_rows(self) -> Ints:
        return np.unique(np.array([row for *_, row in self.extremes.values()], np.intp))

    @property
    def group_totals(self) -> Floats:
        """The rows and the weight of each group, (G, 2); without --by all rows are one group."""
        return np.array(list(self.groups.values()) or [np.array([self.rows, self.weight])])

    @property
    def population(self) -> float:
        """N in the statistics: whole-number weights count as that many rows."""
        return max(self.weight, self.rows)


def _sketch_size(selection: Selection) -> int:
    return int(np.clip(100_000 // len(selection.features), 64, 4096))
