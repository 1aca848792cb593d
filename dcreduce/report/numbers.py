"""Figures as they stand in a sentence."""

from __future__ import annotations

import math


def rough(value: float) -> str:
    """To two digits, and without an exponent. Below a millionth is rounding."""
    if abs(value) < 5e-7:
        return "0"
    value = float(f"{value:.2g}")
    return f"{value:,.{min(max(1 - math.floor(math.log10(abs(value))), 0), 6)}f}"


def percent(share: float) -> str:
    return f"{100 * share:.{2 if share < 0.1 else 3}g}%"
