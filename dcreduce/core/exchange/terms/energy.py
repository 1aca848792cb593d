"""The energy distance of points of mixed cells, to second order."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Ints
from ...distances import lift, partner
from ..objective import Encoder, Term, differences, dots


class LocalEnergy(Term):
    """sum_i stiffness_i |d_i - anchor_i|^2. The features are the points' coordinates."""

    def __init__(self, encode: Encoder, sources: Ints) -> None:
        super().__init__(encode, sources)
        self.anchors = self.values.copy()
        self.stiffness = np.zeros(len(sources), np.float32)

    def value(self) -> float:
        squares = np.sum((self.values.astype(np.float64) - self.anchors) ** 2, axis=1)
        return float(self.stiffness @ squares)

    def replace_costs(self, points: Ints, axes: Ints, offers: Floats) -> Floats:
        """stiffness (|anchor - offer|^2 - |anchor - present|^2), over the column group's
        coordinates.
        """
        anchors = self.anchors[points][:, axes]
        stiffness = self.stiffness[points]
        lifted = lift(anchors)
        lifted[:, -1] -= ((self.features_of(points, axes) - anchors) ** 2).sum(axis=1)
        return (lifted * stiffness[:, None]) @ partner(lift(offers))

    def swap_costs(self, points: Ints, axes: Ints) -> Floats:
        """With the column group p, point i pays l_i . (p, |p|^2), where l_i = stiffness (-2 anchor,
        1).
        """
        own = self.features_of(points, axes)
        stiffness = self.stiffness[points, None]
        prices = np.hstack([-2 * stiffness * self.anchors[points[:, None], axes], stiffness])
        return -differences(prices, np.column_stack([own, dots(own, own)]))
