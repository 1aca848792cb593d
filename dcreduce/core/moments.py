"""A column's weighted mean, standard deviation and range, which can be merged over its parts."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Floats

DIGITS = 5
"""A computed value is written to this many places below its column's sd, as far as float32 goes."""


@dataclass(frozen=True)
class Moments:
    """Of one column's observed values, by weight."""

    missing: int = 0
    weight: float = 0.0
    mean: float = 0.0
    sd: float = 0.0
    low: float = math.inf
    high: float = -math.inf

    @classmethod
    def of(cls, values: Floats, weights: Floats | None, missing: int = 0) -> Moments:
        if not len(values):
            return cls(missing)
        low = float(values.min())
        high = float(values.max())
        weight = float(len(values) if weights is None else weights.sum())
        if low == high:
            return cls(missing, weight, low, 0.0, low, high)
        if weights is None and 1e-100 < high - low < 1e100:  # the usual case, in fewer passes
            above = values - low
            mean = float(above.sum()) / weight
            return cls(
                missing,
                weight,
                low + mean,
                (float(above @ above) / weight - mean**2) ** 0.5,
                low,
                high,
            )
        # In units of the range, nothing overflows and no offset cancels.
        unit = high / 2 - low / 2 or high - low
        scaled = (values / 2 - low / 2 if unit > 1e300 else values - low) / unit
        scaled *= 2 if unit > 1e300 else 1
        mean = float(scaled.sum() if weights is None else weights @ scaled) / weight
        scaled -= mean
        variance = float(scaled @ (scaled if weights is None else scaled * weights)) / weight
        return cls(missing, weight, low + mean * unit, variance**0.5 * unit, low, high)

    def rounded(self, values: Floats) -> Floats:
        """Computed values, within the column's range and without the digits that are noise."""
        places = DIGITS - math.floor(math.log10(self.sd))
        rounded = np.array([round(value, places) + 0.0 for value in values.ravel().tolist()])
        return rounded.reshape(values.shape).clip(self.low, self.high)

    def merged(self, other: Moments) -> Moments:
        weight = self.weight + other.weight
        theirs = other.weight / weight if weight else 0.0
        shift = other.mean - self.mean
        spread = ((1 - theirs) ** 0.5 * self.sd, theirs**0.5 * other.sd)
        return Moments(
            self.missing + other.missing,
            weight,
            self.mean + theirs * shift,
            math.hypot(*spread, (theirs * (1 - theirs)) ** 0.5 * shift),
            min(self.low, other.low),
            max(self.high, other.high),
        )


def observed(values: Floats, weights: Floats | None) -> tuple[Floats, Floats | None]:
    """The values that are no missing values, and their weights."""
    absent = np.isnan(values)
    if not absent.any():
        return values, weights
    return values[~absent], None if weights is None else weights[~absent]
