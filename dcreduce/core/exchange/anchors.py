"""Keep the quadratic of `LocalEnergy` close to the energy distance that it stands for.

A point's stiffness is the energy's curvature there, and its anchor is where a step of Newton's
method would take it. For many points a sample's gradient would be noise, and anchors stay put.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, members_of
from ..bisection import Leaf, bisect, bisect_all
from ..distances import between, energy_terms, lift
from ..job import FEWEST_THINNED, Job
from ..refine.descent import expansion, gradient_rows
from .terms.energy import LocalEnergy

MOST_MOVING = FEWEST_THINNED - 1
"""The most points whose anchors move."""
LEAF = 1024
"""Of more points, each one's nearest other is sought among about so many."""
DAMPING = 0.5
"""The share of Newton's step by which anchors move. All move at once, and whole steps diverge."""


class Anchors:
    def __init__(self, term: LocalEnergy, job: Job, start: Floats) -> None:
        """The anchors start at these points."""
        problem = job.problem
        self._term = term
        self._job = job
        self._axes = [axis for column in job.binned.axes for axis in column.coordinates]
        self._points = problem.single(start)
        self._apart = np.zeros(len(start), np.float32)  # from each point to the nearest other
        term.anchors[:] = self._points[:, self._axes]

    @property
    def start(self) -> float:
        """What `measure` would give there. It must be asked before any update."""
        return self._energy() if len(self._points) <= MOST_MOVING else 0.0

    def update(self, rng: np.random.Generator) -> None:
        """Expand about the present points."""
        self._points[:, self._axes] = self._term.values
        if len(self._points) <= MOST_MOVING:
            self._expand(rng)
        elif not self._apart.any():
            self._apart, spread = _spacing(self._points, self._job.problem.point_groups, rng)
            self._term.stiffness[:] = 1 / (self._apart * spread)

    def measure(self) -> tuple[float, float]:
        """At the last update: n E less a constant, and the points' spacing."""
        if len(self._points) <= MOST_MOVING:
            return self._energy(), float(self._apart.mean())
        squares = ((self._term.values - self._term.anchors) ** 2).sum(axis=1)
        return float(np.mean(squares / self._apart)) / 4, float(self._apart.mean())

    def _expand(self, rng: np.random.Generator) -> None:
        term = self._term
        for stack in self._job.stacks:
            points = self._points[stack.slots]
            steps, apart, spread = expansion(stack, points - stack.origin, rng)
            term.stiffness[stack.slots] = 1 / (apart * spread)
            self._apart[stack.slots] = apart
            aims = (points + steps)[..., self._axes]
            term.anchors[stack.slots] += DAMPING * (aims - term.anchors[stack.slots])

    def _energy(self) -> float:
        energies = []
        for stack in self._job.stacks:
            union = stack.with_fixed(self._points[stack.slots] - stack.origin)
            sample = stack.head(gradient_rows(len(self._axes)))
            energies.append(
                union.shape[1] * energy_terms(sample.lifted, sample.weights, union).ravel()
            )
        return float(np.concatenate(energies).mean())


def _spacing(points: Floats, groups: Ints, rng: np.random.Generator) -> tuple[Floats, float]:
    """Each point's distance to the nearest other of its group, and the mean distance of any two."""

    def halves(leaf: Leaf) -> list[Leaf]:
        if len(leaf.rows) <= LEAF:
            return [leaf]
        cut = bisect(points, leaf.rows, np.ones(len(leaf.rows)), 0.5)
        return [Leaf(leaf.rows[cut.low], 0), Leaf(leaf.rows[cut.high], 0)]

    lifted = lift(points)
    apart = np.zeros(len(points), np.float32)
    whole = [Leaf(members, 0) for members in members_of(groups, groups.max() + 1)]
    for leaf in bisect_all([leaf for leaf in whole if len(leaf.rows) > 1], halves):
        table = between(lifted[leaf.rows], lifted[leaf.rows])
        apart[leaf.rows] = np.partition(table, 1, axis=1)[:, 1]
    sample = lifted[rng.permutation(len(points))[:256]]
    spread = float(between(sample, sample).mean()) + 1e-6
    return np.maximum(apart, np.median(apart) / 2 + spread / len(points)), spread
