"""The questions that the audit found missed: sum over questions of w (count - n p)^2.

The count is of the points that meet both of a question's conditions, and p is the data's share.
The features are 1 or 0 for each condition. For a column group that moves, a point's x = a b, where
a says whether it meets those of the two that are within the column group, and b the others.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Ints
from ..objective import Encoder, Term, differences, dots, products

SLACK = 0.3
"""Added to the count's variance n p (1 - p), so that w stays finite for what no row has."""


class Answers(Term):
    def __init__(self, encode: Encoder, sources: Ints) -> None:
        super().__init__(encode, sources)
        self.ask(np.empty((2, 0), np.intp), np.empty(0), 0)

    def ask(self, questions: Ints, shares: Floats, weight: Floats | float) -> None:
        """The questions are (2, Q) places among the features. A miss of 1 sd costs `weight`."""
        self._questions, self._wanted = questions, len(self.values) * shares
        self._counts = self._met(self.values).sum(axis=0)
        self._weights = (weight / (self._wanted * (1 - shares) + SLACK)).astype(np.float32)

    def value(self) -> float:
        first, second = (self.values[:, side].astype(np.float64) for side in self._questions)
        return float(self._weights @ ((first * second).sum(axis=0) - self._wanted) ** 2)

    def _met(self, features: Floats) -> Floats:
        return features.take(self._questions[0], axis=1) * features.take(self._questions[1], axis=1)

    def put(self, points: Ints, axes: Ints, new: Floats) -> None:
        self._counts -= self._met(self.values[points]).sum(axis=0)
        super().put(points, axes, new)
        self._counts += self._met(self.values[points]).sum(axis=0)

    def _split(self, points: Ints, axes: Ints, new: Floats) -> tuple[Floats, ...]:
        """Of the questions that the column group takes part in: a, b, a for `new`, w and count - n
        p.
        """
        places = np.full(self.values.shape[1], -1)
        places[axes] = np.arange(len(axes))
        asked = np.flatnonzero((places[self._questions] >= 0).any(axis=0))
        sides = self._questions[:, asked]
        inside = places[sides] >= 0
        own, other = (np.where(inside[end], sides[end], sides[1 - end]) for end in (0, 1))
        present, offered = self.values[points], new.astype(np.float32, copy=False)
        rest = np.where(inside[0], sides[1], sides[0])
        return (
            present.take(own, axis=1) * present.take(other, axis=1),
            np.maximum(present.take(rest, axis=1), inside.all(axis=0)),
            offered.take(places[own], axis=1) * offered.take(places[other], axis=1),
            self._weights[asked],
            (self._counts - self._wanted)[asked].astype(np.float32),
        )

    def replace_costs(self, points: Ints, axes: Ints, offers: Floats) -> Floats:
        """With e = count - n p, and x^2 = x, the new x' gains w (x' - x) (2 e + 1 - 2 x)."""
        a, b, offered, w, e = self._split(points, axes, offers)
        slopes = b * w * (2 * e + 1 - 2 * a * b)
        return products(slopes, offered, -dots(slopes, a))

    def swap_costs(self, points: Ints, axes: Ints) -> Floats:
        """The count changes by d = -(a_i - a_k) (b_i - b_k), which gains w (2 e d + d^2).

        d^2 is 1 where both a and b differ: for states 11 and 00, or 10 and 01.
        """
        a, b, _, w, e = self._split(points, axes, self.values[:0, axes])
        opposite = (w * a * b) @ ((1 - a) * (1 - b)).T + (w * a * (1 - b)) @ ((1 - a) * b).T
        return opposite + opposite.T - differences(2 * w * e * a, b)

    def overlaps(self, points: Ints, partners: Ints | None, axes: Ints, new: Floats) -> Floats:
        a, b, offered, w, _ = self._split(points, axes, new)
        theirs = 0 if partners is None else self._split(partners, axes, new)[1]
        changes = (offered - a) * (b - theirs)
        return np.asarray(2 * (w * changes) @ changes.T)
