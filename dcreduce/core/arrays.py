"""Array types, and small operations on runs of values that several algorithms share."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

Progress = Callable[[str, float, float], None]
"""Told the stage's name, the work done and the work in all."""
DONE = "done"
"""The stage that says that data is about to be written, and nothing more should be drawn."""


def silent(stage: str, done: float, total: float) -> None:
    """The progress callback that shows nothing."""


def ticker(progress: Progress, stage: str, total: int) -> Callable[[], None]:
    """Begin a stage, and return the function that any thread calls for each step done."""
    done = itertools.count(1)
    progress(stage, 0, total)
    return lambda: progress(stage, next(done), total)


def starts_of(counts: Ints) -> Ints:
    """Where each run begins when runs of these lengths are laid end to end."""
    return np.cumsum(counts) - counts


def sums_by(labels: Ints, weights: Floats | None, count: int = 0) -> Floats:
    """The weight that each label has, for at least `count` labels."""
    return np.bincount(labels, weights, count).astype(np.float64, copy=False)


def stable_order(labels: Ints, count: int) -> Ints:
    """The stable argsort of labels below `count`; 16-bit keys get numpy's radix sort."""
    return np.argsort(labels.astype(np.uint16) if count <= 1 << 16 else labels, kind="stable")


def order_of(values: Floats) -> Ints:
    """The stable argsort of finite values, by a radix sort on 16 bits and then a touch-up.

    Readings on a grid need no touch-up. numpy's own argsort is five times slower on some CPUs.
    """
    if len(values) < 4096 or not 1e-20 < (span := float(np.ptp(values))) < np.inf:
        return np.argsort(values, kind="stable")
    order = np.argsort(((values - values.min()) * (65535 / span)).astype(np.uint16), kind="stable")
    rough = values[order]
    return order[np.argsort(rough, kind="stable")] if (rough[1:] < rough[:-1]).any() else order


def bins_of(values: Floats, edges: Floats) -> Ints:
    """`edges.searchsorted(values)`: how many of the rising edges lie below each value, and all for
    NaN. For many values and few edges, a comparison with each is several times quicker.
    """
    if len(values) < 4096 or len(edges) > 100:
        return edges.searchsorted(values)
    values = np.ascontiguousarray(values, np.float64)
    bins = np.full(len(values), len(edges), np.uint8)
    for edge in edges:
        bins -= (values <= edge).view(np.uint8)
    return bins


def members_of(labels: Ints, count: int) -> list[Ints]:
    """The positions that hold each label from 0 to `count` - 1, in order."""
    ends = np.cumsum(np.bincount(labels, minlength=count))
    return np.split(stable_order(labels, count), ends[:-1])


def ranks_within(labels: Ints, values: NDArray[Any]) -> Ints:
    """Each value's rank, from 0, among those with the same label. Ties keep their order."""
    order = np.lexsort((values, labels))
    ranks = np.empty(len(order), np.intp)
    ranks[order] = np.arange(len(order)) - starts_of(np.bincount(labels))[labels[order]]
    return ranks


def systematic_sample(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """`count` positions in proportion to weight, evenly spaced along the running total."""
    total = np.cumsum(weights, dtype=np.float64)
    return np.searchsorted(total, (np.arange(count) + rng.random()) * (total[-1] / count), "right")


def subsample(total: int, most: int, rng: np.random.Generator, ordered: bool = False) -> Ints:
    """At most `most` distinct positions below `total`, in random order unless `ordered`."""
    positions = rng.permutation(total)[:most]
    return np.sort(positions) if ordered else positions


def make_rng(seed: int, purpose: str) -> np.random.Generator:
    """A generator for one purpose, so that a draw in one step never shifts another's."""
    return np.random.default_rng([seed, *purpose.encode()])


def lots_at(positions: Ints, seed: int, purpose: str) -> Floats:
    """The uniform numbers at these rising places in one endless stream."""
    if not len(positions):
        return np.empty(0)
    first = int(positions[0])
    count = int(positions[-1] - positions[0]) + 1
    lots = np.random.Generator(np.random.PCG64([seed, *purpose.encode()]).advance(first)).random(
        count
    )
    return lots if count == len(positions) else lots[positions - first]


def fingerprints(columns: Sequence[NDArray[Any]] | NDArray[Any]) -> Ints:
    """A 64-bit hash of each row, equal for equal rows. The table is given column by column."""
    keys = np.zeros(len(columns[0]), np.uint64)
    for values, factor in zip(columns, _odd_numbers(len(columns)), strict=True):
        keys ^= np.add(values, 0.0, dtype=np.float64).view(np.uint64)  # so -0.0 and 0.0 are alike
        keys ^= keys >> np.uint64(29)
        keys *= factor
    return keys


@cache
def _odd_numbers(count: int) -> Ints:
    return (make_rng(0, "hash").integers(1 << 62, size=count) * 2 + 1).astype(np.uint64)


def one_of_each(labels: Ints, count: int) -> Ints:
    """For each label below `count`, a position that holds it; or -1 if none does."""
    positions = np.full(count, -1)
    positions[labels] = np.arange(len(labels))
    return positions


def sums_of_rows(labels: Ints, rows: Floats, weights: Floats, count: int) -> Floats:
    """The weighted sum of the rows that have each label, (count, p)."""
    if rows.shape[1] < 40:
        return np.column_stack([sums_by(labels, values * weights, count) for values in rows.T])
    from scipy.sparse import csc_array

    picks = csc_array((weights, labels, np.arange(len(labels) + 1)), (count, len(labels)))
    return np.asarray(picks @ rows, np.float64)


def distinct_choices(choices: Ints, labels: Ints, wanted: Ints) -> Ints:
    """For each line of `choices`, best first, an item that no other line gets.

    A line whose choices are all gone gets any free item of its `wanted` label. Failing that it
    shares its first choice. An item of label -1 is never free.
    """
    chosen = np.full(len(choices), -1)
    free = labels >= 0
    for options in choices.T:
        waiting = np.flatnonzero((chosen < 0) & free[options] & (labels[options] == wanted))
        items, first = np.unique(options[waiting], return_index=True)
        chosen[waiting[first]] = items
        free[items] = False
    for label in np.unique(wanted[chosen < 0]):
        items = make_rng(0, "choices").permutation(np.flatnonzero(free & (labels == label)))
        waiting = np.flatnonzero((chosen < 0) & (wanted == label))[: len(items)]
        chosen[waiting] = items[: len(waiting)]
    return np.where(chosen < 0, choices[:, 0], chosen)


def constants_by(labels: Ints, values: Floats, count: int) -> Floats:
    """For each label, the one value that all its entries have. NaN if they differ, or are none."""
    constants = np.full(count, np.nan)
    constants[labels] = values
    constants[labels[values != constants[labels]]] = np.nan
    return constants


def missing_where(values: Any, source: Floats) -> Floats:
    """The values as floats, with NaN wherever the source has no finite value."""
    return np.where(np.isfinite(source), np.asarray(values, np.float64), np.nan)


def distinct(rows: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The distinct rows, each with the weight of all its copies."""
    _, first, kinds = np.unique(fingerprints(rows.T), return_index=True, return_inverse=True)
    return rows[first], sums_by(kinds, weights)
