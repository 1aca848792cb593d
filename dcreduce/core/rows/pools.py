"""The rows that the search for real rows starts on and may move to, with their attractions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, sums_by, sums_of_rows
from ..distances import BLOCK, lift, mean_distances, nearest, partner
from ..job import TOGETHER
from ..leaves import NARROW, Stack, spread_rows
from ..parallel import ceil_div, parallel_map, spans
from ..problem import Problem
from ..refine.descent import WIDE

NEIGHBOURS = (4, 16)
"""Each point brings its nearest row from so many random parts of the data as candidates: as many as
WORK allows. At n = 1000 the fewest cost 5% more energy than the most, in under half the time."""
WORK = 3e8
PROXY = 4096
PROXY_PER_POINT = 16
"""Rows that stand for the data when the candidates' mean distances to it are taken."""
DIRECT = 3e7

# Beyond DIRECT pairs, a narrow table stands as clumps instead: the rows nearest each of some
# anchors, cut into about so many for each point. In ten columns that would cost 70% more energy.
ANCHORS = 256
CLUMPS = 8


class Pool(NamedTuple):
    rows: Ints
    slots: Ints  # where its points stand in the result
    held: Ints  # its fixed points
    pool: Ints  # the rows that its points may move to, their own first
    attraction: Floats  # their mean distances to its rows


def nearest_rows(problem: Problem, stack: Stack, points: Floats) -> tuple[Ints, Ints]:
    """(B, n) distinct positions in the leaves, none of them padding or taken; and their rivals."""
    barred = np.where((stack.weights == 0) | problem.taken[stack.rows], np.float32(np.inf), 0)
    lifted = lift(points)
    neighbours, squares = _neighbours(stack, lifted, barred)
    chosen = np.take_along_axis(neighbours, squares.argmin(axis=2)[..., None], axis=2)[..., 0]
    _make_distinct(stack, lifted, barred, chosen)
    return chosen, neighbours.reshape(len(chosen), -1)


