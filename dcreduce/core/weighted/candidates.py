"""One pass over the table: the true means of the features, and a pool of rows to choose from.

Row i gets the key E_i / (w_i s_i), where E_i is an exponential lot, w_i its weight and s_i its
importance. The lowest keys are a sample in proportion to w s (Efraimidis and Spirakis, 2006),
however the table is cut into parts. So rare levels and large amounts are among them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, lots_at, ranks_within, sums_by
from ..kernel.kernel import Sums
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

    def take(self, rows: Ints | slice) -> WeightedPool:
        return WeightedPool(self.rows.take(rows), self.importance[rows], self.keys[rows])

    @classmethod
    def joined(cls, parts: Sequence[WeightedPool]) -> WeightedPool:
        rows, importance, keys = zip(*parts, strict=True)
        return cls(Rows.join(rows), np.concatenate(importance), np.concatenate(keys))


class Measured(NamedTuple):
    """Weighted sums over rows of the table."""

    sums: Sums  # of each set of features, unfinished
    importance: Floats  # in each group
    scores: Floats  # (groups, numbers) of the z-scores
    observed: Floats  # (groups, numbers) the weight of the rows that have each number

    @classmethod
    def joined(cls, parts: Sequence[Measured]) -> Measured:
        sums, *by_group = zip(*parts, strict=True)
        return cls(_added(sums), *(np.sum(own, axis=0) for own in by_group))


def measure(features: FeatureSets, rows: Rows) -> tuple[Measured, Floats]:
    """With each row's importance."""

    def chunk(span: slice) -> tuple[Sums, Floats]:
        kernel = features.of(rows.take(span), finished=False)
        return kernel.sums(rows.weights[span]), features.importance(kernel)

    def by_group(columns: Floats) -> Floats:
        sums = [sums_by(rows.groups, values * rows.weights, count) for values in columns.T]
        return np.reshape(sums, (columns.shape[1], count)).T

    count = features.roles.groups
    sums, lengths = zip(*parallel_map(chunk, spans(len(rows.weights), CHUNK)), strict=True)
    importance = np.concatenate(lengths)
    claims = sums_by(rows.groups, importance * rows.weights, count)
    return Measured(_added(sums), claims, *map(by_group, features.scores(rows))), importance


def keys_of(positions: Ints, claims: Floats, seed: int) -> Floats:
    """`claims` are w s, for the candidates at these rising positions."""
    return np.asarray(-np.log1p(-lots_at(positions, seed, "candidates")) / claims)


class Survey(NamedTuple):
    pool: WeightedPool
    measured: Measured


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
        return self._merged(waiting)

    def _in_part(self, rows: Rows) -> Survey:
        measured, importance = measure(self.features, rows)
        keys = keys_of(rows.positions, importance * rows.weights, self.seed)
        keys[np.isin(rows.positions, self.forced)] = 0
        return Survey(self._lowest(WeightedPool(rows, importance, keys)), measured)

    def _merged(self, parts: Sequence[Survey]) -> Survey:
        pool = WeightedPool.joined([part.pool for part in parts])
        return Survey(self._lowest(pool), Measured.joined([part.measured for part in parts]))

    def _lowest(self, pool: WeightedPool) -> WeightedPool:
        kept = ranks_within(pool.rows.groups, pool.keys) < self.by_group[pool.rows.groups]
        wanted = np.append(self.by_level + PER_LEVEL, 0)
        for codes in self.features.codes(pool.rows):
            short = np.bincount(codes[kept], minlength=len(wanted)) < wanted
            if len(rows := np.flatnonzero(short[codes])):
                kept[rows] |= ranks_within(codes[rows], pool.keys[rows]) < wanted[codes[rows]]
        return pool.take(np.flatnonzero(kept))


def _added(sums: Sequence[Sums]) -> Sums:
    return {name: np.sum([part[name] for part in sums], axis=0) for name in sums[0]}
