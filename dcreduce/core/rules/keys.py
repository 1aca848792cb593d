"""Keys: ids, codes and names, whose exact value says something that nearby values do not.

Rows that share a key's value are compared with rows whose values are next to each other in order.
A measurement makes both kinds of pair alike. A key makes only the first agree in another column, or
lie close in it. Samples are (m, columns) in random order, with NaN for a missing value.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints, Mask, bins_of, fingerprints, make_rng
from ..metrics.correlations import own_ranks
from .rule import RARER

FEWEST_KEY_VALUES = 100
"""A column of fewer values has few enough pairs for the unseen ones to be barred."""
PAIRS = 30, 4000
"""The fewest pairs of rows that tell, and the most that are looked at."""

# Rows with one key agree so many times as often, and more often by this share; or, for a name, they
# differ by under this share of the others' distance.
LIFT = 3
EXCESS = 0.1
CLOSER = 0.3

DETERMINED = 0.01
"""A key determines a column if its rows disagree there this share as often as others."""
COLLISIONS = 12
"""Columns are unique together only if chance would repeat so many of their values."""
CANDIDATES = 14
"""Every two and three of so many columns are tried as a key. Elimination finds larger keys."""

# Bounds on the search for lookups: rows, pairs of them, and the columns of which every one, two and
# three are tried.
LOOKUP_ROWS = 3000
LOOKUP_PAIRS = 400
LOOKUP_COLUMNS = (24, 24, 12)


def is_whole(line: Floats) -> bool:
    return not np.any(line > np.floor(line))


def key_links(sample: Floats, labelled: Mask, known: Mask) -> Iterator[tuple[int, int]]:
    """Each key, with each column that goes with it. Labels have no order.

    A column that is not `known` as a key must determine the other, or pick among its many values.
    """
    ranks: Floats | None = None
    for key, line in enumerate(sample.T):
        if not is_whole(line):
            continue
        order = np.flatnonzero(~np.isnan(line))
        order = order[np.argsort(line[order], kind="stable")]
        steps = np.diff(line[order]) != 0
        if steps.sum() < FEWEST_KEY_VALUES or (~steps).sum() < PAIRS[0]:
            continue
        ranks = _ranked(sample, labelled) if ranks is None else ranks
        same, next_to = (_evenly(np.flatnonzero(kind)) for kind in (~steps, steps))
        rows = order[same]
        partners = order[same + 1]
        alike, apart = _compared(ranks, labelled, rows, partners)
        shuffled = rows, np.roll(partners, len(rows) // 2)
        near = shuffled if labelled[key] else (order[next_to], order[next_to + 1])
        usual, usually_apart = _compared(ranks, labelled, *near)
        noise = 4 / len(rows) ** 0.5
        picks = (alike > LIFT * usual) & (alike - usual > max(EXCESS, noise / 2))
        picks &= known[key] | (usual < 2 / FEWEST_KEY_VALUES)
        determines = 1 - alike < DETERMINED * (1 - usual)
        narrows = labelled[key] & (apart < CLOSER * usually_apart)
        linked = picks | ((determines | narrows) & (1 - usual > 2 * noise))
        yield from ((key, int(other)) for other in np.flatnonzero(linked) if other != key)


def _evenly(places: Ints) -> Ints:
    return places[:: len(places) // PAIRS[1] + 1]


def _ranked(sample: Floats, labelled: Mask) -> Floats:
    ranks = np.array(sample)
    ranks[:, ~labelled] = own_ranks(sample.T[~labelled]).T
    return ranks


def _compared(ranks: Floats, labelled: Mask, first: Ints, second: Ints) -> tuple[Floats, Floats]:
    """For each column, how often these pairs of rows agree, and how far apart they are."""
    apart = np.abs(ranks[first] - ranks[second])
    counts = np.maximum(np.count_nonzero(~np.isnan(apart), axis=0), len(first) / 2)
    distances = np.nansum(np.where(labelled, np.sign(apart), apart), axis=0)
    return 1 - np.nansum(np.sign(apart), axis=0) / counts, distances / counts


class Agreement:
    """Which columns agree between rows that share something, far more than between any two rows."""

    def __init__(self, sample: Floats) -> None:
        self._cells = np.ascontiguousarray(sample)
        rows = np.arange(min(len(sample) - 1, PAIRS[1]))
        self.by_chance = self.differing(rows, rows + 1)

    @staticmethod
    def pairs(shared: NDArray[Any], rows: Ints, most: int = PAIRS[1]) -> tuple[Ints, Ints]:
        """Each of these rows, with the next of them that has the same `shared` value."""
        order = np.argsort(shared, kind="stable")
        same = np.flatnonzero(shared[order[1:]] == shared[order[:-1]])
        same = same[:: len(same) // most + 1]
        return rows[order[same]], rows[order[same + 1]]

    def differing(self, first: Ints, second: Ints) -> Floats:
        """For each column, the share of these pairs of rows that have two different cells."""
        ours = self._cells[first]
        theirs = self._cells[second]
        return np.asarray(((ours < theirs) | (ours > theirs)).sum(axis=0) / max(len(first), 1))

    def determined(self, first: Ints, second: Ints, usual: Floats | None = None) -> Mask:
        """The columns in which these pairs all but always agree, though pairs `usual`ly do not."""
        usual = self.by_chance if usual is None else usual
        differing = self.differing(first, second)
        # Pairs in which a cell is missing show nothing.
        seen = np.count_nonzero(~np.isnan(self._cells[first] + self._cells[second]), axis=0)
        return np.asarray(usual * seen > PAIRS[0] + RARER * differing * len(first))


def lookup_links(sample: Floats, discrete: Mask) -> Iterator[list[int]]:
    """Two or three discrete columns, with a column that they determine only together."""
    first_rows = np.unique(fingerprints(sample[:LOOKUP_ROWS].T), return_index=True)[1]
    sample = sample[np.sort(first_rows)]  # a row's copies agree in everything
    agreement = Agreement(sample)
    rows = np.arange(len(sample))
    codes = {
        int(column): np.unique(sample[:, column], return_inverse=True)[1]
        for column in np.flatnonzero(discrete)
    }
    counts = {column: int(line.max()) + 1 for column, line in codes.items()}
    usable = [column for column in counts if 1 < counts[column] <= len(sample) // 4]
    differing: dict[tuple[int, ...], Floats] = {(): agreement.by_chance}
    for width, most in enumerate(LOOKUP_COLUMNS, 1):
        for columns in combinations(usable[:most], width):
            sizes = [counts[column] for column in columns]
            shared = np.ravel_multi_index([codes[column] for column in columns], sizes)
            shared = shared.astype(np.min_scalar_type(shared.max()))  # these sort faster
            pairs = Agreement.pairs(shared, rows, LOOKUP_PAIRS)
            usual = np.min([differing[fewer] for fewer in combinations(columns, width - 1)], axis=0)
            differing[columns] = np.minimum(agreement.differing(*pairs), usual)
            if width > 1 and (RARER * differing[columns] < usual).any():
                determined = np.flatnonzero(agreement.determined(*pairs, usual)).tolist()
                yield from ([*columns, other] for other in determined if other not in columns)


def unique_sets(sample: Floats, searched: Ints) -> Iterator[tuple[tuple[int, ...], float]]:
    """Columns that are unique together, beyond chance; with the share of the combinations of their
    values that the sample has.
    """
    count = len(sample)
    clashes = {}
    evenness = {}
    hashes = {}  # those of any set of columns add up to one for the set
    for column in searched.tolist():
        cells = np.ascontiguousarray(sample[:, column])
        values, counts = np.unique(cells, return_counts=True)
        if 1 < len(counts) < count:
            clashes[column] = float(counts @ (counts - 1)) / count / (count - 1)
            evenness[column] = count**2 / float(counts @ counts) / len(counts)
            by_value = make_rng(column, "hashes").integers(
                1 << 64, size=len(values), dtype=np.uint64
            )
            hashes[column] = by_value[bins_of(cells, values[:-1])]
    if not hashes or not _are_distinct(every := sum(hashes.values())):
        return

    def least_of(dropping: Sequence[int]) -> tuple[int, ...]:
        """What is left when each column in turn is dropped, unless rows would then repeat."""
        left = every
        kept = []
        for column in dropping:
            if _are_distinct(rest := left - hashes[column]):
                left = rest
            else:
                kept.append(column)
        return tuple(sorted(kept))

    # A key's columns mostly stand together, and each of their values is about as common.
    most_values = sorted(clashes, key=clashes.__getitem__)
    orders = [[*clashes], [*clashes][::-1], most_values, sorted(clashes, key=evenness.__getitem__)]
    candidates = sorted(most_values[:CANDIDATES])
    small_sets = (*combinations(candidates, 2), *combinations(candidates, 3))
    keys: list[set[int]] = []
    for columns in (*small_sets, *map(least_of, orders)):
        chance = float(np.prod([clashes[column] for column in columns]))
        if chance * count**2 / 2 < COLLISIONS or any(key <= set(columns) for key in keys):
            continue
        if _are_distinct(*(hashes[column] for column in columns)):
            keys.append(set(columns))
            yield columns, min(chance * count, 1)


def _are_distinct(*hashes: Any) -> bool:
    """Whether their sums are. Most sets of columns repeat within the first rows."""
    for rows in (slice(1000), slice(None)):
        sums = np.sort(sum(own[rows] for own in hashes))
        if (sums[1:] == sums[:-1]).any():
            return False
    return True
