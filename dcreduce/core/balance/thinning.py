"""Choose a large share of the rows, so that they and the others both stand for all."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask, members_of, starts_of
from ..cells import bisect
from ..distances import lift
from ..parallel import each, portion, spans
from .swaps import swapped

SEATS = 200
"""Chosen rows in a cell. Half as many raise the energy by 8%, and twice as many lower it by 4%."""
SMALLEST, LARGEST = 512, 2048
"""Rows in a cell, which the time for each row is in proportion to."""
FREE = 2e7
"""Distances that cost too little to save: a small table gets larger cells."""
RATE = 0.08
"""Below this share a cell would have too few seats, so a pool of rows is chosen first."""
TABLES = 1 << 24
"""Distances in a stack of cells: 64 MB, and enough cells to hide Python's overhead."""


class _Piece(NamedTuple):
    rows: Ints
    size: int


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
    cell = int(np.clip(max(SEATS / rate, FREE / len(rows)), SMALLEST, LARGEST))
    return _thin(data, rows, groups, sizes, rng, cell)


def _thin(
    data: Floats, rows: Ints, groups: Ints, sizes: Ints, rng: np.random.Generator, cell: int
) -> Mask:
    members = members_of(groups, len(sizes)) if len(sizes) > 1 else [np.arange(len(rows))]
    own = data.take(rows, axis=0)
    whole = [_Piece(m, int(size)) for m, size in zip(members, sizes, strict=True) if len(m)]
    cells = _packed(_cut(own, whole, cell, rng), cell)
    cells.sort(key=lambda pieces: (len(pieces) > 1, sum(len(piece.rows) for piece in pieces)))
    count = min(max(TABLES // cell**2, 1), max(-(-len(cells) // 2), 8))
    count = -(-len(cells) // -(-len(cells) // count))
    chosen = np.zeros(len(rows), bool)
    for found in each(lambda span: _solve(own, cells[span]), spans(len(cells), count), 0.8):
        chosen[found] = True
    return chosen


def _cut(data: Floats, pieces: list[_Piece], cell: int, rng: np.random.Generator) -> list[_Piece]:
    """Cut across the widest direction, giving each side rows in proportion to its share of
    seats.
    """

    def halves(piece: _Piece) -> list[_Piece]:
        rows, size = piece
        count = -(-len(rows) // cell)
        seats = round(size * (count // 2) / count)
        cut = bisect(data, rows, np.ones(len(rows)), seats / size if 0 < seats < size else 0.5)
        seats = int(np.clip(seats, size - len(cut.high), len(cut.low)))
        return [_Piece(rows[cut.low], seats), _Piece(rows[cut.high], size - seats)]

    done, depth = [], np.log2(2 + len(data) / cell)
    pieces = [_Piece(rng.permutation(rows), size) for rows, size in pieces]
    while pieces:
        done += [piece for piece in pieces if len(piece.rows) <= 1.05 * cell]
        large = [piece for piece in pieces if len(piece.rows) > 1.05 * cell]
        pieces = [half for pair in each(halves, large, 0.2 / depth) for half in pair]
    return done


def _packed(pieces: Sequence[_Piece], cell: int) -> list[list[_Piece]]:
    """Small groups share a cell, in which their errors cancel instead of adding up."""
    cells: list[list[_Piece]] = []
    shared: list[_Piece] = []
    held = cell
    for piece in pieces:
        if 4 * len(piece.rows) > cell:
            cells.append([piece])
            continue
        if (held := held + len(piece.rows)) > cell:
            cells.append(shared := [])
            held = len(piece.rows)
        shared.append(piece)
    return cells


def _solve(data: Floats, cells: Sequence[Sequence[_Piece]]) -> Ints:
    depths = np.array([sum(len(piece.rows) for piece in cell) for cell in cells])
    sizes = np.array([sum(piece.size for piece in cell) for cell in cells])
    real, used = np.arange(depths.max()) < depths[:, None], np.arange(sizes.max()) < sizes[:, None]
    pieces = [piece for cell in cells for piece in cell]
    rows = np.repeat([[cell[0].rows[0]] for cell in cells], real.shape[1], axis=1)
    rows[real] = np.concatenate([piece.rows for piece in pieces])
    lengths, counts = np.array([(len(piece.rows), piece.size) for piece in pieces]).T
    owners = np.repeat(np.arange(len(pieces)), counts)
    # The seats start evenly spaced along the last cut, which is already better than random.
    steps = (np.arange(len(owners)) - starts_of(counts)[owners] + 0.5) / counts[owners]
    seats: Ints = np.zeros(used.shape, np.intp)
    seats[used] = starts_of(lengths)[owners] + (steps * lengths[owners]).astype(np.intp)
    seats[used] -= np.repeat(starts_of(depths), sizes)
    groups = None
    if len(pieces) > len(cells):
        groups = np.zeros(real.shape, np.int32)
        groups[real] = np.repeat(np.arange(len(pieces)), lengths)
    if used.size:
        members = data.take(rows, axis=0)
        members -= members.mean(axis=1, keepdims=True)
        seats = swapped(lift(members), real, seats, used, groups)
    return np.take_along_axis(rows, seats, axis=1)[used]
