"""Cut a problem into leaves that are solved apart, and stack leaves of one shape into arrays.

A leaf is a group or, for a large n, a part of one from `bisection`.
Every method works on a stack of B leaves at a time, so one large leaf and thousands of small
ones take the same vectorised code. "Lifted" rows are explained in `distances`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .arrays import Floats, Ints, make_rng, members_of, order_of, stable_order, systematic_sample
from .bisection import Leaf, bisect, bisect_all, padded
from .distances import BLOCK, lift, nearest
from .parallel import parallel_map, spans
from .problem import Problem

WHOLE = 1024
"""Up to this many points, a group is one leaf."""
PIECE = 256
"""The most points in a leaf when a group is cut."""
NARROW = 6
"""In up to so many coordinates, real rows come as close in small leaves, which are quicker."""
STACK = 1 << 19
"""Pairs of a row and a point up to which small leaves share a stack."""
CELLS = 3_000_000
"""A sample has at least so many coordinates in all."""


@dataclass(frozen=True, eq=False)
class Stack:
    """B leaves with f fixed and n new points each, padded to m rows, each centred on itself."""

    rows: Ints  # (B, m) positions in the data, in random order
    lifted: Floats  # (B, m, p + 2)
    weights: Floats  # (B, m) adding up to 1 in each leaf; 0 for padding
    fixed: Floats  # (B, f, p)
    held: Ints  # (B, f) their positions among the problem's fixed points
    start: Ints  # (B, n) the random rows, as positions in the leaf
    slots: Ints  # (B, n) where the points stand in the result
    origin: Floats  # (B, 1, p)

    def at(self, positions: Ints) -> Floats:
        """The lifted rows at these positions, (B, k), in each leaf."""
        return self.lifted[np.arange(len(positions))[:, None], positions]

    def head(self, count: int) -> Stack:
        """A random sample: the first `count` rows of each leaf."""
        if count >= self.rows.shape[1]:
            return self
        weights = self.weights[:, :count]
        return replace(
            self,
            rows=self.rows[:, :count],
            lifted=np.ascontiguousarray(self.lifted[:, :count]),
            weights=weights / weights.sum(axis=1, keepdims=True),
        )

    def with_fixed(self, points: Floats) -> Floats:
        """The fixed points and then these, lifted."""
        return lift(np.concatenate([self.fixed, points], axis=1))


def random_keys(problem: Problem, seed: int) -> tuple[Ints, Floats]:
    """A random order of the rows, and a key for each: the n lowest are the random rows."""
    chance = make_rng(seed, "start").random(len(problem.data))
    keys = -np.log1p(-chance) / problem.weights
    keys[problem.taken] = np.inf
    return order_of(chance), keys


def lowest(keys: Floats, count: int) -> Ints:
    """The positions of the lowest keys, repeated if there are too few."""
    best = np.argpartition(keys, count)[:count] if count < len(keys) else np.arange(len(keys))
    return np.resize(best[np.argsort(keys[best], kind="stable")], count)


def group_leaves(problem: Problem, order: Ints) -> list[Leaf]:
    """One leaf for each group that gets a point, with its rows in this random order."""
    count = len(problem.sizes)
    members = members_of(problem.groups[order], count) if count > 1 else [slice(None)]
    fixed = members_of(problem.fixed_groups, count)
    return [
        Leaf(order[members[group]], int(problem.sizes[group]), fixed[group])
        for group in np.flatnonzero(problem.sizes)
    ]


def stack_leaves(
    problem: Problem, seed: int, rows: bool = False, per_point: int | None = None
) -> list[Stack]:
    """All the problem's leaves, stacked. With `per_point`, a sample of so many rows for each
    point will do.
    """
    order, keys = random_keys(problem, seed)
    ample = max(CELLS // problem.data.width, (per_point or 0) * (problem.size + len(problem.fixed)))
    even = len(problem.sizes) == 1 and problem.weights.max() < 4 * problem.weights.mean()
    if per_point and even and ample < len(order) / 1.5:
        kept = np.sort(order[:ample])
        stacks = stack_leaves(problem.among(kept), seed)
        return [replace(stack, rows=kept[stack.rows]) for stack in stacks]
    data = problem.single_rows()
    fixed = problem.single(problem.fixed)
    shapes: dict[tuple[int, ...], list[tuple[Leaf, int]]] = defaultdict(list)
    slot = 0
    is_cut_small = rows and data.shape[1] <= NARROW
    for whole in group_leaves(problem, order):
        most = PIECE if whole.size > WHOLE or is_cut_small else WHOLE
        leaves = bisect_all([whole], partial(_halves, problem, data, fixed, most))
        for leaf in leaves:
            if leaf.size:
                shapes[leaf.size, len(leaf.fixed), len(leaf.rows).bit_length()].append((leaf, slot))
                slot += leaf.size
    return [
        _stack(problem, data, fixed, keys, alike[span])
        for (size, held, bits), alike in shapes.items()
        for span in spans(len(alike), STACK // ((size + held + data.shape[1]) << bits))
    ]


def _halves(problem: Problem, data: Floats, fixed: Floats, most: int, leaf: Leaf) -> list[Leaf]:
    """The leaf in two, if it has more than `most` points."""
    if leaf.size <= most or len(leaf.rows) < 2:
        return [leaf]
    total = leaf.size + len(leaf.fixed)
    cut = bisect(data, leaf.rows, problem.weights[leaf.rows], (total // 2) / total)
    low = fixed[leaf.fixed] @ cut.direction < cut.edge
    size = int(np.clip(round(total * cut.share) - low.sum(), 0, leaf.size))
    left = leaf.rows[np.sort(cut.low)]
    right = leaf.rows[np.sort(cut.high)]
    room = [int(np.count_nonzero(~problem.taken[side])) for side in (left, right)]
    if sum(room) >= leaf.size:
        size = int(np.clip(size, leaf.size - room[1], room[0]))
    return [Leaf(left, size, leaf.fixed[low]), Leaf(right, leaf.size - size, leaf.fixed[~low])]


def _stack(
    problem: Problem, data: Floats, fixed: Floats, keys: Floats, alike: Sequence[tuple[Leaf, int]]
) -> Stack:
    leaves = [leaf for leaf, _ in alike]
    rows, real = padded([leaf.rows for leaf in leaves])
    weights = problem.weights[rows] * real
    origin = data.take(rows[:, :1024], axis=0).mean(axis=1, keepdims=True)
    lifted = np.empty((*rows.shape, data.shape[1] + 2), np.float32)

    def fill(span: slice) -> None:
        lifted[:, span] = lift(data.take(rows[:, span], axis=0) - origin)

    parallel_map(fill, spans(rows.shape[1], max(2 * BLOCK // origin.size, 64)))
    held = np.array([leaf.fixed for leaf in leaves])
    return Stack(
        rows=rows,
        lifted=lifted,
        weights=(weights / weights.sum(axis=1, keepdims=True)).astype(np.float32),
        fixed=fixed[held] - origin,
        held=held,
        start=np.array([lowest(keys[leaf.rows], leaf.size) for leaf in leaves]),
        slots=np.array([slot for _, slot in alike])[:, None] + np.arange(leaves[0].size),
        origin=origin,
    )


def gather(problem: Problem, parts: Sequence[Stack], points: Sequence[Floats]) -> Floats:
    """The stacks' points as one (n, p) array in the problem's coordinates."""
    result = np.empty((problem.size, problem.data.width))
    for stack, own_points in zip(parts, points, strict=True):
        result[stack.slots] = own_points.astype(np.float64) + stack.origin
    centre, unit = problem.scaling
    return result * unit + centre


def scatter(problem: Problem, parts: Sequence[Stack], points: Floats) -> list[Floats]:
    """The reverse of `gather`."""
    single = problem.single(points)
    return [single[stack.slots] - stack.origin for stack in parts]


def gather_rows(problem: Problem, parts: Sequence[Stack], positions: Sequence[Ints]) -> Ints:
    """Positions in the stacks' leaves as one (n,) array of rows of the data."""
    result = np.empty(problem.size, np.intp)
    for stack, own_positions in zip(parts, positions, strict=True):
        result[stack.slots] = np.take_along_axis(stack.rows, own_positions, axis=1)
    return result


STRATA = 64
"""Enough to take most of the noise out of a batch, and few enough to cost nothing."""


def spread_rows(stack: Stack, count: int, rng: np.random.Generator) -> Ints:
    """`count` positions in each leaf, in proportion to weight, stratum after stratum."""
    labels, _ = nearest(stack.lifted, stack.lifted[:, :STRATA])
    picks = []
    for strata, weights in zip(labels, stack.weights, strict=True):
        order = stable_order(strata, STRATA)
        picks.append(order[systematic_sample(weights[order], count, rng)])
    return np.array(picks)
