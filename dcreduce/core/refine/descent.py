"""Stochastic gradient descent on the energy distance between points d, (B, n, p), and the data x,

    E = 2 mean|x - d| - mean|d - d'| + constant.

Point i steps by -grad_i E / mean(1 / |x - d_i|), up to a factor: the scaling of the convex-concave
procedure of Mak and Joseph (2018). Points move freely, or only exchange their values.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from operator import iadd

import numpy as np

from ..arrays import Floats, make_rng, ticker
from ..distances import BLOCK, between, partner
from ..leaves import Stack, spread_rows
from ..parallel import ceil_div, parallel_map, spans
from ..problem import Settings

BATCH = 512
"""Many steps on small, evenly spread batches beat few steps on large ones at the same cost."""

# The most steps of a descent, and the fewest that still settle the points.
STEPS = 500
FEWEST_STEPS = 60
FEWEST_ROUGH_STEPS = 40

PER_POINT = 5
"""A few points settle sooner: in so many steps for each point of a leaf, and a few more."""
WORK = 8e8
"""Pairs that one descent may visit, which sets the number of steps for a large problem."""
WIDE = 256
"""In more coordinates the energy distance is nearly quadratic, and fewer steps reach its least."""
LEAK = 0.1
"""How firmly a point is drawn to its matched position in each step of `rearranged`."""


def step_count(stacks: Sequence[Stack], rough: bool) -> int:
    """As many steps as the work allows; far fewer where swaps will do the fine work."""
    work = sum(
        stack.start.size
        * (min(BATCH, stack.rows.shape[1]) + stack.start.shape[1] + 100)
        * (1 + stack.lifted.shape[2] / 32)
        for stack in stacks
    )
    if (width := stacks[0].lifted.shape[2]) > WIDE and not rough:
        return max(FEWEST_STEPS * WIDE * 3 // width, FEWEST_STEPS * 2 // 3)
    most = min(STEPS, PER_POINT * max(stack.start.shape[1] + 6 for stack in stacks))
    if rough:
        return max(int(min(WORK / work / 5, most) / 4), FEWEST_ROUGH_STEPS)
    return max(int(min(WORK / work, most)), FEWEST_STEPS)


def descend_all(
    stacks: Sequence[Stack],
    starts: Sequence[Floats],
    steps: int,
    settings: Settings,
    keep_values: bool = False,
) -> list[Floats]:
    """`descend` in every stack."""
    stage = "Rearranging values" if keep_values else "Descending"
    tick = ticker(settings.progress, stage, steps * len(stacks))

    def run(index: int) -> Floats:
        rng = make_rng(settings.seed, f"support {index}")
        return descend(stacks[index], starts[index], steps, rng, keep_values, tick)

    return parallel_map(run, range(len(stacks)))


def descend(
    stack: Stack,
    start: Floats,
    steps: int,
    rng: np.random.Generator,
    keep_values: bool,
    tick: Callable[[], None],
) -> Floats:
    """Momentum steps of decaying length, each scaled by the point's own Weiszfeld weight.

    With `keep_values`, each coordinate keeps the values that it starts with and only their order
    changes: the gradient is taken at the matched positions, and moves the free ones.
    """
    norms = stack.lifted[:, :256, -1]
    scale = np.maximum(np.median(norms, axis=1), 1e-3 * norms.mean(axis=1))[:, None, None] + 1e-12
    # Points that start on equal rows would feel the same force for ever.
    jitter = rng.standard_normal(start.shape, np.float32) * np.sqrt(1e-5 * scale)
    points = start + jitter
    values = np.sort(start, axis=1)
    velocity = np.zeros_like(points)
    momentum = 1 - steps**-0.5  # the velocity then remembers sqrt(steps) gradients
    for step, (rows, weighted) in enumerate(_batches(stack, steps, rng)):
        left = 1 - step / steps
        ahead = points + momentum * velocity
        if keep_values:
            np.put_along_axis(ahead, np.argsort(ahead, axis=1), values, axis=1)
            points += LEAK * left * (ahead - points)
        force = _force(stack.with_fixed(ahead), ahead.shape[1], rows, weighted, 1e-5 * scale)
        velocity = momentum * velocity + left**2 * force
        points += velocity
        tick()
    return ahead if keep_values else points


def gradient_rows(width: int) -> int:
    """Rows for one gradient: its noise is then small beside the error of a few hundred points."""
    return 36_000 * 32 // (32 + width)


def expansion(
    stack: Stack, points: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats, float]:
    """Newton's step for each point by itself, its distance to the nearest other, and mean|x - x'|.

    The curvature of n^2 E at a point is about the inverse of that distance.
    """
    union = stack.with_fixed(points)
    size = points.shape[1]
    depth = stack.rows.shape[1]
    spread = between(stack.lifted[:, :16], stack.lifted[:, :256]).mean() + np.float32(1e-6)
    table = between(union[:, -size:], union)
    second = min(1, union.shape[1] - 1)
    apart = np.partition(table, second, axis=2)[..., second]
    apart = np.maximum(apart, np.median(apart) / 2 + spread / 100)
    # Each call takes other rows, or the points would come to fit that sample.
    count = gradient_rows(points.shape[2])
    start = rng.integers(max(depth - count, 0) + 1)
    sample = slice(start, start + count)
    rows = stack.lifted[:, sample]
    weights = stack.weights[:, sample, None]
    weighted = rows[..., :-1] * (weights / weights.sum(axis=1, keepdims=True).clip(1e-30))
    force = _force(union, size, rows, weighted, 1e-3 * spread**2)
    return union.shape[1] * force * (apart / spread)[..., None], apart, float(spread)


def _batches(stack: Stack, steps: int, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
    """For each step, lifted rows and their weights times (x, 1)."""
    leaves, depth = stack.rows.shape
    size = BATCH
    if depth <= 2 * size:
        yield from [(stack.lifted, stack.lifted[..., :-1] * stack.weights[..., None])] * steps
        return
    count = min(ceil_div(depth, size), steps)
    sample = stack.at(spread_rows(stack, count * size, rng))
    deck = np.ascontiguousarray(sample.reshape(leaves, size, count, -1).transpose(2, 0, 1, 3))
    weighted = deck[..., :-1] / size
    # The last steps, which settle the points, go through every batch once.
    for index in np.resize(rng.permutation(count), steps):
        yield deck[index], weighted[index]


def _force(union: Floats, size: int, rows: Floats, weighted: Floats, floor: Floats) -> Floats:
    """The step for the last `size` lifted points: drawn to the rows, pushed off each other."""
    points = union[:, -size:]
    pushing = union[..., :-1] / union.shape[1]
    force = np.empty((len(union), size, union.shape[2] - 2), np.float32)

    def block(span: slice) -> None:
        other = partner(points[:, span])

        def inverse_sums(others: Floats, weighted: Floats) -> Floats:
            def part(stripe: slice) -> Floats:
                squares = others[:, stripe] @ other
                np.sqrt(np.maximum(squares, floor, out=squares), out=squares)
                return np.reciprocal(squares, out=squares).swapaxes(1, 2) @ weighted[:, stripe]

            if others.shape[1] <= 2 * BATCH:
                return part(slice(None))
            return reduce(iadd, parallel_map(part, spans(others.shape[1], 2 * BATCH)))

        drawn = inverse_sums(rows, weighted)
        net = drawn - inverse_sums(union, pushing)
        force[:, span] = (net[..., :-1] - net[..., -1:] * points[:, span, :-2]) / drawn[..., -1:]

    parallel_map(block, spans(size, max(BLOCK // rows[:, :BATCH, 0].size, 32)))
    return force
