"""Let the points make only those moves that leave them unbiased, and their keys unique.

For each question of the audit, with the share p in the data, the guard counts the points that meet
it. A move is refused if it would take a count k out of the range in which

    miss(k / n, p) <= limit,

or farther out of it. The limit lies well below random rows' worst miss. The points start as real
rows, so they can never answer an audited question worse than those rows or the limit allow.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from ..arrays import Floats, Ints, Mask, fingerprints, sums_by
from ..binned import Binned
from ..metrics.audit import Audit, pair_counts
from .objective import ColumnGroup

LIMIT = 1.75, 0.33
"""The limit is a + b log(variables) standard errors: three quarters of random rows' worst miss.
The rest is left for the questions that lie between the audit's cuts."""


def audit_for(table: Binned, rng: np.random.Generator) -> Audit:
    """The questions on these columns, with the data's answers."""
    problem = table.problem
    rows = len(problem.data)
    size = problem.size + len(problem.fixed)
    kinds = ["date" if axes.dated else "number" for axes in table.axes] + ["category"]
    kinds = ["category" if c else k for c, k in zip(table.categorical, kinds, strict=False)]
    # A group's share of the points is settled, and no question may ask for another.
    held = np.bincount(problem.fixed_groups, minlength=len(problem.sizes))
    shares = (problem.sizes + held) / sums_by(problem.groups, problem.weights).clip(1e-300)
    weights = problem.weights * shares[problem.groups]
    return Audit([line[:rows] for line in table.cells], weights, kinds, size, rng)


class Guard:
    def __init__(
        self, table: Binned, audit: Audit, sources: Ints, keys: Sequence[ColumnGroup]
    ) -> None:
        """`sources[i, c]` is the row from which point i has column c. The caller updates it."""
        self._table = table
        self._conditions = audit.conditions
        self._sources = sources
        union = table.with_fixed(sources)
        met = audit.conditions.met(self._cells(union))
        # Rows that are drawn without replacement miss less, the more of the table they are.
        left_out = max(1 - len(union) / len(table.problem.data), 0.1)
        limit = (LIMIT[0] + LIMIT[1] * np.log(len(audit.conditions.variables))) * left_out**0.5
        least, most = audit.count_range(len(union), limit)
        self._met = np.ascontiguousarray(met.T)  # (points, conditions)
        self._half_width = (most - least) / 2
        self._offsets = pair_counts(met) - (most + least) / 2  # from the middle of each range
        self._key_columns = keys
        self._start = union.copy()

        @cache
        def conditions_on(columns: ColumnGroup) -> Ints:
            variables = audit.conditions.variables
            asked = np.array([bool(set(v.columns) & set(columns)) for v in variables])
            return np.flatnonzero(asked[audit.conditions.owners])

        self._conditions_on = conditions_on

    def _cells(self, sources: Ints) -> list[Floats]:
        return [line[rows] for line, rows in zip(self._table.cells, sources.T, strict=True)]

    def accept(self, column_group: ColumnGroup, points: Ints, rows: Ints) -> Mask:
        """Which of these moves may be made, the best first. It is taken that those are made.

        `points` and `rows` are (sides, moves): each point takes the column group from its row. A
        swap has two sides, and a replacement one.
        """
        sources = self._sources[points.ravel()]
        sources[:, column_group] = rows.reshape(-1, 1)
        cells = self._cells(sources)
        allowed = np.ones(points.shape[1], bool)
        for key in self._key_columns:
            if set(key) & set(column_group):
                allowed &= (
                    self._are_unique(key, points.ravel(), cells).reshape(rows.shape).all(axis=0)
                )

        asked = self._conditions_on(column_group)
        old = self._met[points]
        new = old.copy()
        new[..., asked] = self._conditions.met(cells, only=asked).T.reshape(*points.shape, -1)
        flipped = old[..., asked] != new[..., asked]
        moves = np.flatnonzero(allowed & flipped.any(axis=(0, 2)))
        if len(moves):
            changed = asked[flipped[:, moves].any(axis=(0, 1))]
            allowed[moves] = self._within_range(changed, old[:, moves], new[:, moves])
            self._met[points[:, allowed]] = new[:, allowed]
        return allowed

    def _within_range(self, changed: Ints, old: Mask, new: Mask) -> Mask:
        """The moves that remain once the last of those that push a count too far are dropped.

        `old` and `new` are (sides, moves, conditions), and differ only in the `changed` conditions.
        """
        after = _change(changed, old, new)
        after += self._offsets[changed]
        half_width = self._half_width[changed]
        kept = np.ones(old.shape[1], bool)
        while True:
            # Few counts are out of range, and only those are looked at again.
            first, second = np.divmod(np.flatnonzero(np.abs(after) > half_width), after.shape[1])
            before = np.abs(self._offsets[changed[first], second])
            excess = np.abs(after[first, second]) - np.maximum(half_width[first, second], before)
            is_beyond = excess > 1e-2
            if not is_beyond.any():
                break
            first = first[is_beyond]
            second = second[is_beyond]
            met = [side[..., changed[first]] & side[..., second] for side in (old, new)]
            change = met[1].sum(axis=0, dtype=np.int8) - met[0].sum(axis=0, dtype=np.int8)
            pushes = (change * np.sign(after[first, second]) * kept[:, None]).clip(0)
            by_later_moves = np.cumsum(pushes[::-1], axis=0)[::-1] - pushes
            dropped = ((pushes > 0) & (by_later_moves < excess[is_beyond])).any(axis=1)
            after -= _change(changed, old[:, dropped], new[:, dropped])
            kept &= ~dropped
        self._offsets[changed] = after
        self._offsets[:, changed] = after.T
        return kept

    def _are_unique(self, key: ColumnGroup, points: Ints, cells: Sequence[Floats]) -> Mask:
        """Whether each point's new key is one that no other point has, had at first, or asks for.

        A point can then always be put back on the row that it started from.
        """
        table = self._table
        wanted = fingerprints([cells[column] for column in key])
        present, first = (
            fingerprints([table.cells[column][sources[:, column]] for column in key])
            for sources in (self._sources, self._start)
        )
        taken = np.sort(np.concatenate([present, first]))
        free = taken.take(taken.searchsorted(wanted), mode="clip") != wanted
        earliest = np.zeros(len(wanted), bool)
        earliest[np.unique(wanted, return_index=True)[1]] = True
        return np.asarray(
            (free & earliest) | (wanted == present[points]) | (wanted == first[points])
        )


def _change(changed: Ints, old: Mask, new: Mask) -> Floats:
    """(changed, conditions): how many more of these points now meet each pair of conditions."""
    both = np.concatenate([new, old]).reshape(-1, old.shape[2]).astype(np.float32)
    signed = both[:, changed]
    signed[len(both) // 2 :] *= -1
    return signed.T @ both
