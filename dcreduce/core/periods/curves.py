"""Give the steps of some weighted periods the values of each column's duration curve.

In rank order, each step takes the mean of the quantile function Q over its own weight, which
minimises the integral of (Q(q) - R(q))^2 dq, where R is the steps' quantile function.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Mask
from ..rules.identities import Sum, rounding_of
from ..rules.rule import Rule

RESTING = 0.05
"""A least value that this share of the steps has is a state, as darkness is, and stays as it is."""
ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Curve:
    """One column's observed values, sorted."""

    values: Floats

    @cached_property
    def mean(self) -> float:
        return float(self.values.mean())

    @cached_property
    def step(self) -> float:
        return 2 * rounding_of(self.values[:: len(self.values) // 2000 + 1])

    def resting(self, cube: Floats) -> Mask:
        low = self.values[0]
        return np.asarray((cube <= low) & (self.values[int(RESTING * len(self.values))] == low))

    def matched(self, cube: Floats, mass: Floats) -> Floats:
        """Each step takes the mean of its slice of the curve, as wide as its `mass`."""
        seen = ~np.isnan(cube)
        if not seen.any():
            return cube
        padded = np.pad(np.nan_to_num(cube), ((0, 0), (1, 1)), "edge")
        # Of equal values, the one between higher neighbours is the higher: no new zigzag.
        order = np.lexsort(((padded[:, :-2] + padded[:, 2:])[seen], cube[seen]))
        edges = np.r_[0, np.cumsum(mass[seen][order])]
        edges *= len(self.values) / edges[-1]
        integral = np.r_[0, np.cumsum(self.values - self.mean)]
        values = np.empty(len(order))
        values[order] = np.diff(np.interp(edges, np.arange(len(integral)), integral)) / np.diff(
            edges
        )
        result = cube.copy()
        result[seen] = np.clip(values + self.mean, self.values[0], self.values[-1])
        return np.where(self.resting(cube), cube, result)

    def centred(self, cube: Floats, mass: Floats, pinned: Mask) -> Floats:
        """With the column's mean and its rounding, by changes to the cells that are not pinned."""
        low = self.values[0]
        high = self.values[-1]
        seen = ~np.isnan(cube)
        free = seen & ~pinned & (cube > low)
        owed = float(mass[seen] @ (self.mean - cube[seen]))
        values = cube[free]
        weights = mass[free]
        room = (values - low) * (high - values) / ((high - low) or 1)  # so the ends stay in range
        if (reach := float(weights @ room)) > 0:
            values = values + room * np.clip(owed / reach, -1, 1)
        if self.step:
            order = np.argsort(-values, kind="stable")
            step = self.step
            carried = 0.0
            rounded = []
            for value, weight in zip(values[order].tolist(), weights[order].tolist(), strict=True):
                nudge = min(max(carried / weight, -step / 2), step / 2)
                rounded.append(round((value + nudge) / step) * step)
                carried += (value - rounded[-1]) * weight
            values[order] = rounded
            values = values.round(10)
        result = cube.copy()
        result[free] = values.clip(low, high)
        return result


def follow_curves(
    start: Floats,
    cells: Floats,
    mass: Floats,
    curves: Mapping[int, Curve],
    rules: Sequence[Rule],
    pinned: Mask,
) -> Floats:
    """The curves' values in the order of `start`, (columns, n, T), for steps of this `mass`.

    Cells that are `pinned` keep the values of `cells`. Where the new values break a rule that
    those obey, its columns go back to them, and the other steps make up the mean.
    """
    result = cells.copy()
    pinned = pinned.copy()
    for column, curve in curves.items():
        result[column] = np.where(pinned[column], cells[column], curve.matched(start[column], mass))

    def broken(rule: Rule, table: Floats) -> Mask:
        rows = table[list(rule.columns)].reshape(len(rule.columns), -1).T
        return np.asarray(rule.broken(rows) > 0).reshape(cells.shape[1:])

    for _ in range(ROUNDS):
        for column, curve in curves.items():
            result[column] = curve.centred(result[column], mass, pinned[column])
        for rule in rules:
            if isinstance(rule, Sum) and (curve := curves.get(last := rule.columns[-1])):  # type: ignore[assignment]
                _add_up(rule, result, curve, pinned[last])
        before = pinned.sum()
        while wrong := [
            (r, breaches)
            for r in rules
            if (breaches := broken(r, result) & ~broken(r, cells)).any()
        ]:
            for rule, where in wrong:
                pinned[list(rule.columns)] |= where
            result = np.where(pinned, cells, result)
        if pinned.sum() == before:
            break
    return result


def _add_up(rule: Sum, cells: Floats, curve: Curve, pinned: Mask) -> None:
    """A total follows its terms, where that leaves it within its range."""
    *terms, last = rule.columns
    total = np.tensordot(rule.factors[:-1], cells[terms], 1) - rule.constant
    total = (np.rint(total / curve.step) * curve.step).round(10) if curve.step else total
    fits = (
        (curve.values[0] <= total) & (total <= curve.values[-1]) & ~pinned & ~np.isnan(cells[last])
    )
    cells[last][fits] = total[fits]
