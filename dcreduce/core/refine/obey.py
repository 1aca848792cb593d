"""Make the points obey the data's rules.

Columns that an identity ties take their cells from one real row. Any other rule is mended by
exchanging cells between points, which leaves the marginals alone; where no exchange helps, the
point takes those cells from a real row too.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..job import Job
from ..problem import Fit
from ..rules.rule import Rule, components
from ..rules.states import GapsTogether, Never
from .lenders import lenders

WINDOW = 512
"""A point exchanges with those this near it in the result, where points of one cell are close."""
PARTNERS = 96
"""The nearest so many of them are tried first; then, in later sweeps, all."""
SWEEPS = 4
TESTS = 15_000
"""Tests of a rule that exchanges may spend, beside 20 for each point. Real rows do the rest."""


def obey_gaps_and_levels(job: Job, fit: Fit) -> Fit:
    """Done before the correlations, which then settle around the gaps where they will stay."""
    rules = job.problem.facts.rules() if job.refines else ()
    rules = [rule for rule in rules if isinstance(rule, GapsTogether | Never)]
    if not rules:
        return fit
    draft = _Draft(job, fit, rules)
    draft.exchange()
    return draft.fit()


def obey(job: Job, fit: Fit) -> Fit:
    if not job.refines or not (rules := job.problem.facts.rules()):
        return fit
    draft, width = _Draft(job, fit, rules), len(job.problem.columns)
    for columns in components(width, (rule.columns for rule in rules if rule.ties)):
        draft.borrow(columns, np.arange(job.problem.size))
    draft.exchange()
    for columns in components(width, (rule.columns for rule in rules)):
        own = [rule for rule in rules if rule.columns[0] in columns]
        if len(left := np.flatnonzero(_breaches(own, draft.cells))):
            draft.borrow(columns, left)
    return draft.fit()


def _breaches(rules: Sequence[Rule], cells: Floats) -> Ints:
    return sum(
        (rule.broken(cells[:, rule.columns]) for rule in rules), np.zeros(len(cells), np.intp)
    )


class _Draft:
    """The points while they are mended: their cells' source rows, values and coordinates."""

    def __init__(self, job: Job, fit: Fit, rules: Sequence[Rule]) -> None:
        self._job, self._rules = job, rules
        self._sources, self._points = fit.sources.copy(), fit.points.copy()
        used = sorted({column for rule in rules for column in rule.columns})
        self._data = {column: job.problem.facts.cells(column) for column in used}
        self.cells = np.zeros((len(fit.points), used[-1] + 1))
        self._refresh(used)
        tied = components(used[-1] + 1, (rule.columns for rule in rules if rule.ties))
        self._units = {column: (column,) for column in used}
        self._units |= {column: tuple(unit.tolist()) for unit in tied for column in unit.tolist()}
        self._touching: dict[tuple[int, ...], list[Rule]] = defaultdict(list)
        for rule in (rule for rule in rules if not rule.ties):
            for unit in dict.fromkeys(self._units[column] for column in rule.columns):
                self._touching[unit].append(rule)

    def fit(self) -> Fit:
        return Fit(self._points, self._sources)

    def _refresh(self, columns: Iterable[int]) -> None:
        for column in columns:
            self.cells[:, column] = self._data[column][self._sources[:, column]]
        self._points = self._job.marginals.assemble(self._sources, self._points).points

    def borrow(self, columns: Ints, points: Ints) -> None:
        """Give these points the cells of real rows that obey the rules among these columns."""
        problem, inside = self._job.problem, set(columns.tolist())
        good = np.ones(len(problem.data), bool)
        for rule in (rule for rule in self._rules if inside >= set(rule.columns)):
            good &= rule.broken(np.column_stack([self._data[c] for c in rule.columns])) == 0
        rows = lenders(problem, self.fit(), columns, points, np.flatnonzero(good))
        self._sources[np.ix_(points, columns)] = rows[:, None]
        self._refresh(columns.tolist())

    def exchange(self) -> None:
        left = TESTS + 20 * len(self.cells)
        for sweep in range(SWEEPS):
            for rule in (rule for rule in self._rules if not rule.ties):
                for point in np.flatnonzero(rule.broken(self.cells[:, rule.columns])):
                    if left > 0:
                        left -= self._mend(rule, int(point), 2 * WINDOW if sweep else PARTNERS)

    def _mend(self, rule: Rule, point: int, most: int) -> int:
        """Make the nearest exchange that leaves fewer breaches, and return the tests spent."""
        problem, cells, points = self._job.problem, self.cells, self._points
        if not rule.broken(cells[point : point + 1, rule.columns])[0]:
            return 1
        near = np.arange(max(point - WINDOW, 0), min(point + WINDOW, len(cells)))
        near = near[problem.point_groups[near] == problem.point_groups[point]]
        squares = (points[near] - points[point]) ** 2
        offers, spent, unlike = [], 0, squares.mean(axis=1)
        for unit in dict.fromkeys(self._units[column] for column in rule.columns):
            axes = [axis for column in unit for axis in problem.columns[column].coordinates]
            apart = squares[:, axes].sum(axis=1)
            costs = np.where(apart > 0, apart + 0.1 * unlike, np.inf)
            tried = np.argsort(costs, kind="stable")[:most]
            others = near[tried]
            before = cells[np.r_[np.full(len(others), point), others]]
            after = before.copy()
            after[:, unit] = np.roll(before[:, unit], len(others), axis=0)
            counts = _breaches(self._touching[unit], np.vstack([before, after])).reshape(4, -1)
            spent += len(self._touching[unit])
            if (gains := counts[:2].sum(axis=0) - counts[2:].sum(axis=0)).max() > 0:
                best = int((gains > 0).argmax())
                offers.append((costs[tried[best]], others[best], list(unit), axes))
        if offers:
            _, other, columns, axes = min(offers, key=lambda offer: offer[0])
            for table, own in ((cells, columns), (self._sources, columns), (points, axes)):
                table[np.ix_([point, other], own)] = table[np.ix_([other, point], own)]
        return spent
