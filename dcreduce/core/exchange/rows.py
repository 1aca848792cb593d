"""The exchange search for real rows, which are points of one piece.

Each point starts on its nearest free row. The search then runs region by region: a leaf, or many
small groups together. Groups that were searched apart would all err the same way, as a few points
sit nearer their group's middle than its rows do, and their union would be too narrow.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints, draw, stream, sums_by, sums_of_rows, ticker
from ..distances import BLOCK, lift, mean_distances, nearest, partner
from ..job import Job
from ..leaves import NARROW, Stack, gather_rows, scatter, spread_rows
from ..parallel import each, spans
from ..problem import Fit, Problem
from .features import WIDEST, Columns, Features, both_features
from .objective import Energy, Moments, moderated
from .search import Search, blocks

NEIGHBOURS = (4, 16)
"""Each point brings its nearest row from so many random parts of the data as candidates: as many as
WORK allows. At n = 1000 the fewest cost 5% more energy than the most, in under half the time."""
WORK = 3e8
POOL, MOST = 600, 8000
"""Random candidates for the swaps, beside the points' neighbours; and one more for
every five second moments, up to MOST."""
PROXY = 16384
"""Rows that stand for the data when the candidates' mean distances to it are taken."""
DIRECT = 3e7
ANCHORS, CLUMPS = 256, 8
"""Beyond DIRECT pairs, a narrow table stands as clumps instead: the rows nearest each of some
anchors, cut into about so many for each point. In ten columns that would cost 70% more energy."""
SWEEPS, OFFERS = 36, 1200
"""The most sweeps: few points need fewer, and many cannot afford them.
Each offers so many rows of the pool."""
WEIGHTS, RISE = (0.52, 0.2), 0.03
"""Of the whitened values and of the steps, and the share of the energy distance that they may cost.
Rows have less freedom than points, and bear less."""
SAMPLE = 200
"""Rows for each point from which the data's moments are taken."""
UNION = 0.2
"""The share of the union's energy distance beside that of the groups' own. On weather stations it
costs the groups a seventh more, and takes three fifths off the union."""
FEW, TOGETHER = 200, 1000
"""Groups of up to FEW points have that lean, and are searched about TOGETHER points at a time."""


class _Pool(NamedTuple):
    rows: Ints
    slots: Ints  # where its points stand in the result
    held: Ints  # its fixed points
    pool: Ints  # the rows that its points may move to, their own first
    attraction: Floats  # their mean distances to its rows


def real_rows(job: Job, fit: Fit) -> Fit:
    """With --rows, distinct rows in place of the points."""
    problem, settings = job.problem, job.settings
    if not settings.rows or fit.chosen:
        return fit
    stacks, rng = job.stacks, stream(settings.seed, "rows")
    points = fit.seeds or scatter(problem, stacks, fit.points)
    starts = each(lambda at: _nearest_rows(problem, stacks[at], points[at]), range(len(stacks)))
    chosen = gather_rows(problem, stacks, [selected for selected, _ in starts])
    if not settings.distributional:
        return Fit.of_rows(problem, chosen)

    plain = [
        at for at, axes in enumerate(problem.columns) if axes.coordinates and not axes.embedded
    ]
    features, size = [], problem.size + len(problem.fixed)
    if 1 < len(plain) <= WIDEST:
        some = np.sort(rng.permutation(len(problem.data))[: SAMPLE * min(size, TOGETHER)])
        features = both_features(Columns(problem, plain), some, min(size, TOGETHER), WEIGHTS)
    extra = POOL + int(sum(len(kernel.root) for kernel in features) ** 2 / 5 * min(1, 200 / size))
    leaves = [
        leaf
        for stack, start in zip(stacks, starts, strict=True)
        for leaf in _pools(problem, stack, *start, min(extra, MOST), rng)
    ]
    small = [leaf for leaf in leaves if problem.sizes[problem.groups[leaf.rows[0]]] <= FEW]
    regions = [[leaf] for leaf in leaves if problem.sizes[problem.groups[leaf.rows[0]]] > FEW]
    runs = np.cumsum([len(leaf.slots) for leaf in small]) // (TOGETHER + 1)
    regions += [[small[at] for at in np.flatnonzero(runs == run)] for run in np.unique(runs)]
    tick = ticker(settings.progress, "Choosing rows", len(regions))

    def run(index: int) -> None:
        region = _Pool(*map(np.concatenate, zip(*regions[index], strict=True)))
        rng = stream(settings.seed, f"rows {index}")
        chosen[region.slots] = _search(problem, features, region, chosen[region.slots], rng)
        tick()

    each(run, range(len(regions)))
    return Fit.of_rows(problem, chosen)


