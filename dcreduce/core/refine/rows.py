"""Real rows for points: the nearest distinct ones, then swaps while the energy distance falls."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..arrays import Floats, Ints, Mask, stream, sums_by, sums_of_rows, ticker
from ..balance.swaps import SETTLED
from ..cells import NARROW, Stack, gather_rows, scatter, spread_rows
from ..distances import BLOCK, lift, nearest, partner, pull, root
from ..job import Job
from ..parallel import each, spans
from ..problem import Fit

NEIGHBOURS = (4, 16)
"""Each point brings its nearest row from so many random parts of the data as candidates: as many as
WORK allows. At n = 1000 the fewest cost 5% more energy than the most, in under half the time."""
WORK = 3e8
POOL = 600
"""Random candidates for the swaps, beside the points' neighbours."""
PROXY = 24576
"""Rows that stand for the data when the candidates' mean distances to it are taken."""
DIRECT = 3e7
ANCHORS, CLUMPS = 256, 8
"""Beyond DIRECT pairs, a narrow table stands as clumps instead: the rows nearest each of some
anchors, cut into about so many for each point. In ten columns that would cost 70% more energy."""
SWEEPS = 30
"""A bound for safety: the swaps come to rest long before."""


def real_rows(job: Job, fit: Fit) -> Fit:
    """With --rows, distinct rows in place of the points."""
    problem, settings = job.problem, job.settings
    if not settings.rows or fit.chosen:
        return fit
    stacks, swap = job.stacks, settings.distributional
    points = fit.seeds or scatter(problem, stacks, fit.points)
    tick = ticker(settings.progress, "Choosing rows", len(stacks))

    def choose(index: int) -> Ints:
        rng = stream(settings.seed, f"rows {index}")
        positions = choose_rows(stacks[index], points[index], problem.taken, swap, rng)
        tick()
        return positions

    rows = gather_rows(problem, stacks, each(choose, range(len(stacks))))
    return Fit.of_rows(problem, rows)


def choose_rows(
    stack: Stack, points: Floats, taken: Mask, swap: bool, rng: np.random.Generator
) -> Ints:
    """(B, n) distinct positions in the cells, none of them padding or `taken`."""
    barred = np.where((stack.weights == 0) | taken[stack.rows], np.inf, 0).astype(np.float32)
    lifted = lift(points)
    neighbours, squares = _neighbours(stack, lifted, barred)
    chosen = np.take_along_axis(neighbours, squares.argmin(axis=2)[..., None], axis=2)[..., 0]
    _make_distinct(stack, lifted, barred, chosen)
    if not swap:
        return chosen

    cells, depth = stack.rows.shape
    size = chosen.shape[1]
    if depth <= POOL + neighbours[0].size:
        pool, seats = np.tile(np.arange(depth), (cells, 1)), chosen
    else:
        random = np.tile(np.arange(POOL), (cells, 1))
        pool = np.sort(np.hstack([chosen, neighbours.reshape(cells, -1), random]), axis=1)
        seats = np.array([np.searchsorted(*cell) for cell in zip(pool, chosen, strict=True)])
        barred = np.take_along_axis(barred, pool, axis=1)
        barred[:, 1:][pool[:, 1:] == pool[:, :-1]] = np.inf
    candidates = stack.at(pool)
    proxy = max(PROXY, 256 * size)
    if stack.lifted.shape[2] - 2 <= NARROW and depth * pool.shape[1] > DIRECT:
        attraction = pull(*_clumps(stack, size, rng), candidates)
    elif depth <= proxy:
        attraction = pull(stack.lifted, stack.weights, candidates)
    else:
        even = np.full((cells, proxy), 1 / proxy)
        attraction = pull(stack.at(spread_rows(stack, proxy, rng)), even, candidates)
    seats = _swap(candidates, attraction, lift(stack.fixed), barred, seats)
    return np.take_along_axis(pool, seats, axis=1)


