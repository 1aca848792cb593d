"""The columns that have levels on too few points, and the notes that say so."""

from __future__ import annotations

import numpy as np

from ..errors import Pressing, counted, listing, quote, sentences
from . import advice
from .by_level import ByLevel, Key
from .numbers import percent

ENOUGH = 5
"""Levels can be compared if the median one has this many points."""

# A level on so few points says nothing of what goes with it. That is noted if it is one of two, or
# has less than a RARE share of the rows.
FEW = 2
RARE = 0.03


def thin_columns(levels: ByLevel) -> tuple[list[str], list[str]]:
    spread = []
    rare = []
    for key in levels.columns:
        sizes = key.points.rows
        two = len(key.data.levels) == 2
        # A level that has half of its rows among the points has about all it can get.
        short = (key.counts | two) & (2 * sizes < key.data.rows) & (key.data.rows >= ENOUGH)
        if not two and 2 * (short & (sizes < ENOUGH)).sum() > key.counts.sum():
            spread.append(key)
            continue
        short &= (sizes <= FEW) & (two | (key.data.weights < RARE * levels.weight))
        if short.any():
            rare.append((key, int(np.argmax(short * key.data.weights))))
    spread.sort(key=lambda key: -key.counts.sum())
    rare.sort(key=lambda pair: len(pair[0].data.levels))
    notes = [_spread_note(levels, spread)] if spread else []
    notes += [_rare_note(levels, rare)] if rare else []
    keys = [key for key, _ in rare] + spread
    return [key.name for key in keys], [Pressing(note) for note in notes]


def _spread_note(levels: ByLevel, keys: list[Key]) -> str:
    key = keys[0]
    usual = int(np.median(key.points.rows[key.counts]))
    points = f"with about {counted(usual, 'point')} each" if usual else "most with no point"
    count = len(key.data.levels)
    values = f"over {count - 1:,}" if key.columns[0].feature.pooled else f"{count:,}"
    scope = " in anything but the target" if levels.reduced.options.target else ""
    others = listing([quote(other.name, 30) for other in keys[1:]], 2)
    return sentences(
        f"{quote(key.name, 30)} has {values} values, {points}: too few to compare them{scope}.",
        f"The same goes for {others}." if others else "",
        advice.for_many_levels(levels.reduced, key.name),
    )


def _rare_note(levels: ByLevel, rare: list[tuple[Key, int]]) -> str:
    reduced = levels.reduced
    key, level = rare[0]
    name = f"{quote(key.name, 30)} = {quote(key.level_name(level), 30)}"
    size = int(key.points.rows[level])
    points = f"only {counted(size, 'point')}" if size else "no point"
    others = listing([quote(other.name, 30) for other, _ in rare[1:]], 2)
    rows = f"{int(key.data.rows[level]):,} rows"
    if reduced.dataset.check and reduced.tabulation is None:  # it saw a sample
        rows = f"about {percent(key.data.weights[level] / levels.weight)} of the rows"
    return sentences(
        f"{name} has {rows} but {points}: too few to study it.",
        f"The same goes for values of {others}." if others else "",
        advice.for_a_rare_level(reduced, key.name),
    )
