"""The energy distance as a mean over random directions, each of which costs a sort or a count.

Along one direction it is 2 * integral of (F(t) - G(t))^2 dt, for the two cumulative distributions.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, lgamma, pi, sqrt

import numpy as np

from ..arrays import Floats, Ints, order_of, sums_by
from ..distances import BLOCK
from ..parallel import parallel_map, spans
from .exact import Masses, shares_of

GRID = 8192
"""Nodes along a direction where counting replaces the sort: few enough to stay in the cache."""


def directions(count: int, width: int, rng: np.random.Generator) -> Floats:
    """Random directions u, of the length at which the mean of |u . x| is |x|."""
    normal = rng.standard_normal((count, width))
    length = sqrt(pi) * exp(lgamma((width + 1) / 2) - lgamma(width / 2))
    return normal * (length / np.linalg.norm(normal, axis=1, keepdims=True))


def sliced(
    data: Floats,
    weights: Floats | None,
    point_sets: Sequence[Floats],
    along: Floats,
    shifts: Floats | None = None,
    masses: Masses = None,
) -> tuple[Floats, Floats]:
    """Along each direction: the energy distance of each set (d, sets), and mean|x - x'| (d,).

    `weights`, if given, add up to 1. Projections are taken in the type of `data`.

    With `shifts`, rows and points are snapped to a grid that is offset by so much of a step, and
    counting replaces the sort. Under a uniform offset every distance keeps its mean, so this adds
    a little noise and no bias.
    """
    along = along.astype(data.dtype)
    sets = [points.astype(data.dtype) for points in point_sets]
    theirs = shares_of(sets, masses)

    def batch(span: slice) -> tuple[Floats, Floats]:
        lines = along[span] @ data.T
        steps = np.ones(span.stop - span.start)
        marks: list[Floats] = [along[span] @ points.T for points in sets]
        if shifts is None:
            values, shares = _sorted(lines, weights)
        else:
            shares, marks, steps[:] = _counted(lines, weights, marks, shifts[span])
            values = np.broadcast_to(np.arange(shares.shape[1], dtype=np.float64), shares.shape)
        mass = _running(shares)
        sums = _running(shares * values)
        spread = np.einsum("...i,...i->...", values, _signs(mass))
        by_set = []
        for own, point_shares in zip(marks, theirs, strict=True):
            places, point_shares = _sorted(own, point_shares if masses else None)
            if shifts is None:
                below = np.array([v.searchsorted(x) for v, x in zip(values, places, strict=True)])
            else:
                below = places.astype(np.intp)
            lighter, lower = (np.take_along_axis(x, below, 1) for x in (mass, sums))
            crosses = places * (2 * lighter - 1) + sums[:, -1:] - 2 * lower
            by_set.append(
                (2 * crosses * point_shares - places * _signs(_running(point_shares))).sum(axis=1)
            )
        return ((np.array(by_set) - spread) * steps).T, spread * steps

    step = max(BLOCK // (len(data) if shifts is None else 2 * GRID), min(data.shape[1] // 4, 16), 1)
    step = min(step, max((1 << 21) // len(data), 2))
    energies, spreads = zip(*parallel_map(batch, spans(len(along), step), 1), strict=True)
    return np.concatenate(energies), np.concatenate(spreads)


def grid_serves(
    data: Floats, weights: Floats | None, point_sets: Sequence[Floats], rng: np.random.Generator
) -> bool:
    """Whether the grid is worth it and fine enough, as it is not beside a very far outlier."""
    if len(data) < 2 * GRID:
        return False
    along = directions(4, data.shape[1], rng)
    exact, _ = sliced(data, weights, point_sets, along)
    rough, _ = sliced(data, weights, point_sets, along, rng.random(len(along)))
    return bool(np.all(np.abs(rough - exact).sum(axis=0) <= 0.1 * exact.sum(axis=0)))


def _sorted(lines: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    """Each line in order, and its weights: one line of them for all, if they are even."""
    if weights is None:
        return np.sort(lines).astype(np.float64), np.full((1, lines.shape[1]), 1 / lines.shape[1])
    order = np.argsort(lines) if lines.shape[1] < 4096 else np.array(list(map(order_of, lines)))
    return np.take_along_axis(lines, order, 1).astype(np.float64), weights[order]


def _counted(
    lines: Floats, weights: Floats | None, marks: Sequence[Floats], shifts: Floats
) -> tuple[Floats, list[Floats], Floats]:
    """For each line: the data's share at each node of its grid, the marks' nodes, and the step."""
    low = np.min([x.min(axis=1) for x in (lines, *marks)], axis=0).astype(np.float64)
    high = np.max([x.max(axis=1) for x in (lines, *marks)], axis=0)
    steps = np.maximum((high - low) / GRID, np.finfo(lines.dtype).tiny)
    starts, widths = (x[:, None].astype(lines.dtype) for x in (low - shifts * steps, steps))
    for values in (lines, *marks):
        values -= starts
        values /= widths
    shares = np.array([sums_by(line.astype(np.intp), weights, GRID + 2) for line in lines])
    return shares / shares[0].sum(), [np.trunc(own) for own in marks], steps


def _running(shares: Floats) -> Floats:
    """Each line's running sum, from 0."""
    running = np.zeros((len(shares), shares.shape[1] + 1))
    np.cumsum(shares, axis=1, out=running[:, 1:])
    return running


