"""Both statistics from the pairs within random blocks of rows: quick, where that is precise enough.

For a kernel K and the points d, let g(x) = mean K(x, d) - mean K(d, d') / 2. The statistic is the
mean over pairs of rows of

    H(x, y) = g(x) + g(y) - K(x, y),

which for good points has next to no part that is linear in the rows. Each block gives the mean of H
between its two halves. Most of that mean's noise is in the product of the halves' centres, whose
own mean is known, and is regressed away. That serves a few hundred points. More lie closer than the
noise that is left, and go to `estimates`, whose error is relative.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Floats, Ints, systematic_sample
from ..distances import BLOCK, Scaling, lift, partner
from ..frame import Frame
from ..parallel import parallel_map, spans
from .exact import Masses, shares_of

# Rows in half a block. Beyond the largest, directions are the cheaper.
LEAST_SIDE = 64
LARGEST_SIDE = 1024

# Their scatter gives the standard error, which fewer would leave uncertain.
FEWEST_BLOCKS = 40
FIRST_ROWS = 12_000

MOST_POINTS = 600
OFF = 0.15
"""The relative error that will do for points that are worse than random rows."""
FLOOR = 3e-4
"""float32 resolves close pairs to this share of the spread, so no lower energy is trusted."""


def in_blocks(
    data: Frame,
    weights: Floats,
    point_sets: Sequence[Floats],
    masses: Masses,
    goals: Sequence[float],
    rng: np.random.Generator,
    sampled: bool,
) -> Floats | None:
    """(statistics, 3, sets): the value, its standard error and the data's own term.

    `goals` are the relative errors wanted of the energy distance and, if there are two, of the
    Cramér statistic. None means that they are out of reach. With `sampled`, the rows are a sample
    and the statistics are those of their table.
    """
    total = len(data)
    sizes = np.array([len(points) for points in point_sets])
    if total < 2 * LEAST_SIDE * FEWEST_BLOCKS or sizes.max() > MOST_POINTS:
        return None
    blocks = _Blocks(data, weights, point_sets, masses, len(goals))
    if not 1e-2 < blocks.size < 2e3:
        return None
    # Rows that so many could miss altogether weigh too little, beside one point, to matter.
    count = min(max(FIRST_ROWS, int(2 * sizes.max() / goals[0])), total)
    count = total if np.ptp(weights) else count
    # The pairs within a block then cost about as much as those with the points.
    side = max(min(int(sizes.max()), count // FEWEST_BLOCKS // 2), LEAST_SIDE)
    while True:
        estimates = blocks.estimate(blocks.sample(count, rng), side, sampled)
        values, errors, spreads = estimates.swapaxes(0, 1)
        # Points that are worse than random rows need no fine figure to say so.
        wanted = np.where(values[0] * sizes > spreads[0], OFF, np.array(goals)[:, None]) * values
        shortfall = float((errors / np.maximum(wanted, 1e-30)).max())
        if not np.isfinite(shortfall) or (values[0] < FLOOR * spreads[0]).any():
            return None
        if shortfall <= 1:
            return estimates
        pairs = count * side * min(1.3 * shortfall**2, 100)
        count = min(int(pairs / side), total)
        side = max(int(pairs / count), side)
        if side > min(LARGEST_SIDE, count // FEWEST_BLOCKS // 2):
            return None


class _Blocks:
    def __init__(
        self,
        data: Frame,
        weights: Floats,
        point_sets: Sequence[Floats],
        masses: Masses,
        kernels: int,
    ) -> None:
        self._data = data
        self._mass = weights / weights.mean()
        self._kernels = kernels
        self._scaling = Scaling(data.scaling.centre, 1.0)
        offsets = data[:: len(data) // 2048 + 1] - self._scaling.centre
        self.size = float(np.mean(offsets**2)) * data.width  # mean |x|^2
        self._sets = []
        for points, shares in zip(point_sets, shares_of(point_sets, masses), strict=True):
            with np.errstate(all="ignore"):  # where float32 overflows, the caller gives up
                lifted = _lifted(points - self._scaling.centre)
                within = _mean_kernels(lifted, partner(lifted), shares, kernels) @ shares
                self._sets.append((partner(lifted), shares, within[:, None]))

    def sample(self, count: int, rng: np.random.Generator) -> Ints:
        """Rows in random order, with their share of each distance from the middle."""
        if count == len(self._data):
            return rng.permutation(count)
        lengths = np.einsum("ij,ij->j", self._data.numbers, self._data.numbers)
        order = np.argsort(lengths + rng.random(len(lengths)) * 1e-6 * self.size)
        return rng.permutation(order[systematic_sample(self._mass, count, rng)])

    def estimate(self, rows: Ints, side: int, sampled: bool) -> Floats:
        cubes = rows[: len(rows) // (2 * side) * 2 * side].reshape(-1, 2, side)
        step = min(BLOCK // side**2, 8 * BLOCK // (2 * side * self._data.width))
        sums = parallel_map(lambda span: self._sums(cubes[span]), spans(len(cubes), step))
        values, pulls, selves, centres, masses = map(np.concatenate, zip(*sums, strict=True))
        centres -= masses[..., None] * centres.mean(axis=(0, 1)) / masses.mean()
        control = np.einsum("bp,bp->b", centres[:, 0], centres[:, 1]).astype(np.float64)
        expected = -np.mean(centres**2) * centres.shape[2] / (2 * len(cubes) - 1)
        offsets = control - control.mean()
        slopes = np.tensordot(offsets, values, 1) / max(offsets @ offsets, 1e-300)
        left = values - np.multiply.outer(control - expected, slopes)
        mean = left.mean(axis=0)
        if not sampled:  # a row is also paired with itself
            mean += (2 * selves.mean(axis=0) - mean) / len(self._data)
        spreads = 2 * pulls.mean(axis=0) - mean
        # The control's mean is the sample's, and is off from the table's as any mean of pairs is.
        variance = left.var(axis=0, ddof=2) + slopes**2 * control.var() / (2 * len(cubes))
        return np.stack(
            [mean, np.hypot(np.sqrt(variance / len(cubes)), 3e-6 * spreads), spreads], 1
        )

    def _sums(self, cubes: Ints) -> tuple[Floats, ...]:
        """For each block: the means of w w' H, w g and w^2 g, each (statistics, sets); and for each
        half, its centre and weight.
        """
        rows = _lifted(self._data.scaled(cubes.ravel(), self._scaling))
        mass = self._mass[cubes]
        side = cubes.shape[2]
        g = [_mean_kernels(rows, *own[:2], self._kernels) - own[2] / 2 for own in self._sets]
        weighted = np.stack(g, axis=1).reshape(self._kernels, len(g), *cubes.shape) * mass
        rows = rows.reshape(*cubes.shape, -1)
        single = mass.astype(np.float32)
        other = partner(rows[:, 1])
        pairs = np.zeros((self._kernels, 1, len(cubes)))
        for stripe in spans(side, max(BLOCK // side, 32)):
            for kernel, table in enumerate(_kernels(rows[:, 0, stripe] @ other, self._kernels)):
                sums = (table @ single[:, 1, :, None])[..., 0]
                pairs[kernel] += (sums * mass[:, 0, stripe]).sum(axis=1)
        means = (weighted.mean(axis=-1) * mass.mean(axis=-1)[:, ::-1]).sum(
            axis=-1
        ) - pairs / side**2
        block_means = means, weighted.mean(axis=(-2, -1)), (weighted * mass).mean(axis=(-2, -1))
        # A far row moves a distance by its direction alone, and so it counts in the centre.
        damped = single / np.sqrt(rows[..., -1] + np.float32(self.size)) / side
        centres = (damped[:, :, None] @ rows)[:, :, 0, :-2]
        return *(np.moveaxis(sums, -1, 0) for sums in block_means), centres, mass.mean(axis=-1)


def _lifted(rows: Floats) -> Floats:
    lifted = lift(rows)
    lifted[:, -1] *= np.float32(1 - 4e-7)  # so that equal rows round to below 0, not above
    return lifted


def _kernels(squares: Floats, count: int) -> Iterator[Floats]:
    """r and then 1 - exp(-r^2 / 2), in the place of the squares."""
    yield np.sqrt(np.maximum(squares, 0, out=squares))
    if count > 1:
        squares *= -0.5
        np.exp(np.maximum(squares, -60, out=squares), out=squares)
        yield np.subtract(1, squares, out=squares)


def _mean_kernels(rows: Floats, other: Floats, shares: Floats, count: int) -> Floats:
    """(kernels, rows): each lifted row's mean over some points, which come as a `partner`."""
    single = shares.astype(np.float32)
    means = [
        [table @ single for table in _kernels(rows[span] @ other, count)]
        for span in spans(len(rows), BLOCK // len(shares))
    ]
    return np.hstack(means).astype(np.float64)
