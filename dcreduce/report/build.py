"""The report: how close some points are to the data. It is put together from `sections/`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ..core.arrays import Progress, silent
from ..core.parallel import parallel_map
from ..fit.examiner import Examiner
from ..fit.reduction import Reduced
from .distances import measure
from .fields import FOR_POINTS, as_json, shared_fields
from .sections import SECTIONS
from .sections.section import Entry, Section, Subject


def build_report(
    reduced: Reduced,
    progress: Progress = silent,
    tell: Callable[[Sequence[str]], None] = lambda notes: None,
) -> dict[str, Any]:
    """`tell` is given what the scoring has found that the user should know."""
    options = reduced.options
    [statistics] = measure([reduced], options.seed, progress)
    subject = Subject(reduced, Examiner(reduced), statistics, progress)
    report = shared_fields(reduced.dataset, options, () if reduced.is_made else FOR_POINTS)
    early = [section for section in SECTIONS if not section.comes_last]
    measured = parallel_map(partial(_entry, subject), early)
    for entry in measured:
        report |= entry.fields

    subject = subject._replace(found=dict(report))
    notes = [*reduced.dataset.notes, *reduced.notes]
    shown: list[str] = []
    for section in SECTIONS:
        if section.comes_last:  # these are few, and each has all threads to itself
            entry = _entry(subject, section)
            report |= entry.fields
        else:
            entry = measured.pop(0)
        notes += entry.notes
        shown += entry.notes if entry.in_short is None else entry.in_short
    tell(shown)
    return as_json(report | {"notes": notes})


def _entry(subject: Subject, section: Section) -> Entry:
    kind = "series" if subject.reduced.dataset.route.is_series else "rows"
    return section.measure(subject) if section.of in (kind, "any") else Entry(section.otherwise)
