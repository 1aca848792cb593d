"""Audit the points during the search, and say what would repair them.

Questions that are missed join J as the term `Answers`, as in MWEM (Hardt, Ligett and McSherry,
2012). A condition on two columns can join only once they are one column group, so those are tied
first. A question that stays missed ties all its columns: real rows have no bias.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from ..arrays import Floats, Ints, Mask, ranks_within, sums_by
from ..metrics.audit import Audit, Misses
from ..rules.rule import components
from .features import Binned
from .objective import ColumnGroup
from .terms.answers import Answers

ASK_FROM, WEIGHT = 2.8, 0.08
"""The least miss that joins J, and what a miss of 1 costs there. Smaller misses are mostly chance,
and asking from 2 cost the weather and loans a quarter of their worth."""
URGED = 16
"""A question's weight doubles each time that it is missed again, up to this factor."""
ASKED, ADDED, ALIKE = 700, 250, 3
"""The most questions in J; the most that an audit adds, and of those on the same two variables."""
MARGIN = 1.1
"""Random rows are above their own median half of the time, and above this multiple seldom."""
LEAST_LIMIT = 3.0
"""Of a short table, random rows leave out little and miss little. So much is always allowed."""
SINGLE = 1.15
"""A question of one condition counts so much more. There are few, so chance misses them by less;
and a bias that shows at one cut is greater somewhere between the cuts."""
STRAY_POINTS, STRAY_SHARE = 3, 0.02
"""A few points are so many, and this share of all."""
EARLY = 1.3
"""So many times the limit, halfway through the first search, will not pass at its end."""
GROSS = 2.0
"""So many times the limit is a fault of its own, and will not go when another is repaired."""


