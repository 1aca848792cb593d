"""Divide whole units, such as patients, into parts that each keep the distribution.

A row's features say on which side of random planes it lies, and a unit's features s_u are the sum
of its rows'. For parts with shares a_k it minimises

    sum_k |sum_{u in part k} s_u - a_k sum_u s_u|^2,

which in the mean over planes is proportional to the parts' energy distances from the whole.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask, stable_order, subsample
from ..parallel import parallel_map, spans

# What a row too many costs, in a part or in one of its groups, beside the planes' total of 1.
SIZE = 3.0
GROUP = 2.0

GROUP_SLOTS = 64
"""Groups share so many features, which bounds the memory for a unit."""
BLOCK_UNITS = 1024
"""A unit looks for an exchange among this many others."""
VISITS = 30_000
"""Units that may look for a better place, over all restarts, which bounds the time."""


@dataclass(frozen=True, eq=False)
class Planes:
    normals: Floats  # (p, F)
    offsets: Floats  # (F,)
    below: Floats  # (F,) the share of the rows on the lower side

    @classmethod
    def through(cls, sample: Floats, count: int, rng: np.random.Generator) -> Planes:
        """Planes through random rows, so that they lie where the data does."""
        normals = rng.standard_normal((sample.shape[1], count))
        along = sample @ normals
        offsets = along[rng.integers(len(sample), size=count), np.arange(count)]
        return cls(normals, offsets, (along <= offsets).mean(axis=0))

    def sums(self, data: Floats, used: Mask | Floats, units: Ints, groups: Ints | None) -> Floats:
        """For each unit from 0 up: its rows, its sums over the planes, and its rows in each
        group. `used` says which rows count for the planes; or it has weights, which count in all.
        """
        weights = None if used.dtype == bool else used
        count = int(units.max()) + 1
        width = len(self.offsets)
        totals = np.zeros(
            (count, 1 + width + (GROUP_SLOTS if groups is not None else 0)), np.float32
        )
        totals[:, 0] = SIZE * np.bincount(units, weights)
        order = stable_order(units, count)

        def block(span: slice) -> tuple[Ints, Floats]:
            rows = order[span]
            starts = np.flatnonzero(np.diff(units[rows], prepend=-1))
            sides = (data[rows] @ self.normals <= self.offsets) * used[rows, None]
            totals = np.add.reduceat(sides, starts, dtype=np.int16 if weights is None else float)
            totals = totals - np.outer(np.add.reduceat(used[rows], starts, dtype=float), self.below)
            return units[rows[starts]], (totals * (6 / width) ** 0.5).astype(np.float32)

        for run in spans(len(order), 1 << 16):
            pieces = [
                slice(start, min(start + 2048, run.stop))
                for start in range(run.start, run.stop, 2048)
            ]
            for present, block_totals in parallel_map(
                block, pieces, (run.stop - run.start) / len(order)
            ):
                totals[present, 1 : 1 + width] += block_totals
        if groups is not None:
            slots = 1 + width + groups % GROUP_SLOTS
            np.add.at(totals, (units, slots), GROUP if weights is None else GROUP * weights)
        return totals

    def design_effect(self, sums: Floats) -> float:
        """How many times farther random units fall from the whole than random rows do."""
        planes = sums[:, 1 : 1 + len(self.offsets)].astype(np.float64)
        single = 6 * float(sums[:, 0].sum() / SIZE * np.mean(self.below * (1 - self.below)))
        return float((planes**2).sum()) / single if single else 1.0


def divide_units(sums: Floats, shares: Floats, rng: np.random.Generator) -> Ints:
    """A part for each unit, with none left empty. There must be as many units as parts."""
    restarts = int(np.clip(VISITS // (12 * len(sums)), 1, 40))
    attempts = [
        _attempt(sums, shares, rng, VISITS // restarts, attempt > 0) for attempt in range(restarts)
    ]
    return min(attempts, key=lambda attempt: attempt[0])[1]


def _attempt(
    sums: Floats, shares: Floats, rng: np.random.Generator, visits: int, shaken: bool
) -> tuple[float, Ints]:
    """Place the largest units first, each where it cancels most; then move and exchange them."""
    labels = np.zeros(len(sums), np.intp)
    errors = np.zeros((len(shares), sums.shape[1]))
    sizes = sums[:, 0] * rng.uniform(0.5 if shaken else 0.999, 1, len(sums))
    order = np.argsort(-sizes, kind="stable")
    for unit in order:
        features = sums[unit]
        errors -= shares[:, None] * features
        part = (errors @ features).argmin()
        labels[unit] = part
        errors[part] += features
    for part in np.flatnonzero(np.bincount(labels, minlength=len(shares)) == 0):
        unit = order[np.bincount(labels)[labels[order]] > 1][-1]
        errors[labels[unit]] -= sums[unit]
        errors[part] += sums[unit]
        labels[unit] = part
    while visits > 0:
        block = subsample(len(sums), BLOCK_UNITS, rng)
        visits -= len(block)
        if not _improve(sums[block].astype(np.float64), block, labels, errors) and len(
            block
        ) == len(sums):
            break
    return float((errors**2).sum()), labels


def _improve(sums: Floats, block: Ints, labels: Ints, errors: Floats) -> bool:
    """One sweep over a block of units, in place. Returns whether any moved."""
    gram = sums @ sums.T
    slopes = sums @ errors.T
    every = np.arange(len(block))
    lengths = gram.diagonal()
    parts = labels[block]
    held = np.bincount(labels)
    moved = False
    for unit in range(len(block)):
        home = parts[unit]
        moves = (
            slopes[unit] - slopes[unit, home] + lengths[unit] + np.where(held[home] > 1, 0, np.inf)
        )
        swaps = slopes[unit, parts] - slopes[unit, home] + slopes[:, home] - slopes[every, parts]
        swaps += lengths[unit] + lengths - 2 * gram[unit]
        if min(moves.min(), swaps.min()) > -1e-6 * lengths[unit]:
            continue
        other = int(swaps.argmin())
        steps = (
            [(unit, moves.argmin())]
            if moves.min() < swaps[other]
            else [(unit, parts[other]), (other, home)]
        )
        for mover, part in steps:
            for side, sign in ((parts[mover], -1), (part, 1)):
                errors[side] += sign * sums[mover]
                slopes[:, side] += sign * gram[mover]
                held[side] += sign
            parts[mover] = part
        moved = True
    labels[block] = parts
    return moved
