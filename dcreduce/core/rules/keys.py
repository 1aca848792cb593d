"""Keys: ids, codes and names, whose exact value says something that nearby values do not.

Rows that share a key's value are compared with rows whose values are next to each other in order.
A measurement makes both kinds of pair alike. A key makes only the first agree in another column, or
lie close in it. Samples are (m, columns) in random order, with NaN for a missing value.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from ..arrays import Floats, Ints, Mask, fingerprints
from ..metrics.conditions import CALENDAR, calendar_part
from ..metrics.correlations import own_ranks

FEWEST_KEY_VALUES = 100
"""A column of fewer values has few enough pairs for the unseen ones to be barred."""
PAIRS = 30, 4000
"""The fewest pairs of rows that tell, and the most that are looked at."""
LIFT, EXCESS, CLOSER = 3, 0.1, 0.3
"""Rows with one key agree so many times as often, and more often by this share; or, for a name,
they differ by under this share of the others' distance."""
DETERMINED = 0.01
"""A key determines a column if its rows disagree there this share as often as others."""
COLLISIONS = 12
"""Columns are unique together only if chance would repeat so many of their values."""
CANDIDATES = 14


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
        rows, partners = order[same], order[same + 1]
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


def unique_sets(sample: Floats, searched: Ints) -> Iterator[tuple[tuple[int, ...], float]]:
    """Two or three columns that are unique together, beyond chance; with the share of the
    combinations of their values that the sample has.
    """
    count, clashes = len(sample), {}
    for column in searched:
        if not np.isnan(sample[:, column]).any():
            counts = np.unique(sample[:, column], return_counts=True)[1]
            if 1 < len(counts) < count:
                clashes[int(column)] = float(counts @ (counts - 1)) / count / (count - 1)
    keys: list[set[int]] = []
    candidates = sorted(sorted(clashes, key=clashes.__getitem__)[:CANDIDATES])
    for columns in (*combinations(candidates, 2), *combinations(candidates, 3)):
        chance = float(np.prod([clashes[column] for column in columns]))
        if chance * count**2 / 2 < COLLISIONS or any(key < set(columns) for key in keys):
            continue
        if all(_are_distinct(sample[:rows, columns]) for rows in (2000, count)):
            keys.append(set(columns))
            yield columns, min(chance * count, 1)


def _are_distinct(rows: Floats) -> bool:
    return bool(np.diff(np.sort(fingerprints(rows.T))).all())


def date_fields(sample: Floats, searched: Ints) -> Iterator[tuple[int, ...]]:
    """A month and a day, and any year beside them, that make a real date in every row."""
    lows, highs = np.fmin.reduce(sample), np.fmax.reduce(sample)
    whole = [int(column) for column in searched if is_whole(sample[:, column])]
    years = [c for c in whole if lows[c] > 1500 and highs[c] < 2200]
    lengths = np.array([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    for month in (c for c in whole if lows[c] >= 1 and 2 <= highs[c] <= 12):
        longest = lengths[np.nan_to_num(sample[:, month], nan=1).astype(np.intp)]
        for day in (c for c in whole if lows[c] == 1 and 29 <= highs[c] <= 31):
            spread = np.nanmedian(sample[:, day]) > 10
            if spread and highs[month] > 7 and not (sample[:, day] > longest).any():
                yield month, day, *years[:1]


def calendar_links(sample: Floats, dates: Ints, searched: Ints) -> Iterator[tuple[int, int]]:
    """Each date, with each column that its month, day, weekday or hour all but determines."""
    if not len(dates):
        return
    coded = {int(c): np.unique(sample[:, c], return_inverse=True)[1] for c in searched}
    coded = {column: codes for column, codes in coded.items() if codes.max() <= 31}
    for date, part in product(dates, (*CALENDAR, "day")):
        parts = np.nan_to_num(calendar_part(sample[:, date], part), nan=32).astype(np.intp)
        for column, codes in coded.items():
            counts = np.bincount(32 * parts + codes, minlength=33 * 32).reshape(33, 32)
            missed, guessed = (
                len(codes) - counts.max(axis=1).sum(),
                len(codes) - counts.sum(axis=0).max(),
            )
            if column != date and guessed > PAIRS[0] + 20 * missed:
                yield int(date), column
