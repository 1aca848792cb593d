"""Real rows for points: the nearest distinct ones, then swaps while the energy distance falls."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, Mask, stream, ticker
from ..cells import Stack, gather_rows, scatter, spread_rows
from ..distances import BLOCK, between, lift, partner, pull
from ..job import Job
from ..parallel import each, spans
from ..problem import Fit

NEIGHBOURS = 16
"""Each point brings its nearest row from this many random parts of the data as candidates."""
POOL = 600
"""Random candidates for the swaps, beside the points' neighbours."""
PROXY = 24576
"""Rows that stand for the data when the candidates' mean distances to it are taken."""
SWEEPS = 30
"""A bound for safety: the swaps come to rest long before."""


def real_rows(job: Job, fit: Fit) -> Fit:
    """With --rows, distinct rows in place of the points."""
    problem, settings = job.problem, job.settings
    if not settings.rows:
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
    if depth <= proxy:
        attraction = pull(stack.lifted, stack.weights, candidates)
    else:
        even = np.full((cells, proxy), 1 / proxy)
        attraction = pull(stack.at(spread_rows(stack, proxy, rng)), even, candidates)
    seats = _swap(candidates, attraction, lift(stack.fixed), barred, seats)
    return np.take_along_axis(pool, seats, axis=1)


def _neighbours(stack: Stack, points: Floats, barred: Floats) -> tuple[Ints, Floats]:
    """Each point's nearest row in each of some random parts of its cell, (B, n, parts)."""
    depth = stack.rows.shape[1]
    other = partner(points).swapaxes(1, 2)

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

    best, least = zip(*each(part, spans(depth, max(-(-depth // NEIGHBOURS), 64))), strict=True)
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
    table = between(pool[cell[:, None], seats], pool)
    field = (seats.shape[1] + fixed.shape[1]) * attraction - table.sum(axis=1, dtype=np.float64)
    if fixed.shape[1]:
        field -= pull(fixed, np.ones(fixed.shape[:2]), pool)
    field = (field - field.mean(axis=1, keepdims=True)).astype(np.float32)
    margin = 1e-4 * attraction.min(axis=1)  # above rounding, so that no two moves undo each other
    closed = barred.copy()
    closed[cell[:, None], seats] = np.inf

    for _ in range(SWEEPS):
        free = (field + closed)[:, None]
        parts = spans(seats.shape[1], BLOCK // field.size)
        offers = np.hstack([(table[:, span] + free).min(axis=2) for span in parts])
        restless = offers < field[cell[:, None], seats] - margin[:, None]
        if not restless.any():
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