def _signs(mass: Floats) -> Floats:
    """The factors by which sorted values add up to mean|x - x'|, from their running weight."""
    return 2 * (mass[:, 1:] - mass[:, :-1]) * (mass[:, 1:] + mass[:, :-1] - 1)


@dataclass(frozen=True, eq=False)
class SliceBins:
    """Histograms along each direction for the parts of a table, which add up over its chunks."""

    along: Floats  # (d, p) in steps of the grid
    low: Floats  # (d,) likewise
    steps: Floats  # (d,)
    parts: int
    nodes: int

    @classmethod
    def around(
        cls, sample: Floats, along: Floats, parts: int, rng: np.random.Generator
    ) -> SliceBins:
        """A randomly offset grid that reaches a tenth beyond the sample at each end."""
        lines = along @ sample.T
        nodes = max(GRID // parts, 128)
        steps = np.maximum(np.ptp(lines, axis=1), 1e-300) * 1.2 / nodes
        low = lines.min(axis=1) - (0.1 * nodes + rng.random(len(along))) * steps
        return cls(along / steps[:, None], low / steps, steps, parts, nodes)

    def counts(self, data: Floats, weights: Floats | None, labels: Ints) -> Floats:
        """(d, parts, nodes) for these rows, each in the part of its label."""
        first = labels * self.nodes
        size = self.parts * self.nodes

        def count(span: slice) -> list[Floats]:
            lines = (self.along[span] @ data.T - self.low[span, None]).clip(0, self.nodes - 1)
            return [sums_by(line + first, weights, size) for line in lines.astype(np.intp)]

        histograms = np.concatenate(parallel_map(count, spans(len(self.along), 4), 1))
        return histograms.reshape(-1, self.parts, self.nodes)

    def energies(self, counts: Floats) -> tuple[float, list[tuple[float, float]]]:
        """mean|x - x'|, and each part's energy distance from the whole with its standard error."""
        running = np.cumsum(counts, axis=2)
        whole = running.sum(axis=1, keepdims=True)
        whole = whole / whole[..., -1:]
        running = running / running[..., -1:]
        energies = 2 * ((running - whole) ** 2).sum(axis=2) * self.steps[:, None]
        spread = float((2 * (whole * (1 - whole)).sum(axis=(1, 2)) * self.steps).mean())
        errors = energies.std(axis=0, ddof=1) / len(energies) ** 0.5
        return spread, list(zip(energies.mean(axis=0).tolist(), errors.tolist(), strict=True))
