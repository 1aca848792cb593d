"""--together: whole units, such as customers, with all their rows."""

from __future__ import annotations

from ..units.equal import equal_units
from ..units.steps import steps_for

STEPS = steps_for(equal_units)
