"""--weighted beside an option that says how rows are found: the rows first, and then weights."""

from __future__ import annotations

from ...request.routes import own_search
from ..points import choose_points
from ..reduction import Reduced
from ..steps import Steps
from ..weighing import with_weight_notes


def _finish(reduced: Reduced) -> Reduced:
    cause = own_search(reduced.options)
    return with_weight_notes(reduced).noting(
        f"With {cause} the rows are chosen first and weighed afterwards, which does little for "
        "totals and rare groups."
    )


STEPS = Steps(choose=choose_points, finish=_finish)
