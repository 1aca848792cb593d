"""Mid-ranks, and correlations over the rows that have both cells."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, make_rng, order_of, subsample
from ..moments import observed
from ..parallel import parallel_map, spans

WORK = 1e10
"""Products for one correlation matrix. A wider table gets a sample of its rows."""
WIDEST_MATRIX = 2000
"""Correlations and rules are taken among the first so many columns."""


@dataclass(frozen=True, eq=False)
class Ranks:
    """A column's distribution: its distinct values, and the share of the weight below each."""

    values: Floats
    below: Floats  # one longer: it ends in 1

    @classmethod
    def of(cls, values: Floats, weights: Floats | None) -> Ranks:
        if weights is None:
            running = np.arange(len(values) + 1.0)
            values = np.sort(values)
        else:
            order = order_of(values)
            values = values[order]
            running = np.concatenate([[0], np.cumsum(weights[order])])
        edges = np.flatnonzero(np.r_[True, values[1:] != values[:-1], True][: len(running)])
        return cls(values[edges[:-1]], running[edges] / (running[-1] or 1))

    @cached_property
    def _middles(self) -> Floats:
        return (self.below[1:] + self.below[:-1]) / 2

    @cached_property
    def _sd(self) -> float:
        return float(np.sqrt(np.diff(self.below) @ (self._middles - 0.5) ** 2)) or 1.0

    def standardised(self, values: Floats) -> Floats:
        """Each value's mid-rank among the column's, with mean 0 and sd 1 there. NaN stays NaN."""
        order = np.flatnonzero(~np.isnan(values))
        order = order[_ordered(values[order])]  # sorted keys are found many times faster
        keys = values[order]
        result = np.full(len(values), np.nan)
        if not len(keys):
            return result
        starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
        middles = self._middles
        if not np.array_equal(keys := keys[starts], self.values):
            middles = np.mean(
                [self.below[self.values.searchsorted(keys, s)] for s in ("left", "right")], axis=0
            )
        result[order] = np.repeat((middles - 0.5) / self._sd, np.diff(starts, append=len(order)))
        return result

    def interpolated(self, values: Floats) -> Floats:
        """Mid-ranks from 0 to 1, linear between the column's finite values. NaN stays NaN."""
        finite = np.isfinite(self.values)
        if not finite.any():
            return 0 * values
        return np.asarray(np.interp(values, self.values[finite], self._middles[finite]))

    def inverse(self, standardised: Floats) -> Floats:
        return np.asarray(np.interp(standardised * self._sd + 0.5, self._middles, self.values))

    def ks_distance(self, values: Floats, weights: Floats | None) -> float | None:
        """The Kolmogorov-Smirnov statistic: the largest difference between the column's cumulative
        distribution and that of these values. Missing ones are left out.
        """
        other = Ranks.of(*observed(values, weights))
        if not len(self.values) or not len(other.values):
            return None
        before = self.below[self.values.searchsorted(other.values, "left")] - other.below[:-1]
        after = self.below[self.values.searchsorted(other.values, "right")] - other.below[1:]
        return float(max(np.abs(before).max(), np.abs(after).max()))


def own_ranks(columns: Floats) -> Floats:
    """Of (q, m) cells, each one's standardised mid-rank in its line. NaN stays NaN."""
    absent = np.isnan(columns)
    places = np.arange(columns.shape[1])
    order = np.argsort(np.where(absent, np.inf, columns))  # with NaN it takes far longer
    ordered = np.take_along_axis(columns, order, 1)
    edges = np.pad(ordered[:, 1:] != ordered[:, :-1], ((0, 0), (1, 1)), constant_values=True)
    first = np.maximum.accumulate(edges[:, :-1] * places, axis=1)
    after = np.maximum.accumulate(edges[:, :0:-1] * places, axis=1)[:, ::-1]
    missing = absent.sum(axis=1, keepdims=True)
    ranks = np.empty(columns.shape)
    np.put_along_axis(ranks, order, first - after + missing, 1)
    ranks[absent] = 0
    sd = np.sqrt((ranks**2).sum(axis=1, keepdims=True) / np.maximum(len(places) - missing, 1))
    return np.where(absent, np.nan, ranks / np.where(sd > 0, sd, 1))


def _ordered(values: Floats) -> Ints:
    """An argsort that may put equal values in any order. Only readings on a grid gain by the
    radix.
    """
    head = values[:: len(values) // 512 + 1]
    return order_of(values) if len(np.unique(head)) < 0.8 * len(head) else np.argsort(values)


def affordable_rows(rows: int, width: int) -> slice | Ints:
    most = max(int(WORK / max(width, 1) ** 2), 5000)
    return (
        slice(None) if rows <= most else subsample(rows, most, make_rng(0, "pairs"), ordered=True)
    )


def correlations(columns: Floats, weights: Floats | None = None) -> Floats:
    """Of (q, m) roughly standardised values with NaN for a missing value. NaN where a side is
    constant.
    """
    width = len(columns)
    incomplete = bool(np.isnan(columns).any())
    uneven = weights is not None and bool(np.ptp(weights))

    def sums(span: slice) -> Floats:
        """For each pair, over its rows: the weight, and the sums of x, x^2 and xy."""
        values = columns[:, span].astype(np.float64)
        mass = weights[span] if weights is not None and uneven else np.ones(values.shape[1])
        if not incomplete:
            single = (np.full(width, mass.sum()), values @ mass, values**2 @ mass)
            cross = (values * mass if uneven else values) @ values.T
            return np.array([*(np.broadcast_to(x[:, None], cross.shape) for x in single), cross])
        missing = np.isnan(values)
        values[missing] = 0
        lines = np.concatenate([~missing, values, values**2])
        seen = lines[:width] * mass if uneven else lines[:width]
        cross = (values * mass if uneven else values) @ values.T
        return np.vstack([lines @ seen.T, cross]).reshape(4, width, width)

    step = max(2048, columns.shape[1] // 4 + 1 if width > 100 else 0)
    count, first, second, cross = sum(
        parallel_map(sums, spans(columns.shape[1], step)), np.zeros((4, 1, 1))
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = first / count
        variance = second / count - mean**2
        variance[~(variance > 1e-10 * second / count)] = np.nan
        matrix = (cross / count - mean * mean.T) / np.sqrt(variance * variance.T)
    return np.asarray(matrix.clip(-1, 1))
