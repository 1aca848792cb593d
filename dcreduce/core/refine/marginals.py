"""Turn free points into points that can be written: as they are, or with matched marginals.

Matching gives a column the n values v of `quantiles`, and assigns them by the permutation s that
minimises sum_i (d_i - v_s(i))^2, which is the points' rank order. Levels and missing values get
their shares.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, make_rng, one_of_each, order_of, stable_order, sums_by
from ..distances import BLOCK
from ..frame import Axes
from ..parallel import parallel_map, spans
from ..problem import Fit, Problem
from ..shares import allot, round_table
from .quantiles import SortedCells, slice_means


def _scores(axes: Axes, points: Floats) -> Floats:
    """How much each point leans to each state of a column: its levels, or present and missing."""
    if axes.levels:
        return points[:, axes.levels.start : axes.levels.stop] @ axes.corners.T
    if axes.missing_flag is not None:
        return np.column_stack([1 - points[:, axes.missing_flag], points[:, axes.missing_flag]])
    return np.ones((len(points), 1))


@dataclass(frozen=True, eq=False)
class _Target:
    """What one column of the points must hold."""

    counts: Ints  # (G, states) new points in each state
    slots: Ints  # the rows whose values the new points take, rising, group after group
    examples: Ints  # (G, states) a row in each state: of that group, if it has one


class Marginals:
    """What the data's columns hold, worked out once for any number of candidate points."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._examples = list(map(self._example_rows, range(len(problem.columns))))

    def settle(self, points: Floats) -> Fit:
        """Give each point real levels and missing values, and keep its values within the data's
        range.
        """
        sources = np.empty((len(points), len(self.problem.columns)), np.intp)
        for column, axes in enumerate(self.problem.columns):
            scores = np.where(self._examples[column] >= 0, _scores(axes, points), -np.inf)
            states = scores.argmax(axis=1)
            sources[:, column] = self._examples[column][states]
            if axes.value is not None:
                sources[states == 0, column] = -1
        return self.assemble(sources, np.clip(points, *self.problem.data.bounds))

    def match(self, points: Floats) -> Fit:
        """Keep each column's rank order, and take its values from the data's own slices."""
        problem = self.problem
        rng = make_rng(0, "ties")
        sources = np.empty((len(points), len(problem.columns)), np.intp)
        groups = problem.point_groups
        plain = []
        for column, (axes, target) in enumerate(zip(problem.columns, self.targets, strict=True)):
            if axes.value is not None and axes.missing_flag is None:
                plain.append(column)
                continue
            states = allot(_scores(axes, points), groups, target.counts)
            sources[:, column] = target.examples[groups, states]
            if axes.value is not None:
                self._deal(sources, points, np.flatnonzero(states == 0), [column], rng)
        if plain:
            self._deal(sources, points, np.arange(len(points)), plain, rng)
        return self.assemble(sources, points)

    def _deal(
        self,
        sources: Ints,
        points: Floats,
        receivers: Ints,
        columns: list[int],
        rng: np.random.Generator,
    ) -> None:
        """Give these points the values of these columns, in rank order within each group."""
        # Ties broken alike in every column would make up a correlation between them.
        takers = rng.permuted(np.tile(receivers, (len(columns), 1)), axis=1)
        standing = np.array([self.problem.columns[column].standing(points) for column in columns])
        keys = np.take_along_axis(standing, takers, 1), self.problem.point_groups[takers]
        takers = np.take_along_axis(takers, np.lexsort(keys), 1)
        sources[takers, np.array(columns)[:, None]] = [self.targets[c].slots for c in columns]

    def assemble(self, sources: Ints, points: Floats) -> Fit:
        """The points with every cell that has a source row copied from it."""
        return Fit(self.problem.data.mixed(sources, points), sources)

    @cached_property
    def targets(self) -> list[_Target]:
        """Short columns are taken many at a time, as each call costs more than their cells."""
        columns = range(len(self.problem.columns))
        batches = spans(len(columns), BLOCK // len(self.problem.data))
        return [
            t
            for targets in parallel_map(lambda batch: self._batch(columns[batch]), batches)
            for t in targets
        ]

    def _example_rows(self, column: int) -> Ints:
        """A row in each state of a column, or -1 for a state that no row has."""
        axes = self.problem.columns[column]
        if not axes.levels and axes.missing_flag is None:
            return np.zeros(1, np.intp)
        return one_of_each(self.problem.data.states(column), len(axes.corners) or 2)

    def _batch(self, columns: range) -> list[_Target]:
        problem = self.problem
        count = len(self.problem.sizes)
        targets = {column: self._states(column) for column in columns}
        valued = [
            c
            for c in columns
            if problem.columns[c].value is not None and targets[c].counts[:, 0].any()
        ]
        if not valued:
            return list(targets.values())
        rows, values, sizes, means = zip(*map(self._sorted, valued), strict=True)
        every = np.concatenate(rows)
        new = np.array([targets[c].counts[:, 0] for c in valued])
        line = SortedCells(np.concatenate(values), problem.weights[every], np.cumsum(sizes))
        fixed = np.array([problem.held.cells[column] for column in valued])
        old = ~np.isnan(fixed)
        groups = (problem.fixed_groups + count * np.arange(len(valued))[:, None])[old]
        lengths = new.ravel() + np.bincount(groups, minlength=new.size)
        places = slice_means(line, lengths, groups, fixed[old], np.array(means))
        start = 0
        for index, own in enumerate(np.split(places, np.cumsum(new.sum(axis=1))[:-1])):
            own = own - start
            if (own[1:] == own[:-1]).any() and not np.ptp(problem.weights[rows[index]]):
                own = _apart(own, values[index], sizes[index], new[index])
            targets[valued[index]] = replace(targets[valued[index]], slots=rows[index][own])
            start += len(rows[index])
        return list(targets.values())

    def _states(self, column: int) -> _Target:
        """The target but for its slots."""
        problem = self.problem
        width = len(self._examples[column])
        sizes = problem.sizes[:, None]
        examples = self._examples[column][None].repeat(len(sizes), axis=0)
        if width == 1:
            return _Target(sizes, sizes[:0, 0], examples)

        def table(groups: Ints, states: Ints, weights: Floats | None) -> Floats:
            return sums_by(groups * width + states, weights, len(sizes) * width).reshape(-1, width)

        states = problem.data.states(column)
        if len(sizes) > 1:
            examples[problem.groups, states] = np.arange(len(states))
        mass = table(problem.groups, states, problem.weights)
        held = table(problem.fixed_groups, problem.held.states(column), None)
        shares = mass / np.maximum(mass.sum(axis=1, keepdims=True), 1e-300)
        wanted = np.maximum(shares * (sizes + held.sum(axis=1, keepdims=True)) - held, 0)
        counts = round_table(wanted * sizes / wanted.sum(axis=1, keepdims=True).clip(1e-300))
        return _Target(counts, counts[:0, 0], examples)

    def _sorted(self, column: int) -> tuple[Ints, Floats, Ints, float]:
        """The rows with a value, by group and value; those values, the groups' sizes, the mean."""
        problem = self.problem
        values = self.problem.data.cells[column]
        if problem.columns[column].missing_flag is not None:
            rows: Ints = np.flatnonzero(~np.isnan(values))
            rows = rows[order_of(values[rows])]
        else:
            if np.isnan(values).any():  # a vector has one flag for all its parts
                values = np.nan_to_num(values, nan=float(np.nanmean(values)))
            rows = order_of(values)
        sizes = np.array([len(rows)])
        if len(problem.sizes) > 1:
            rows = rows[stable_order(problem.groups[rows], len(problem.sizes))]
            sizes = np.bincount(problem.groups[rows], minlength=len(problem.sizes))
        values = values[rows]
        weights = problem.weights[rows]
        return rows, values, sizes, float(weights / weights.sum() @ values) - problem.drift(column)


def _apart(places: Ints, values: Floats, sizes: Ints, counts: Ints) -> Ints:
    """A column without repeats gets none, though two slices share the row at their edge."""
    if (counts > sizes).any() or not np.diff(values).all():
        return places
    steps = np.arange(len(places))
    last = np.repeat(np.cumsum(sizes) - 1, counts)
    latest = np.minimum.accumulate((last - steps)[::-1])[::-1]
    return np.asarray(np.minimum(np.maximum.accumulate(places - steps), latest) + steps)
