"""The default: points that mix the cells of several rows."""

from __future__ import annotations

from ..carried import with_own_cells
from ..points import choose_points
from ..reduction import Reduced
from ..renewal import update_equal
from ..steps import Steps
from ..weighing import with_weight_notes


def _finish(reduced: Reduced) -> Reduced:
    return with_weight_notes(with_own_cells(reduced))


STEPS = Steps(choose=choose_points, finish=_finish, update=update_equal)
