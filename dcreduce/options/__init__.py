"""Every option's value, checked once at the public edge. Nothing heavy is imported here."""

from .fields import METRICS, MISSING, SCALES, Options, parsed
from .parsing import period_seconds
from .sizes import CHANGES, Changes, Parts, Size

__all__ = [
    "CHANGES",
    "METRICS",
    "MISSING",
    "SCALES",
    "Changes",
    "Options",
    "Parts",
    "Size",
    "parsed",
    "period_seconds",
]
