"""--rows: single rows of the input, all of equal weight unless --each or --calibrate says."""

from __future__ import annotations

from ..points import choose_points
from ..renewal import update_equal
from ..steps import Steps
from ..weighing import with_weight_notes

STEPS = Steps(choose=choose_points, finish=with_weight_notes, update=update_equal)
