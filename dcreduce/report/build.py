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
    entries = {}
    for is_last in (False, True):
        places = [place for place, section in enumerate(SECTIONS) if section.comes_last == is_last]
        entry_of = partial(_entry, subject._replace(found=dict(report)))
        sections = [SECTIONS[place] for place in places]
        # Those that come last are few, and each has all threads to itself.
        found = map(entry_of, sections) if is_last else parallel_map(entry_of, sections)
        for place, entry in zip(places, found, strict=True):
            entries[place] = entry
            report |= entry.fields

    notes = [*reduced.dataset.notes, *reduced.notes]
    shown: list[str] = []
    for _, entry in sorted(entries.items()):
        notes += entry.notes
        shown += entry.notes if entry.in_short is None else entry.in_short
    tell(shown)
    return as_json(report | {"notes": notes})


def _entry(subject: Subject, section: Section) -> Entry:
    kind = "series" if subject.reduced.dataset.route.is_series else "rows"
    return section.measure(subject) if section.of in (kind, "any") else Entry(section.otherwise)
