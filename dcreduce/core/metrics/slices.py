"""The energy distance as a mean over random directions, each of which costs a sort or a count.

Along one direction it is 2 * integral of (F(t) - G(t))^2 dt, for the two cumulative distributions.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, lgamma, pi, sqrt

import numpy as np

from ..arrays import Floats, Ints, order_of, sums_by
from ..parallel import each, spans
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
    ends = np.cumsum([len(points) for points in sets])[:-1]
    theirs = shares_of(sets, masses)

    def factors(shares: Sequence[Floats]) -> tuple[Floats, Floats]:
        return np.concatenate(shares), np.concatenate(
            [_signs(np.r_[0, x.cumsum()]) for x in shares]
        )

    even = factors(theirs)

    def one(line: Floats, marks: Floats, shift: float | None) -> tuple[Floats, float]:
        mine, equal = even
        if masses:
            orders = [np.argsort(x) for x in np.split(marks, ends)]
            mine, equal = factors([x[order] for x, order in zip(theirs, orders, strict=True)])
            marks = marks[
                np.concatenate([x + at for x, at in zip(orders, np.r_[0, ends], strict=True)])
            ]
        if shift is None:
            values, shares, marks, step = *_sorted(line, weights), marks.astype(np.float64), 1.0
            below = values.searchsorted(marks)
        else:
            shares, below, step = _counted(line, weights, marks, shift)
            values, marks = np.arange(len(shares), dtype=np.float64), below.astype(np.float64)
        mass, sums = (np.concatenate([[0], np.cumsum(x)]) for x in (shares, shares * values))
        spread = float(values @ _signs(mass))
        crosses = marks * (2 * mass[below] - 1) + sums[-1] - 2 * sums[below]
        cross, within = (
            np.add.reduceat(x, np.r_[0, ends]) for x in (crosses * mine, marks * equal)
        )
        return (2 * cross - spread - within) * step, spread * step

    def batch(span: slice) -> list[tuple[Floats, float]]:
        lines = along[span] @ data.T
        marks = np.hstack(
            [x if masses else np.sort(x, axis=1) for x in (along[span] @ p.T for p in sets)]
        )
        offsets = [None] * len(lines) if shifts is None else shifts[span].tolist()
        return list(map(one, lines, marks, offsets))

    step = int(np.clip((1 << 21) // len(data), 2, 16))
    found = [result for part in each(batch, spans(len(along), step), 1) for result in part]
    return np.array([energy for energy, _ in found]), np.array([spread for _, spread in found])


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


def _sorted(line: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    if weights is None:
        return np.sort(line).astype(np.float64), np.full(len(line), 1 / len(line))
    order = order_of(line)
    return line[order].astype(np.float64), weights[order]


def _counted(
    line: Floats, weights: Floats | None, marks: Floats, shift: float
) -> tuple[Floats, np.ndarray, float]:
    """The data's share at each node of the grid, the marks' nodes, and the grid's step."""
    low, high = float(min(line.min(), marks.min())), float(max(line.max(), marks.max()))
    step = max((high - low) / GRID, float(np.finfo(line.dtype).tiny))

    def nodes(values: Floats) -> np.ndarray:
        values -= low - shift * step
        values /= step
        return values.astype(np.intp)

    shares = sums_by(nodes(line), weights, GRID + 2)
    return shares / shares.sum(), nodes(marks), step


def _signs(mass: Floats) -> Floats:
    """The factors by which sorted values add up to mean|x - x'|, from their running weight."""
    return 2 * np.diff(mass) * (mass[1:] + mass[:-1] - 1)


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
        lines, nodes = along @ sample.T, max(GRID // parts, 128)
        steps = np.maximum(np.ptp(lines, axis=1), 1e-300) * 1.2 / nodes
        low = lines.min(axis=1) - (0.1 * nodes + rng.random(len(along))) * steps
        return cls(along / steps[:, None], low / steps, steps, parts, nodes)

    def counts(self, data: Floats, weights: Floats | None, labels: Ints) -> Floats:
        """(d, parts, nodes) for these rows, each in the part of its label."""
        first, size = labels * self.nodes, self.parts * self.nodes

        def count(span: slice) -> list[Floats]:
            lines = (self.along[span] @ data.T - self.low[span, None]).clip(0, self.nodes - 1)
            return [sums_by(line + first, weights, size) for line in lines.astype(np.intp)]

        found = np.concatenate(each(count, spans(len(self.along), 4), 1))
        return found.reshape(-1, self.parts, self.nodes)

    def energies(self, counts: Floats) -> tuple[float, list[tuple[float, float]]]:
        """mean|x - x'|, and each part's energy distance from the whole with its standard error."""
        running = np.cumsum(counts, axis=2)
        whole = running.sum(axis=1, keepdims=True)
        whole, running = whole / whole[..., -1:], running / running[..., -1:]
        energies = 2 * ((running - whole) ** 2).sum(axis=2) * self.steps[:, None]
        spread = float((2 * (whole * (1 - whole)).sum(axis=(1, 2)) * self.steps).mean())
        errors = energies.std(axis=0, ddof=1) / len(energies) ** 0.5
        return spread, list(zip(energies.mean(axis=0).tolist(), errors.tolist(), strict=True))
