"""Keep the quadratic of `LocalEnergy` close to the energy distance that it stands for.

A point's stiffness is the energy's curvature there, and its anchor is where a step of Newton's
method would take it. For many points a sample's gradient would be noise, and anchors stay put.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..distances import energy_terms
from ..job import Job
from ..refine.descent import expansion, gradient_rows
from .terms.energy import LocalEnergy

MOST_MOVING = 512
"""The most points whose anchors move."""
DAMPING = 0.5
"""The share of Newton's step by which anchors move. All move at once, and whole steps diverge."""


class Anchors:
    def __init__(self, term: LocalEnergy, job: Job, start: Floats) -> None:
        """The anchors start at these points."""
        problem, self._term, self._stacks = job.problem, term, job.stacks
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
        moving = len(self._points) <= MOST_MOVING
        self._points[:, self._axes] = self._term.values
        if moving or not self._apart.any():
            self._expand(rng if moving else None)

    def measure(self) -> tuple[float, float]:
        """At the last update: n E less a constant, and the points' spacing."""
        if len(self._points) <= MOST_MOVING:
            return self._energy(), float(self._apart.mean())
        squares = ((self._term.values - self._term.anchors) ** 2).sum(axis=1)
        return float(np.mean(squares / self._apart)) / 4, float(self._apart.mean())

    def _expand(self, rng: np.random.Generator | None) -> None:
        term = self._term
        for stack in self._stacks:
            points = self._points[stack.slots]
            steps, apart, spread = expansion(stack, points - stack.origin, rng)
            term.stiffness[stack.slots], self._apart[stack.slots] = 1 / (apart * spread), apart
            if rng is not None:
                aims = (points + steps)[..., self._axes]
                term.anchors[stack.slots] += DAMPING * (aims - term.anchors[stack.slots])

    def _energy(self) -> float:
        energies = []
        for stack in self._stacks:
            union = stack.with_fixed(self._points[stack.slots] - stack.origin)
            sample = stack.head(gradient_rows(len(self._axes)))
            energies.append(
                union.shape[1] * energy_terms(sample.lifted, sample.weights, union).ravel()
            )
        return float(np.concatenate(energies).mean())