def _clumps(stack: Stack, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A few lifted points with weights, from which any row is as far on average as from the cell.

    A clump stands at its mean, and its variance is added to every squared distance. That is right
    to second order, and so far closer than a sample of the same size.
    """
    cells, _, width = stack.lifted.shape
    anchors, bits = stack.lifted[:, :ANCHORS], max(int(np.log2(CLUMPS * size / ANCHORS) + 0.5), 3)
    labels = nearest(stack.lifted, anchors)[0]
    normals = np.linalg.qr(rng.standard_normal((max(width - 2, bits),) * 2))[0][: width - 2, :bits]
    along = stack.lifted @ np.vstack([normals, np.zeros((2, bits))]).astype(np.float32)
    mass = stack.weights.ravel()
    labels = (labels + ANCHORS * np.arange(cells)[:, None]).ravel()
    for line in along.reshape(-1, bits).T:  # each cut goes through the middle of what it cuts
        middles = sums_by(labels, line * mass) / np.maximum(sums_by(labels, mass), 1e-30)
        labels = 2 * labels + (line > middles[labels])
    count = cells * ANCHORS << bits
    weights = sums_by(labels, mass, count)
    sums = sums_of_rows(labels, stack.lifted.reshape(-1, width), mass, count)
    clumps = sums / np.maximum(weights, 1e-30)[:, None]
    # Of the variance, the share along the line of sight does not lengthen the distance.
    squares = np.einsum("ij,ij->i", clumps[:, :-2], clumps[:, :-2])
    clumps[:, -1] -= (clumps[:, -1] - squares) / (width - 2)
    return clumps.astype(np.float32).reshape(cells, -1, width), weights.reshape(cells, -1)


def _neighbours(stack: Stack, points: Floats, barred: Floats) -> tuple[Ints, Floats]:
    """Each point's nearest row in each of some random parts of its cell, (B, n, parts)."""
    depth = stack.rows.shape[1]
    other, width = partner(points).swapaxes(1, 2), stack.lifted.shape[2] - 2
    pairs = points.shape[1] * min(depth, max(PROXY, 256 * points.shape[1])) * (1 + width / 64)
    parts = (
        int(np.clip(WORK / pairs, *NEIGHBOURS))
        if width > NARROW
        else NEIGHBOURS[1] // (1 + (points.shape[1] > 256))
    )

    def part(span: slice) -> tuple[Ints, Floats]:
        rows = stack.lifted[:, span].swapaxes(1, 2).copy()
        rows[:, -1] += np.minimum(barred[:, span], 1e30)
        best = np.empty(points.shape[:2], np.intp)
        least = np.empty(points.shape[:2], np.float32)
        for some in spans(points.shape[1], max(2 * BLOCK // rows[:, 0].size, 8)):
            squares = other[:, some] @ rows
            best[:, some] = squares.argmin(axis=2)
            least[:, some] = np.take_along_axis(squares, best[:, some, None], axis=2)[..., 0]
        return best + span.start, least

    best, least = zip(*each(part, spans(depth, max(-(-depth // parts), 64))), strict=True)
    return np.stack(best, axis=2), np.stack(least, axis=2)


def _make_distinct(stack: Stack, points: Floats, barred: Floats, chosen: Ints) -> None:
    """Where points share a row, the first keeps it and the others take their nearest free row."""
    cells, depth = barred.shape
    late = np.ones(chosen.shape, bool)
    late.flat[np.unique(chosen + depth * np.arange(cells)[:, None], return_index=True)[1]] = False
    used = barred.copy()
    np.put_along_axis(used, chosen, np.inf, axis=1)
    for slot in np.flatnonzero(late.any(axis=0)):
        squares = (stack.lifted @ partner(points[:, slot : slot + 1]))[..., 0] + used
        which = np.flatnonzero(late[:, slot])
        chosen[which, slot] = squares[which].argmin(axis=1)
        used[which, chosen[which, slot]] = np.inf


def _swap(pool: Floats, attraction: Floats, fixed: Floats, barred: Floats, seats: Ints) -> Ints:
    """Move each point to its best free candidate, until no move lowers the energy distance.

    With n points in all, the energy distance depends on point i through n a(c) less the distances
    from c to the other points, where a(c) is the mean distance from its seat c to the data.
    """
    cell = np.arange(len(pool))
    other = partner(pool)
    table = np.empty((*seats.shape, pool.shape[1]), np.float32)
    parts = spans(seats.shape[1], 2 * BLOCK // attraction.size)

    def fill(span: slice) -> Floats:
        table[:, span] = block = root(pool[cell[:, None], seats[:, span]] @ other)
        return np.asarray(block.sum(axis=1), np.float64)

    field = (seats.shape[1] + fixed.shape[1]) * attraction - np.sum(each(fill, parts), axis=0)
    if fixed.shape[1]:
        field -= pull(fixed, np.ones(fixed.shape[:2]), pool)
    field = (field - field.mean(axis=1, keepdims=True)).astype(np.float32)
    margin = 1e-4 * attraction.min(axis=1)  # above rounding, so that no two moves undo each other
    closed = barred.copy()
    closed[cell[:, None], seats] = np.inf

    for _ in range(SWEEPS):
        free = (field + closed)[:, None]
        offers = np.hstack(each(partial(_least, table, free), parts))
        restless = offers < field[cell[:, None], seats] - margin[:, None]
        if restless.mean() <= SETTLED * (seats.size > 300):
            break
        for slot in np.flatnonzero(restless.any(axis=0)):
            without, old = field + table[:, slot], seats[:, slot]
            best = (without + closed).argmin(axis=1)
            moves = without[cell, best] + closed[cell, best] < without[cell, old] - margin
            if moves.any():
                new = np.where(moves, best, old)
                closed[cell, old] = 0
                closed[cell, new] = np.inf
                seats[:, slot] = new
                table[:, slot] = np.sqrt(np.abs(pool[cell, new][:, None] @ other))[:, 0]
                table[cell, slot, new] = 0
                field = without - table[:, slot]
    return seats


def _least(table: Floats, field: Floats, span: slice) -> Floats:
    return np.asarray((table[:, span] + field).min(axis=2))
