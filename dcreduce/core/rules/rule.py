"""What every rule is: a test on rows, and one of two repairs.

Rules see cells in the table's own units: (m, columns), with NaN for a missing value and a level's
number for a category. A rule that a missing value leaves open is not broken.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints

NEARLY_ALL = 0.99
"""The share of the rows that must obey a rule, among those to which it applies."""
RARER = 20
"""Rows must break a rule this many times less often than they would if shuffled."""
FALSE_ALARM = 1e-4
"""The chance of any rule among independent columns."""

Labels = Sequence[Sequence[str | None] | None]
"""For each column of the table: its levels, or None for numbers."""


class Rule(Protocol):
    @property
    def columns(self) -> tuple[int, ...]: ...

    @property
    def ties(self) -> bool:
        """Its columns take their cells from one real row. Otherwise points exchange cells."""

    def broken(self, cells: Floats) -> NDArray[Any]:
        """For cells of its own columns: by how many cells each row breaks it."""

    def text(self, names: Sequence[str], labels: Labels) -> str: ...


def beyond_chance(broken: Any, shuffled: Any, tries: int) -> Any:
    """Whether so few broken rows, beside so many after a shuffle, can be no luck in many tries."""
    total = np.maximum(broken + shuffled, 1)
    evidence = sum(
        count * np.log(np.maximum(2 * count / total, 1e-9)) for count in (broken, shuffled)
    )
    return (RARER * broken <= shuffled) & (evidence > np.log(max(tries, 1) / FALSE_ALARM))


def components(count: int, sets: Iterable[Iterable[int]]) -> list[Ints]:
    """The items that these sets connect, in order. An item in no set is left out."""
    labels = np.arange(count)
    used = np.zeros(count, bool)
    for members in map(list, sets):
        labels[np.isin(labels, labels[members])] = labels[members].min()
        used[members] = True
    return [np.flatnonzero(labels == label) for label in np.unique(labels[used])]