def _search(
    problem: Problem,
    features: Sequence[Features],
    region: _Pool,
    start: Ints,
    rng: np.random.Generator,
) -> Ints:
    """Better rows than `start` for the region's points."""
    rows, pool, size = region.rows, region.pool, len(start) + len(region.held)
    order = np.argsort(pool)
    selected = np.r_[
        order[pool.searchsorted(start, sorter=order)], len(pool) + np.arange(len(region.held))
    ]
    groups = np.r_[problem.groups[pool], problem.fixed_groups[region.held]]
    places = problem.single(np.vstack([problem.data[pool], problem.fixed[region.held]]))
    centre = places.mean(axis=0)
    lifted, attraction = lift(places - centre), np.r_[region.attraction, np.zeros(len(region.held))]
    attraction *= np.bincount(groups[selected], minlength=groups.max() + 1)[groups]
    if several := bool(np.ptp(groups)):
        proxy = rows[draw(problem.weights[rows], min(len(rows), PROXY), rng)]
        even = np.full(len(proxy), size / len(proxy))
        whole = mean_distances(lift(problem.single(problem.data[proxy]) - centre), even, lifted)
        attraction += UNION * (whole - attraction)
    energy = Energy(lifted, groups, attraction, selected, UNION if several else 1)
    offers: list[Any] = [np.arange(len(pool))[:, None]]
    moment_terms = []
    piece = tuple(range(features[0].columns if features else 1))
    search = Search([energy], groups[selected])

    def sweep() -> bool:
        moved, terms = False, len(search.terms)
        for block in blocks(np.arange(len(start)), groups[selected], rng):
            free = np.isin(groups[: len(pool)], groups[selected[block]])
            free[selected[: len(start)]] = False
            # Rows of low potential lie where points are wanted, and are offered more often.
            some = np.flatnonzero(free)
            some = some[np.argsort(energy.potential[some])]
            best = OFFERS // 2 if terms == 1 or size > 300 else 0
            some = np.r_[some[:best], rng.permutation(some[best:])[: OFFERS - best]]
            if len(some):
                offered = [table[some] for table in offers[:terms]]
                takers, places = search.take(block, piece, offered, groups[some])
                selected[takers], moved = some[places], moved or bool(len(takers))
        return moved

    # The energy distance goes first by itself, to show what the moments then cost. Categories
    # bring group means, which are worth that cost, unless the points are many.
    limited = not problem.has_levels or problem.size > 300
    sweeps = int(np.clip(min(len(start) // 6, SWEEPS * 256 // problem.size), 6, SWEEPS))
    for _ in range(sweeps // 2 + 4 if limited else 0):
        if not sweep():
            break
    (least, spacing), factor, idle = energy.measure(), 1.0, 0
    sources = np.r_[pool, len(problem.data) + region.held][selected]
    for kernel in features:
        moments = kernel.moments
        if len(start) < problem.size:
            some = rows[: SAMPLE * size]
            moments = kernel.moments_of(some, problem.weights[some])
        moment_terms.append(Moments(kernel, moments, np.tile(sources[:, None], kernel.columns)))
        offers.append(moment_terms[-1].offers(piece, pool))
    search.terms = [energy, *moment_terms]
    for count in range(sweeps):
        if count and limited:
            factor = moderated(RISE, factor, energy.measure()[0] - least, spacing)
        for term in moment_terms:
            term.reweigh(factor)
        if (idle := 0 if sweep() else idle + 1) * OFFERS >= 3 * len(pool):
            break
    return pool[selected[: len(start)]]


def _nearest_rows(problem: Problem, stack: Stack, points: Floats) -> tuple[Ints, Ints]:
    """(B, n) distinct positions in the leaves, none of them padding or taken; and their rivals."""
    barred = np.where((stack.weights == 0) | problem.taken[stack.rows], np.float32(np.inf), 0)
    lifted = lift(points)
    neighbours, squares = _neighbours(stack, lifted, barred)
    chosen = np.take_along_axis(neighbours, squares.argmin(axis=2)[..., None], axis=2)[..., 0]
    _make_distinct(stack, lifted, barred, chosen)
    return chosen, neighbours.reshape(len(chosen), -1)


def _pools(
    problem: Problem, stack: Stack, chosen: Ints, near: Ints, extra: int, rng: np.random.Generator
) -> list[_Pool]:
    (leaves, depth), size = stack.rows.shape, chosen.shape[1]
    extra = -(-extra * size // min(problem.size, TOGETHER // 4)) if size < 250 else extra
    pool = np.tile(np.arange(min(depth, extra + near.shape[1])), (leaves, 1))
    if depth > pool.shape[1]:
        pool = np.sort(np.hstack([chosen, near, pool[:, :extra]]), axis=1)
    proxy = max(PROXY, 100 * size)
    if stack.lifted.shape[2] - 2 <= NARROW and depth * pool.shape[1] > DIRECT:
        attraction = mean_distances(*_clumps(stack, size, rng), stack.at(pool))
    elif depth <= proxy:
        attraction = mean_distances(stack.lifted, stack.weights, stack.at(pool))
    else:
        even = np.full((leaves, proxy), 1 / proxy)
        attraction = mean_distances(stack.at(spread_rows(stack, proxy, rng)), even, stack.at(pool))
    rows, real = np.take_along_axis(stack.rows, pool, axis=1), stack.weights > 0
    free = np.take_along_axis(real, pool, axis=1) & ~problem.taken[rows]
    free &= np.diff(pool, prepend=-1) > 0
    return [
        _Pool(
            stack.rows[at, real[at]],
            stack.slots[at],
            stack.held[at],
            rows[at, usable],
            attraction[at, usable],
        )
        for at, usable in enumerate(free)
    ]


def _clumps(stack: Stack, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A few lifted points with weights, from which any row is as far on average as from the leaf.

    A clump stands at its mean, and its variance is added to every squared distance. That is right
    to second order, and so far closer than a sample of the same size.
    """
    leaves, _, width = stack.lifted.shape
    anchors, bits = stack.lifted[:, :ANCHORS], max(int(np.log2(CLUMPS * size / ANCHORS) + 0.5), 3)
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
    other, width = partner(points).swapaxes(1, 2), stack.lifted.shape[2] - 2
    pairs = points.shape[1] * min(depth, max(PROXY, 256 * points.shape[1])) * (1 + width / 64)
    parts = int(np.clip(WORK / pairs, *NEIGHBOURS))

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
