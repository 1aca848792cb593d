"""Lloyd's algorithm for any power k of the distance. For rows x with weights w it minimises

sum_j w_j min_i |x_j - d_i|^k     for k >= 1,
sum_j w_j min_i log |x_j - d_i|   for k = 0, where the centres d are rows.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints, stable_order
from ..distances import BLOCK, nearest
from ..leaves import Stack
from ..parallel import parallel_map
from .centres import log_centres, power_step


@dataclass(frozen=True, eq=False)
class Centres:
    points: Floats  # (B, n, p)
    positions: Ints | None = None  # (B, n) where the centres are rows of their leaf
    rounds: int = 0  # of Lloyd's loop that led to them, from the first start on

    @classmethod
    def on_rows(cls, stack: Stack, positions: Ints) -> Centres:
        return cls(stack.at(positions)[..., :-2], positions)


def lloyd(
    stack: Stack,
    start: Centres,
    power: float,
    rounds: int,
    tolerance: float,
    accelerated: bool = True,
) -> Centres:
    """Assign and recentre until a round lowers the loss by less than `tolerance` of itself.

    If `accelerated`, each round from k = 1 up starts further along the last move (Nesterov's
    momentum), and starts afresh when that overshoots. The fixed points are Lloyd's, reached sooner.
    """
    power = min(power, 1e6)  # float32 would overflow, and only the farthest row counts by then
    centres = start
    ahead = start.points
    losses: list[float] = []
    streak = 0
    done = 0
    while done < rounds:
        done += 1
        labels, squares = nearest(stack.lifted, stack.with_fixed(ahead))
        loss = _loss(squares, stack.weights, power)
        if streak > 1 and loss > losses[-1]:
            streak = 0
            ahead = centres.points
            continue
        losses.append(loss)
        moved, relocated = _recentre(stack, ahead, labels, squares, power)
        still = np.array_equal(moved.points, centres.points)
        streak = 0 if relocated or power == 0 or not accelerated else streak + 1
        momentum = max(streak - 1, 0) / (streak + 2)
        ahead = moved.points + momentum * (moved.points - centres.points)
        centres = moved
        if still or (len(losses) > 3 and losses[-4] - loss <= 3 * tolerance * loss):
            break
    return replace(centres, rounds=start.rounds + done)


def _loss(squares: Floats, weights: Floats, power: float) -> float:
    """The power mean of the distances; the geometric mean at k = 0."""
    if power == 2:
        return float(np.sqrt((weights * squares).sum(dtype=np.float64)))
    top = float(squares.max()) or 1.0
    logs = np.log(squares / top + 1e-9) / 2
    if power == 0:
        return top**0.5 * float(np.exp((weights * logs).sum(dtype=np.float64) / len(weights)))
    terms = weights * np.exp(np.maximum(np.float32(power) * logs, -60))
    return float(top**0.5 * terms.sum(dtype=np.float64) ** (1 / power))


def _recentre(
    stack: Stack, points: Floats, labels: Ints, squares: Floats, power: float
) -> tuple[Centres, bool]:
    """The new centres, and whether an empty cluster had to be relocated."""
    leaves, size, width = points.shape
    held = stack.fixed.shape[1]
    depth = stack.rows.shape[1]
    # Padding, and the rows of fixed points, go to one spare cluster at the end.
    clusters = labels - held + size * np.arange(leaves)[:, None]
    clusters[(labels < held) | (stack.weights == 0)] = leaves * size
    order = stable_order(clusters.ravel(), leaves * size + 1)
    counts = np.bincount(clusters.ravel(), minlength=leaves * size + 1)[:-1]
    rows = stack.lifted.reshape(-1, width + 2)
    weights = stack.weights.ravel()
    moved: Floats = points.reshape(-1, width).copy()
    positions: Ints = np.zeros(leaves * size, np.intp)

    def update(run: tuple[Ints, Ints]) -> None:
        which, members = run
        offsets = np.repeat(moved[which].T, counts[which], axis=1)
        np.subtract(rows.take(members, axis=0)[:, :-2].T, offsets, out=offsets)
        if power == 0:
            best = members[log_centres(offsets, weights[members], counts[which])]
            positions[which] = best % depth
        else:
            moved[which] += power_step(offsets, weights[members], counts[which], power).T

    parallel_map(update, list(_runs(order, counts, max(2 * BLOCK // (width + 12), 256))))
    moved = moved.reshape(points.shape)
    positions = positions.reshape(leaves, size)
    empty = counts.reshape(leaves, size) == 0
    for leaf in np.flatnonzero(empty.any(axis=1)):
        # The rows that are served worst take the idle centres.
        worst = np.argsort(np.where(stack.weights[leaf] > 0, -squares[leaf], np.inf))
        selected = np.resize(worst, np.count_nonzero(empty[leaf]))
        moved[leaf, empty[leaf]] = stack.lifted[leaf, selected, :-2]
        positions[leaf, empty[leaf]] = selected
    return Centres.on_rows(stack, positions) if power == 0 else Centres(moved), bool(empty.any())


def _runs(order: Ints, counts: Ints, step: int) -> Iterator[tuple[Ints, Ints]]:
    """The clusters that have rows, in runs of about `step` rows, each with its rows."""
    filled = np.flatnonzero(counts)
    ends = np.cumsum(counts[filled])
    begin = 0
    for run in np.split(np.arange(len(filled)), np.flatnonzero(np.diff(ends // step)) + 1):
        if len(run):
            yield filled[run], order[begin : ends[run[-1]]]
            begin = ends[run[-1]]


def random_centres(stacks: Sequence[Stack]) -> list[Centres]:
    return [Centres.on_rows(stack, stack.start) for stack in stacks]


def tolerance_factor(stacks: Sequence[Stack]) -> float:
    """1 for a job of some size; far less for a small one, which can afford to converge fully."""
    pairs = sum(stack.rows.size * stack.start.shape[1] for stack in stacks)
    return min(pairs / 2e6, 1) ** 2


def lloyd_all(
    stacks: Sequence[Stack],
    starts: Sequence[Centres],
    power: float,
    rounds: int,
    tolerance: float,
    accelerated: bool = True,
) -> list[Centres]:
    jobs = list(zip(stacks, starts, strict=True))
    return parallel_map(lambda job: lloyd(*job, power, rounds, tolerance, accelerated), jobs)