class Auditor:
    def __init__(self, table: Binned, rng: np.random.Generator) -> None:
        problem, self._table = table.problem, table
        rows, size = len(problem.data), problem.size + len(problem.fixed)
        kinds = ["date" if axes.dated else "number" for axes in table.axes] + ["category"]
        kinds = ["category" if c else k for c, k in zip(table.categorical, kinds, strict=False)]
        # A group's share of the points is settled, and no question may ask for another.
        held = np.bincount(problem.fixed_groups, minlength=len(problem.sizes))
        shares = (problem.sizes + held) / sums_by(problem.groups, problem.weights).clip(1e-300)
        weights = problem.weights * shares[problem.groups]
        self._audit = Audit([line[:rows] for line in table.cells], weights, kinds, size, rng)
        self._size, self._limit = size, np.nan
        self._asked: dict[tuple[int, int], float] = {}  # with each one's weight, the latest first
        self._held = np.empty(0, np.intp)  # the conditions that `Answers` has, in its order

    def _met(self, sources: Ints) -> Mask:
        cells = [line[rows] for line, rows in zip(self._table.cells, sources.T, strict=True)]
        return self._audit.conditions.met(cells)

    def _misses(self, met: Mask) -> Misses:
        misses = self._audit.misses(met, least=LEAST_LIMIT / SINGLE)
        sizes = misses.size * np.where(misses.first == misses.second, SINGLE, 1)
        order = np.argsort(-sizes, kind="stable")
        first, second, share = misses.first[order], misses.second[order], misses.share[order]
        return Misses(first, second, sizes[order], share).above(LEAST_LIMIT)

    def failures(self, sources: Ints) -> Misses:
        """The questions that the points miss by more than random rows miss their worst.

        Fixed points may be too biased to repair. The new ones pass if they do by themselves.
        """
        met = self._met(self._table.with_fixed(sources))
        missed = self._misses(met)
        if missed.worst and len(sources) < self._size:
            alone = self._misses(met[:, : len(sources)])
            missed = min(missed, alone, key=lambda misses: misses.worst)
        if missed.worst and np.isnan(self._limit):
            self._limit = max(MARGIN * self._audit.by_chance(self._size, 3), LEAST_LIMIT)
        return missed.above(self._limit)

    def is_gross(self, sources: Ints) -> bool:
        """Whether many points are so far off that only a repair will help."""
        failed = self.failures(sources)
        return failed.worst > EARLY * self._limit and self.strays(failed, sources) is None

    def strays(self, failed: Misses, sources: Ints) -> list[tuple[Ints, set[int]]] | None:
        """If a few points cause all the failures: for each, those to redraw, and its columns."""
        if not failed.worst:
            return []
        audit, met = self._audit, self._met(sources)
        culprits: list[tuple[Ints, set[int]]] = []
        blamed = np.zeros(len(sources), bool)
        for first, second, _, share in zip(*failed, strict=True):
            members = met[first] & met[second]
            excess = (share - audit.truth[first, second]) * self._size
            if not 0 < excess < STRAY_POINTS + STRAY_SHARE * self._size:
                return None
            if not (members & blamed).any():
                points = np.flatnonzero(members)[: int(np.ceil(0.7 * excess))]
                blamed[points] = True
                culprits.append((points, audit.conditions.columns(first, second)))
            if blamed.sum() > STRAY_POINTS + 2 * STRAY_SHARE * self._size:
                return None
        return culprits

    def tied(
        self,
        column_groups: Sequence[ColumnGroup],
        failed: Misses,
        more: Sequence[Iterable[int]],
        count: int,
    ) -> list[ColumnGroup]:
        """Larger column groups, with `more` ties. After the first audit, `Answers` has had its
        turn.

        The worst question on some columns often explains the others, so at the first two audits
        those wait for the next.
        """
        conditions, own = self._audit.conditions, set(range(len(self._table.axes)))
        ties, touched = _joined([*column_groups, *more], len(own)), set[int]()
        for first, second, size in islice(zip(*failed[:3], strict=True), 2000):
            sides = [conditions.columns(condition) & own for condition in (first, second)]
            columns, loose = (
                sides[0] | sides[1],
                [c for c in sides if not _within(c, column_groups)],
            )
            urgent = (loose and count > 2) or (first == second and size > GROSS * self._limit)
            if (loose or count > 1) and (urgent or not columns & touched):
                new = [c for c in loose or [columns] if not _within(c, ties)]
                ties = _joined([*ties, *new], len(own)) if new else ties
            touched |= columns
        return ties

    def answers(self, column_groups: Sequence[ColumnGroup], sources: Ints) -> Answers:
        """The term, with every condition that lies within one column group."""
        conditions, cells = self._audit.conditions, self._table.cells
        whole = [_within(set(v.columns), column_groups) for v in conditions.variables]
        homes = np.where(whole, [v.columns[0] for v in conditions.variables], -1)[conditions.owners]
        by_column = [np.flatnonzero(homes == column) for column in range(len(cells))]
        self._held = np.concatenate(by_column)

        def encode(column: int, rows: Ints) -> Floats:
            return conditions.met(cells, rows, by_column[column]).T.astype(np.float32)

        return Answers(encode, self._table.with_fixed(sources))

    def ask(self, term: Answers, sources: Ints) -> None:
        """Add the questions that the points now miss most, and drop the oldest."""
        audit = self._audit
        places = np.full(len(audit.conditions), -1)
        places[self._held] = np.arange(len(self._held))
        missed = audit.misses(self._met(self._table.with_fixed(sources)), least=ASK_FROM)
        questions = np.array(missed[:2])
        questions = questions[:, (places[questions] >= 0).all(axis=0)][:, : 40 * ADDED]
        first, second = audit.conditions.owners[questions]
        kinds = np.unique(first * len(audit.conditions) + second, return_inverse=True)[1]
        fresh = questions[:, ranks_within(kinds, np.arange(len(kinds))) < ALIKE][:, :ADDED]
        again = {(a, b): min(2 * self._asked.get((a, b), 0.5), URGED) for a, b in fresh.T.tolist()}
        older = {pair: weight for pair, weight in self._asked.items() if pair not in again}
        self._asked = dict(islice((again | older).items(), ASKED))
        pairs = np.array(list(self._asked), np.intp).reshape(-1, 2).T
        term.ask(places[pairs], audit.truth[*pairs], WEIGHT * np.array(list(self._asked.values())))


def _within(columns: set[int], column_groups: Sequence[ColumnGroup]) -> bool:
    return len(columns) < 2 or any(columns <= set(column_group) for column_group in column_groups)


def _joined(ties: Sequence[Iterable[int]], count: int) -> list[ColumnGroup]:
    return [tuple(column_group.tolist()) for column_group in components(count, ties)]
