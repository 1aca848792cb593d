"""One pass over the table: the true means of the features, and a pool of rows to choose from.

Row i gets the key E_i / (w_i s_i), where E_i is an exponential lot, w_i its weight and s_i its
importance. The lowest keys are a sample in proportion to w s (Efraimidis and Spirakis, 2006),
however the table is cut into parts. So rare levels and large amounts are among them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask, lots_at, ranks_within, sums_by
from ..parallel import parallel_map, spans
from .census import Rows, Scan
from .features import FeatureSets

CHUNK = 4096
PER_LEVEL = 8
"""The pool has so many rows of each level, beyond those that it must have, if there are so many."""


class WeightedPool(NamedTuple):
    rows: Rows
    importance: Floats
    keys: Floats

    def take(self, rows: Ints) -> WeightedPool:
        return WeightedPool(self.rows.take(rows), self.importance[rows], self.keys[rows])


class Survey(NamedTuple):
    pool: WeightedPool
    sums: dict[str, Floats]  # of each set of features
    importance: Floats  # its sum in each group
    scores: Floats  # (groups, numbers) the sums of the z-scores
    observed: Floats  # (groups, numbers) the weight of the rows that have each number


@dataclass(frozen=True, eq=False)
class Surveyor:
    features: FeatureSets
    by_group: Ints  # rows to keep in each group
    by_level: Ints  # and in each level
    forced: Ints  # positions in the table
    seed: int

    def survey(self, scan: Scan) -> Survey:
        waiting: list[Survey] = []
        for part in filter(None, scan(self._in_part)):
            waiting.append(part)
            if len(waiting) > 8:
                waiting = [self._merged(waiting)]
        whole = self._merged(waiting)
        return whole._replace(sums=self.features.finish(whole.sums))

    def _in_part(self, rows: Rows) -> Survey:
        features = self.features
        roles = self.features.roles

        def chunk(span: slice) -> tuple[dict[str, Floats], Floats]:
            kernels = features.of(rows.take(span), finished=False)
            sums = {name: kernel.sums(rows.weights[span]) for name, kernel in kernels.items()}
            return sums, features.importance(kernels)

        sums, lengths = zip(*parallel_map(chunk, spans(len(rows.weights), CHUNK)), strict=True)
        importance = np.concatenate(lengths)
        keys = (
            -np.log1p(-lots_at(rows.positions, self.seed, "candidates")) / importance / rows.weights
        )
        keys[np.isin(rows.positions, self.forced)] = 0
        by_group = partial(self._by_group, rows)
        return Survey(
            self._lowest(WeightedPool(rows, importance, keys)),
            _added(sums),
            sums_by(rows.groups, importance * rows.weights, roles.groups),
            by_group(list(roles.standardised(rows.columns).T)),
            by_group([~np.isnan(rows.columns[column]) for column in roles.numbers]),
        )

    def _by_group(self, rows: Rows, columns: Sequence[Floats | Mask]) -> Floats:
        count = self.features.roles.groups
        sums = [sums_by(rows.groups, values * rows.weights, count) for values in columns]
        return np.reshape(sums, (len(columns), count)).T

    def _merged(self, parts: Sequence[Survey]) -> Survey:
        pools, sums, *by_group = zip(*parts, strict=True)
        rows, importance, keys = zip(*pools, strict=True)
        pool = WeightedPool(Rows.join(rows), np.concatenate(importance), np.concatenate(keys))
        return Survey(self._lowest(pool), _added(sums), *(np.sum(x, axis=0) for x in by_group))

    def _lowest(self, pool: WeightedPool) -> WeightedPool:
        kept = ranks_within(pool.rows.groups, pool.keys) < self.by_group[pool.rows.groups]
        wanted = np.append(self.by_level + PER_LEVEL, 0)
        for codes in self.features.levels.codes(pool.rows.columns):
            short = np.bincount(codes[kept], minlength=len(wanted)) < wanted
            if len(rows := np.flatnonzero(short[codes])):
                kept[rows] |= ranks_within(codes[rows], pool.keys[rows]) < wanted[codes[rows]]
        return pool.take(np.flatnonzero(kept))


def _added(sums: Sequence[dict[str, Floats]]) -> dict[str, Floats]:
    return {name: np.sum([part[name] for part in sums], axis=0) for name in sums[0]}
