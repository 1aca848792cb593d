"""The points that have a pair of values which no row has."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...core.parallel import parallel_map
from ...core.rules.pairs import Bins, starts
from ...errors import quote, sentences
from ...fit.examiner import Examiner
from ...fit.reduction import Reduced
from ...profile.asked import kind_of
from ...profile.space import Dimension
from .. import advice
from .section import Entry, Section, Subject

WIDEST_FOR_PAIRS = 60
"""So many columns are searched for unseen pairs."""
UNSEEN = 0.02
"""More points than this share with an unseen pair earn a note."""


def _measure(subject: Subject) -> Entry:
    reduced = subject.reduced
    unseen = unseen_pairs(subject.examiner, reduced)
    is_mean = bool(reduced.options.segments)  # a segment claims to be no row
    if is_mean or unseen["points"] <= max(UNSEEN, 1.5 / reduced.size):
        return Entry({"unseen": unseen})
    first, second = map(quote, unseen["worst_pair"])
    note = (
        f"{unseen['points']:.0%} of the points have a pair of values that no row has, most often "
        f"in {first} and {second}."
    )
    return Entry({"unseen": unseen}, [sentences(note, advice.real_rows(reduced))])


def unseen_pairs(examiner: Examiner, reduced: Reduced) -> dict[str, Any]:
    columns = [column for column in examiner.usable if kind_of(column) != "date"][:WIDEST_FOR_PAIRS]
    real = reduced.are_rows and examiner.dataset.stored is None
    if len(columns) < 2 or real:
        return {"points": 0.0, "worst_pair": None}
    bins = parallel_map(partial(_bins, examiner), columns)
    lacking = examiner.dataset.dependence.pairs.unseen(bins, 0, grids=1)
    codes = [b.codes(examiner.points(reduced, c)) for b, c in zip(bins, columns, strict=True)]
    places = np.array(codes) + starts(bins)[:, None]
    odd = np.zeros(places.shape[1], bool)
    counts = []
    for line in places:
        found = lacking[line, places]
        odd |= found.any(axis=0)
        counts.append(found.sum(axis=1))
    pair = np.unravel_index(np.argmax(counts), (len(columns),) * 2)
    names = [columns[at].name for at in pair] if odd.any() else None
    return {"points": float(np.average(odd, weights=reduced.weights)), "worst_pair": names}


def _bins(examiner: Examiner, column: Dimension) -> Bins:
    dataset = examiner.dataset
    if column.name in examiner.fitted and not column.feature.vector:
        return dataset.dependence.bins(dataset.space.places[column.name])
    return Bins.of(examiner.data[column.name], bool(column.levels))


SECTION = Section(_measure)
