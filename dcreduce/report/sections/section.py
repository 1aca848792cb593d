"""What a section of the report is, and what it is given."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from ...core.arrays import Progress
from ...core.metrics.exact import Statistics
from ...fit.examiner import Examiner
from ...fit.reduction import Reduced


class Subject(NamedTuple):
    """The points to judge, with what several sections need."""

    reduced: Reduced
    examiner: Examiner
    statistics: Statistics  # the energy distance and the Cramér statistic
    progress: Progress
    found: Mapping[str, Any] = {}  # for a section that `comes_last`, the other ones' fields


class Entry(NamedTuple):
    fields: Mapping[str, Any] = {}
    notes: Sequence[str] = ()  # for the report and the summary
    in_short: Sequence[str] | None = None  # for the summary, where the notes are too much


class Section(NamedTuple):
    measure: Callable[[Subject], Entry]
    of: Literal["rows", "series", "any"] = "any"
    otherwise: Mapping[str, Any] = {}
    """Its fields for the other kind of table: every report has the same keys."""
    comes_last: bool = False
    """It reads `Subject.found`, and may replace a field there. The others run side by side."""
