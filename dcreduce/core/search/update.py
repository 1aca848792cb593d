"""Bring stored rows back to a table that has changed, by replacing only a few of them.

The stored rows are the first candidates, and are held in place. A few at a time are released to the
search, until the rows are good enough or no more may change. Rows of equal weight, weighted rows
and whole units are all updated in this way.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ..arrays import Ints, Mask
from ..parallel import ceil_div
from ..shares import apportion

ROUNDS = 4
"""The changes that are allowed are released in so many steps."""


class SwapSearch(Protocol):
    chosen: Ints  # among its candidates
    held: Mask  # for each of those, whether it must stay

    @property
    def error(self) -> float: ...

    def run(self, rng: np.random.Generator, release: int = 0) -> None:
        """Improve the rows that are not held, after releasing up to so many that are."""


AnySearch = TypeVar("AnySearch", bound=SwapSearch)


class Update(NamedTuple):
    groups: Ints  # of the candidates
    stored: int  # how many of them, from the first on, are stored
    pinned: Mask  # the candidates that must be in the result
    sizes: Ints  # the rows that each group should have


class Limits(NamedTuple):
    changes: int  # how many stored rows may go, beyond those that a smaller size takes
    insists: bool = False  # whether they go even if the sample is as good as a fresh one
    must_change: bool = False  # whether one at least is replaced, if that helps


def updated(
    start: Callable[[int, Ints, Mask | None], AnySearch],
    update: Update,
    limits: Limits,
    enough: float,
    rng: np.random.Generator,
) -> AnySearch:
    """`start(count, sizes, held)` begins a search among the first `count` candidates.

    If `held` is None, it holds those that a fresh search would. An error that is low `enough`
    needs no change.
    """
    groups, stored, pinned, sizes = update
    staying = _staying(update, limits.changes)
    kept = pinned.copy()
    if staying.sum() == stored:
        kept[:stored] = True
    elif staying.any():
        fewer = start(stored, staying, None)
        fewer.run(rng)
        kept[fewer.chosen] = True

    least = np.bincount(groups[kept], minlength=len(sizes))
    most = np.bincount(groups, minlength=len(sizes))
    size = min(int(sizes.sum()), len(groups))
    search = start(len(groups), apportion(sizes + 1e-9, size, least, most), kept)
    search.run(rng)
    fewest_kept = min(stored, size) - limits.changes
    changes_per_round = ceil_div(int(staying.sum()) - fewest_kept, ROUNDS)
    must_change = limits.must_change and bool(search.held.all())
    for _ in range(2 * ROUNDS):
        is_stored = search.chosen < stored
        search.held |= is_stored  # one that was released, and stayed, has cost no change
        room = min(int(is_stored.sum()) - fewest_kept, changes_per_round)
        is_worse = search.error > enough
        if room <= 0 or not (is_worse or must_change):
            break
        search.run(rng, room if is_worse else 1)
        if np.count_nonzero(search.chosen < stored) == is_stored.sum():
            break
        must_change = False
    return search


def _staying(update: Update, changes: int) -> Ints:
    """How many stored rows each group keeps at first. A swap stays within its group, so a group
    with too many makes room for the others, as far as the changes allow.
    """
    groups, stored, pinned, sizes = update
    counts = np.bincount(groups[:stored], minlength=len(sizes))
    room = sizes - np.bincount(groups[stored:][pinned[stored:]], minlength=len(sizes))
    excess = np.maximum(counts - room, 0)
    allowed = max(stored - int(sizes.sum()), 0) + changes
    leaving = min(int(excess.sum()), max(allowed, stored - int(room.sum())))
    if not leaving:
        return counts
    return counts - apportion(excess + 1e-9, leaving, most=excess)
