"""What a result is regressed on: functions of the columns that the whole table has.

    linear   the rows' coordinates, with each number halfway between its z-score and its rank
    kernel   |x| + |l| - |x - l| for some landmarks l: the energy distance's kernel
    terms    the z-scores, their ranks, bends at the quartiles, and their products

The first two are shrunk by a ridge. The last are many, and only a few of them are selected.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, subsample
from ..distances import between, lift
from .regression import Blocks

LANDMARKS = 300
KNOTS = np.linspace(0, 1, 41)
"""The quantiles between which ranks are interpolated."""

# So many numbers get bends, and so many are multiplied with each other.
MOST_BENT = 100
MOST_MULTIPLIED = 30


class Predictors:
    def __init__(
        self, data: Floats, numbers: Ints, known: Floats, rng: np.random.Generator
    ) -> None:
        """`data` is a sample of the table and `known` the rows with results, both (rows, p).

        `numbers` are the coordinates that are z-scores; the others are flags.
        """
        self._numbers = numbers
        self._knots = np.quantile(data[:, numbers], KNOTS, axis=0).T
        self._pairs = np.triu_indices(min(len(numbers), MOST_MULTIPLIED))
        self._centre = np.zeros(data.shape[1])
        self._centre = self._linear(data, self._ranks(data)).mean(axis=0)
        landmarks = known[subsample(len(known), LANDMARKS, rng)]
        landmarks = self._linear(landmarks, self._ranks(landmarks))
        self._landmarks = lift(landmarks, np.float64)
        self._lengths = np.linalg.norm(landmarks, axis=1)
        self._unit = self._lengths.mean() or 1
        gram = self._lengths[:, None] + self._lengths - between(self._landmarks, self._landmarks)
        values, vectors = np.linalg.eigh(gram)
        kept = values > 1e-6 * self._unit
        self._whitening = vectors[:, kept] / (values[kept] * self._unit) ** 0.5

    @property
    def width(self) -> int:
        return int(self.of(self._centre[None]).shape[1])

    def of(self, rows: Floats) -> Floats:
        """(rows, all predictors side by side). `split` tells them apart."""
        linear, distances, terms = self._pieces(rows)
        kernel = np.linalg.norm(linear, axis=1)[:, None] + self._lengths - distances
        scores = rows[:, self._numbers]
        products = scores[:, self._pairs[0]] * scores[:, self._pairs[1]]
        return np.hstack([linear, kernel, *terms, products])

    def total(self, rows: Floats, weights: Floats) -> Floats:
        """`weights @ of(rows)`, without building that table."""
        linear, distances, terms = self._pieces(rows)
        kernel = weights @ np.linalg.norm(linear, axis=1) + weights.sum() * self._lengths
        kernel -= weights @ distances
        scores = rows[:, self._numbers[:MOST_MULTIPLIED]]
        products = (scores.T * weights @ scores)[self._pairs]
        return np.concatenate([weights @ linear, kernel, *(weights @ t for t in terms), products])

    def _pieces(self, rows: Floats) -> tuple[Floats, Floats, list[Floats]]:
        """The linear block, the distances to the landmarks, and all terms but the products."""
        ranks = self._ranks(rows)
        linear = self._linear(rows, ranks)
        distances = between(lift(linear, np.float64), self._landmarks)
        scores = rows[:, self._numbers[:MOST_BENT]]
        bends = [(scores - cuts).clip(0) for cuts in self._knots[:MOST_BENT, 10:31:10].T]
        return linear, distances, [rows, ranks, *bends]

    def split(self, predictors: Floats) -> Blocks:
        """A usual row has about the length 1 in the first two blocks. The terms begin with the
        coordinates themselves.

        The map is linear, so it serves for means too. Its kernel features are Nyström's.
        """
        width = len(self._centre)
        linear, kernel, terms = np.split(predictors, [width, width + len(self._lengths)], axis=1)
        return Blocks(linear / self._unit, kernel @ self._whitening, terms)

    def _ranks(self, rows: Floats) -> Floats:
        """With about the sd 1. Equal knots share their mean rank."""
        ranks = np.empty((len(rows), len(self._numbers)))
        for place, knots in enumerate(self._knots):
            distinct, ties = np.unique(knots, return_inverse=True)
            shares = np.bincount(ties, KNOTS) / np.bincount(ties)
            ranks[:, place] = np.interp(rows[:, self._numbers[place]], distinct, shares)
        return (ranks - 0.5) * 12**0.5

    def _linear(self, rows: Floats, ranks: Floats) -> Floats:
        linear = rows - self._centre
        linear[:, self._numbers] += (ranks - rows[:, self._numbers]) / 2
        return linear
