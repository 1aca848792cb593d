"""Swap rows within their groups, so that all groups together also stand for the whole table.

Groups that are reduced apart all err the same way: a few points sit nearer their group's middle
than its rows do. Those errors add up where random ones would cancel, and with one or two points to
a group the union is far worse than random rows.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, draw, members_of, stream
from ..distances import lift, partner, pull, root
from ..job import Job
from ..problem import Fit, Problem

OWN = 4.0
"""How much each group's own energy distance counts beside the union's, times its share squared.
On weather stations this costs the groups a seventh more, and takes three fifths off the union."""
FEW = 200
"""A group with more points than this has no such lean, and is left alone."""
TOGETHER = 1000
"""Groups are taken in runs of about this many points, which keeps the cost linear."""
POOL = 10_000
"""Candidates in a run: about ten for each point."""
SWEEPS = 3


class _Group(NamedTuple):
    rows: Ints
    free: Ints  # the rows that a point may move to
    slots: Ints  # where its points stand in the result
    fixed: Floats


def whole_table(job: Job, fit: Fit) -> Fit:
    if fit.rows is None or not (job.settings.rows and job.settings.distributional):
        return fit
    return Fit.of_rows(job.problem, reconcile(job.problem, fit.rows, job.settings.seed))


def reconcile(problem: Problem, chosen: Ints, seed: int) -> Ints:
    """Rows for the same groups as `chosen`, which come group by group."""
    count, small = len(problem.sizes), np.flatnonzero(problem.sizes <= FEW)
    if np.count_nonzero(problem.sizes[small]) < 2:
        return chosen
    data, fixed = lift(problem.single(problem.data)), lift(problem.single(problem.fixed))
    free, chosen = ~problem.taken, chosen.copy()
    free[chosen] = False
    labels = (problem.groups, problem.point_groups, problem.fixed_groups)
    groups = [
        _Group(rows, rows[free[rows]], slots, fixed[held])
        for rows, slots, held in zip(*(members_of(own, count) for own in labels), strict=True)
    ]
    ends, rng = np.cumsum(problem.sizes[small]), stream(seed, "union")
    runs = np.maximum(ends - 1, 0) * -(-ends[-1] // TOGETHER) // ends[-1]
    for run in np.split(small, np.flatnonzero(np.diff(runs)) + 1):
        _reconcile(data, problem.weights, [groups[group] for group in run], chosen, rng)
    return chosen


def _reconcile(
    data: Floats, weights: Floats, groups: Sequence[_Group], chosen: Ints, rng: np.random.Generator
) -> None:
    """Improve these groups' entries of `chosen`, in place."""

    def field(some: Sequence[_Group], pool: Ints, most: int) -> Floats:
        """n times each candidate's mean distance to the rows, less its distances to the points."""
        rows = np.concatenate([group.rows for group in some])
        points = np.vstack([x for group in some for x in (data[chosen[group.slots]], group.fixed)])
        mass = weights[rows]
        if len(rows) > most:
            rows, mass = rows[draw(mass, most, rng)], np.ones(most)
        mass = np.concatenate([mass * (len(points) / mass.sum()), -np.ones(len(points))])
        return pull(np.vstack([data[rows], points]), mass, data[pool])

    slots = np.concatenate([group.slots for group in groups])
    pools, fields, seats, homes, start = [], [], [], [], 0
    for group in groups:
        if size := len(group.slots):
            others = rng.permutation(group.free)[: POOL * size // len(slots)]
            pools.append(np.concatenate([chosen[group.slots], others]))
            fields.append(field([group], pools[-1], 2048 + 32 * size))
            seats += list(range(start, start + size))
            homes += [slice(start, start := start + len(pools[-1]))] * size
    pool = np.concatenate(pools)
    total = field(groups, pool, 2 * POOL) + OWN * np.concatenate(fields)
    chosen[slots] = pool[_swap(data[pool], total, np.array(seats), homes, rng)]


def _swap(
    pool: Floats, field: Floats, seats: Ints, homes: Sequence[slice], rng: np.random.Generator
) -> Ints:
    """Move each point to the best free candidate in its home, for a few sweeps."""
    other, closed = partner(pool), np.zeros(len(pool))
    closed[seats] = np.inf
    for _ in range(SWEEPS):
        for slot in rng.permutation(len(seats)):
            home, old = homes[slot], seats[slot]
            closed[old] = 0
            costs = field[home] + (1 + OWN) * root(pool[old] @ other[:, home]) + closed[home]
            seats[slot] = new = home.start + costs.argmin()
            closed[new] = np.inf
            if new != old:
                change = root(pool[old] @ other) - root(pool[new] @ other)
                field += change
                field[home] += OWN * change[home]
    return seats
