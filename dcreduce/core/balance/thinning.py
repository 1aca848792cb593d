"""Choose a large share of the rows, so that they and the others both stand for all.

The rows are bisected into leaves small enough for a full distance matrix, each with its share of
the n rows to select. `swaps` then minimises the sum over leaves of E(selected rows, leaf's rows).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints, Mask, members_of, starts_of
from ..bisection import Leaf, bisect, bisect_all, padded
from ..distances import lift
from ..parallel import ceil_div, parallel_map, portion, spans
from .swaps import swap_rows

SELECTED = 200
"""Chosen rows in a leaf. Half as many raise the energy by 8%, and twice as many lower it by 4%."""

# Rows in a leaf, which the time for each row is in proportion to.
SMALLEST = 512
LARGEST = 2048

FREE = 2e7
"""Distances that cost too little to save: a small table gets larger leaves."""
RATE = 0.08
"""Below this share a leaf would have too few selected rows, so a pool of rows is chosen first."""
TABLES = 1 << 24
"""Distances in a stack of leaves: 64 MB, and enough leaves to hide Python's overhead."""


def choose(data: Floats, rows: Ints, groups: Ints, sizes: Ints, rng: np.random.Generator) -> Mask:
    """Which of these rows of float32 `data` are chosen: `sizes[g]` of those in each group g."""
    counts = np.bincount(groups, minlength=len(sizes))
    if 2 * sizes.sum() > len(rows):
        return ~choose(data, rows, groups, counts - sizes, rng)
    chosen = np.zeros(len(rows), bool)
    if not (rate := sizes.sum() / max(len(rows), 1)):
        return chosen
    larger = np.minimum(np.ceil(np.maximum(sizes * 2 / RATE, counts / 8)), counts).astype(np.intp)
    if rate < RATE / 2 and len(rows) > 2 * LARGEST and 2 * larger.sum() < len(rows):
        with portion(0.7):
            pool = np.flatnonzero(_thin(data, rows, groups, larger, rng, SMALLEST))
        with portion(0.3):
            chosen[pool] = choose(data, rows[pool], groups[pool], sizes, rng)
        return chosen
    leaf = int(np.clip(max(SELECTED / rate, FREE / len(rows)), SMALLEST, LARGEST))
    return _thin(data, rows, groups, sizes, rng, leaf)


def _thin(
    data: Floats, rows: Ints, groups: Ints, sizes: Ints, rng: np.random.Generator, leaf: int
) -> Mask:
    members = members_of(groups, len(sizes)) if len(sizes) > 1 else [np.arange(len(rows))]
    subset = data.take(rows, axis=0)
    whole = [Leaf(m, int(size)) for m, size in zip(members, sizes, strict=True) if len(m)]
    leaves = _packed(_cut(subset, whole, leaf, rng), leaf)
    leaves.sort(key=lambda pieces: (len(pieces) > 1, sum(len(piece.rows) for piece in pieces)))
    # Stacks of equal height, within the memory, and at least two to keep both threads busy.
    tallest = min(max(TABLES // leaf**2, 1), max(ceil_div(len(leaves), 2), 8))
    stacks = ceil_div(len(leaves), tallest)
    count = ceil_div(len(leaves), stacks)
    chosen = np.zeros(len(rows), bool)
    for selected in parallel_map(
        lambda span: _solve(subset, leaves[span]), spans(len(leaves), count), 0.8
    ):
        chosen[selected] = True
    return chosen


def _cut(data: Floats, pieces: list[Leaf], leaf: int, rng: np.random.Generator) -> list[Leaf]:
    """Bisect to leaves, giving each side rows in proportion to those that it is to select."""

    def halves(piece: Leaf) -> list[Leaf]:
        rows, size, _ = piece
        if len(rows) <= 1.05 * leaf:
            return [piece]
        count = ceil_div(len(rows), leaf)
        selected = round(size * (count // 2) / count)
        cut = bisect(
            data, rows, np.ones(len(rows)), selected / size if 0 < selected < size else 0.5
        )
        selected = int(np.clip(selected, size - len(cut.high), len(cut.low)))
        return [Leaf(rows[cut.low], selected), Leaf(rows[cut.high], size - selected)]

    shuffled = [Leaf(rng.permutation(piece.rows), piece.size) for piece in pieces]
    return bisect_all(shuffled, halves, 0.2 / np.log2(4 + 2 * len(data) / leaf))


def _packed(pieces: Sequence[Leaf], leaf: int) -> list[list[Leaf]]:
    """Small groups share a leaf, in which their errors cancel instead of adding up."""
    leaves: list[list[Leaf]] = []
    shared: list[Leaf] = []
    held = leaf
    for piece in pieces:
        if 4 * len(piece.rows) > leaf:
            leaves.append([piece])
            continue
        if (held := held + len(piece.rows)) > leaf:
            shared = []
            leaves.append(shared)
            held = len(piece.rows)
        shared.append(piece)
    return leaves


def _solve(data: Floats, leaves: Sequence[Sequence[Leaf]]) -> Ints:
    rows, real = padded([np.concatenate([piece.rows for piece in leaf]) for leaf in leaves])
    sizes = np.array([sum(piece.size for piece in leaf) for leaf in leaves])
    depths = real.sum(axis=1)
    used = np.arange(sizes.max()) < sizes[:, None]
    pieces = [piece for leaf in leaves for piece in leaf]
    lengths, counts = np.array([(len(piece.rows), piece.size) for piece in pieces]).T
    owners = np.repeat(np.arange(len(pieces)), counts)
    # The selected rows start evenly spaced along the last cut, which is already better than random.
    steps = (np.arange(len(owners)) - starts_of(counts)[owners] + 0.5) / counts[owners]
    selected: Ints = np.zeros(used.shape, np.intp)
    selected[used] = starts_of(lengths)[owners] + (steps * lengths[owners]).astype(np.intp)
    selected[used] -= np.repeat(starts_of(depths), sizes)
    groups = None
    if len(pieces) > len(leaves):
        groups = np.zeros(real.shape, np.int32)
        groups[real] = np.repeat(np.arange(len(pieces)), lengths)
    if used.size:
        members = data.take(rows, axis=0)
        members -= members.mean(axis=1, keepdims=True)
        selected = swap_rows(lift(members), real, selected, used, groups)
    return np.take_along_axis(rows, selected, axis=1)[used]