def pools(
    problem: Problem,
    stack: Stack,
    chosen: Ints,
    near: Ints,
    extra: int,
    rng: np.random.Generator,
    rough: bool = False,
) -> list[Pool]:
    """With `extra` random rows in each. `rough` attractions serve rows that are only a start."""
    (leaves, depth) = stack.rows.shape
    size = chosen.shape[1]
    if size < TOGETHER // 4:  # small leaves are searched together, and share the extra rows
        extra = ceil_div(extra * size, min(problem.size, TOGETHER // 4))
    pool = np.tile(np.arange(min(depth, extra + near.shape[1])), (leaves, 1))
    if depth > pool.shape[1]:
        pool = np.sort(np.hstack([chosen, near, pool[:, :extra]]), axis=1)
    proxy = max(PROXY, PROXY_PER_POINT * size)
    if rough or stack.lifted.shape[2] > WIDE:  # there a distance is nearly linear in its square
        proxy //= 4
    if stack.lifted.shape[2] - 2 <= NARROW and depth * pool.shape[1] > DIRECT:
        attraction = mean_distances(*_clumps(stack, size, rng), stack.at(pool))
    elif depth <= 1.5 * proxy:
        attraction = mean_distances(stack.lifted, stack.weights, stack.at(pool))
    else:
        attraction = _by_proxy(stack, stack.at(spread_rows(stack, proxy, rng)), stack.at(pool))
    rows = np.take_along_axis(stack.rows, pool, axis=1)
    real = stack.weights > 0
    free = np.take_along_axis(real, pool, axis=1) & ~problem.taken[rows]
    free &= np.diff(pool, prepend=-1) > 0
    return [
        Pool(
            stack.rows[leaf, real[leaf]],
            stack.slots[leaf],
            stack.held[leaf],
            rows[leaf, usable],
            attraction[leaf, usable],
        )
        for leaf, usable in enumerate(free)
    ]


def _by_proxy(stack: Stack, proxy: Floats, pool: Floats) -> Floats:
    """The pool's mean distances to the leaves, from those to a sample of their lifted rows.

    The mean squared distance to a whole leaf is one product with its mean lifted row. So the
    sample's error in that is known, and its share in the distance is taken off.
    """
    distances = mean_distances(proxy, np.full(proxy.shape[:2], 1 / proxy.shape[1]), pool)
    errors = proxy.mean(axis=1, keepdims=True, dtype=float) - stack.weights[:, None] @ stack.lifted
    in_squares = (pool @ partner(errors.astype(np.float32)))[..., 0]
    corrections = in_squares / (2 * np.maximum(distances, 1e-30))
    # A few huge values would move the squares far more than they move the distances.
    is_slight = (np.abs(corrections) < 0.03 * distances).all(axis=1, keepdims=True)
    return np.asarray(distances - corrections * is_slight)


def _clumps(stack: Stack, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A few lifted points with weights, from which any row is as far on average as from the leaf.

    A clump stands at its mean, and its variance is added to every squared distance. That is right
    to second order, and so far closer than a sample of the same size.
    """
    leaves, _, width = stack.lifted.shape
    anchors = stack.lifted[:, :ANCHORS]
    bits = max(int(np.log2(CLUMPS * size / ANCHORS) + 0.5), 3)
    labels = nearest(stack.lifted, anchors)[0]
    normals = np.linalg.qr(rng.standard_normal((max(width - 2, bits),) * 2))[0][: width - 2, :bits]
    along = stack.lifted @ np.vstack([normals, np.zeros((2, bits))]).astype(np.float32)
    mass = stack.weights.ravel()
    labels = (labels + ANCHORS * np.arange(leaves)[:, None]).ravel()
    for line in along.reshape(-1, bits).T:  # each cut goes through the middle of what it cuts
        middles = sums_by(labels, line * mass) / np.maximum(sums_by(labels, mass), 1e-30)
        labels = 2 * labels + (line > middles[labels])
    count = leaves * ANCHORS << bits
    weights = sums_by(labels, mass, count)
    sums = sums_of_rows(labels, stack.lifted.reshape(-1, width), mass, count)
    clumps = sums / np.maximum(weights, 1e-30)[:, None]
    # Of the variance, the share along the line of sight does not lengthen the distance.
    squares = np.einsum("ij,ij->i", clumps[:, :-2], clumps[:, :-2])
    clumps[:, -1] -= (clumps[:, -1] - squares) / (width - 2)
    return clumps.astype(np.float32).reshape(leaves, -1, width), weights.reshape(leaves, -1)


def _neighbours(stack: Stack, points: Floats, barred: Floats) -> tuple[Ints, Floats]:
    """Each point's nearest row in each of some random parts of its leaf, (B, n, parts)."""
    depth = stack.rows.shape[1]
    other = partner(points).swapaxes(1, 2)
    width = stack.lifted.shape[2] - 2
    pairs = points.shape[1] * min(depth, max(4 * PROXY, 256 * points.shape[1])) * (1 + width / 64)
    parts = int(np.clip(WORK / pairs, *NEIGHBOURS))

    def part(span: slice) -> tuple[Ints, Floats]:
        rows = stack.lifted[:, span].swapaxes(1, 2).copy()
        rows[:, -1] += np.minimum(barred[:, span], 1e30)
        best = np.empty(points.shape[:2], np.intp)
        least = np.empty(points.shape[:2], np.float32)
        for block in spans(points.shape[1], max(2 * BLOCK // rows[:, 0].size, 8)):
            squares = other[:, block] @ rows
            best[:, block] = squares.argmin(axis=2)
            least[:, block] = np.take_along_axis(squares, best[:, block, None], axis=2)[..., 0]
        return best + span.start, least

    best, least = zip(
        *parallel_map(part, spans(depth, max(ceil_div(depth, parts), 64))), strict=True
    )
    return np.stack(best, axis=2), np.stack(least, axis=2)


def _make_distinct(stack: Stack, points: Floats, barred: Floats, chosen: Ints) -> None:
    """Where points share a row, the first keeps it and the others take their nearest free row."""
    leaves, depth = barred.shape
    late = np.ones(chosen.shape, bool)
    late.flat[np.unique(chosen + depth * np.arange(leaves)[:, None], return_index=True)[1]] = False
    used = barred.copy()
    np.put_along_axis(used, chosen, np.inf, axis=1)
    for slot in np.flatnonzero(late.any(axis=0)):
        squares = (stack.lifted @ partner(points[:, slot : slot + 1]))[..., 0] + used
        which = np.flatnonzero(late[:, slot])
        chosen[which, slot] = squares[which].argmin(axis=1)
        used[which, chosen[which, slot]] = np.inf
