"""Nystrom's features for the energy distance's kernel, |x| + |y| - |x - y|.

A row's features are its kernel with each of some landmarks, times a matrix that whitens them. Their
products are the kernel, as far as the landmarks can tell rows apart. Unlike distances, they can be
added up: over the parts of a table, or the rows of a unit.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..distances import between, lift


class Landmarks:
    def __init__(self, sample: Floats, size: int) -> None:
        """`sample` is in random order, and `size` rows will be chosen."""
        self.centre = sample.mean(axis=0)
        points = sample[: 512 if size <= 300 else 1024]
        self._lifted = lift(np.unique(points, axis=0) - self.centre)
        exact = lift(self._lifted[:, :-2], np.float64)
        kernel = _kernel(exact, exact)
        kernel += np.eye(len(kernel)) * (1e-3 * kernel.diagonal().mean() + 1e-9)
        self.whitening = np.linalg.inv(np.linalg.cholesky(kernel)).T.astype(np.float32)

    def raw(self, rows: Floats) -> Floats:
        """The features before their whitening, which a sum of many rows needs only once."""
        return _kernel(lift(rows - self.centre), self._lifted)


def _kernel(rows: Floats, points: Floats) -> Floats:
    table = between(rows, points)
    np.subtract(np.sqrt(rows[:, -1:]), table, out=table)
    table += np.sqrt(points[:, -1])
    return table
