"""--together with --weighted or --target: whole units, each with a weight of its own."""

from __future__ import annotations

from ..units.steps import steps_for
from ..units.weighted import weighted_units

STEPS = steps_for(weighted_units)
