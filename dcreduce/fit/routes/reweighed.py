"""--weighted beside an option that says how rows are found: the rows first, and then weights."""

from __future__ import annotations

from ...request.flags import flags_in_force
from ...request.routes import SEARCH
from ..points import choose_points
from ..reduction import Reduced
from ..steps import Steps
from ..weighing import with_weight_notes


def _finish(reduced: Reduced) -> Reduced:
    flags = flags_in_force({}, reduced.options)
    cause = next(flags[flag] for flag in SEARCH if flag in flags)
    return with_weight_notes(reduced).noting(
        f"With {cause} the rows are chosen first and weighed afterwards, which does little for "
        "totals and rare groups."
    )


STEPS = Steps(choose=choose_points, finish=_finish)
