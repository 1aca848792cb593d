"""How rows were drawn from a table whose rows have weights, and whether a draw was fair."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, Mask, sums_by, sums_of_rows
from ..metrics.drift import misses_beyond_one, normal_bound
from .sample import Observed


def were_drawn_by_weight(masses: Floats, mean_mass: float) -> bool:
    """Whether that is likelier than equal chances. It multiplies a row's by mass / mean mass."""
    return bool(np.sum(np.log(masses / mean_mass)) > 0)


def weights_of_draw_by_weight(masses: Floats, total: float) -> Floats:
    """They are equal, but for rows so heavy that they were certain, which stand for themselves."""
    is_certain = np.zeros(len(masses), bool)
    while not is_certain.all():
        each = (total - masses[is_certain].sum()) / np.count_nonzero(~is_certain)
        if not (masses[~is_certain] > each).any():
            return np.where(is_certain, masses, each)
        is_certain |= masses > each
    return masses


def worst_imbalance(
    sample: Observed, met: Mask, truth: Floats, noise: Floats
) -> tuple[Ints, Floats]:
    """For each group, a condition that its rows meet too often or too seldom for chance, or -1.

    `met` is (conditions, rows), and `truth` (groups, conditions) the shares in the table. `noise`
    is 1 / m for each group, where those come from m of its rows. With the conditions come their
    shares in the sample.
    """
    shares = sums_of_rows(sample.groups, met.T * 1.0, sample.shares, sample.group_count)
    heaviest = np.zeros(sample.group_count)
    np.maximum.at(heaviest, sample.of_cells(sample.groups), sums_by(sample.cells, sample.shares))
    sizes = 1 / (sample.inverse_sizes + noise)
    rarest = (noise / 2).clip(1e-9, 0.25)[:, None]
    misses = misses_beyond_one(shares, truth.clip(rarest, 1 - rarest), heaviest[:, None])
    misses *= np.sqrt(sizes)[:, None]
    worst = misses.argmax(axis=1)
    groups = np.arange(sample.group_count)
    is_unfair = misses[groups, worst] > normal_bound(len(met))
    return np.where(is_unfair, worst, -1), shares[groups, worst]
