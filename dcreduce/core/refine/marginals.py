"""Turn free points into points that can be written: as they are, or with matched marginals.

Matching gives a column the n values v of `quantiles`, and assigns them by the permutation s that
minimises sum_i (d_i - v_s(i))^2, which is the points' rank order. Levels and gaps get their shares.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, one_of_each, order_of, stable_order, stream, sums_by
from ..frame import Axes
from ..parallel import each
from ..problem import Fit, Problem
from ..shares import allot, round_table
from .quantiles import Line, slice_means


def _scores(axes: Axes, points: Floats) -> Floats:
    """How much each point leans to each state of a column: its levels, or value and gap."""
    if axes.levels:
        return points[:, axes.levels.start : axes.levels.stop] @ axes.corners.T
    if axes.gap is not None:
        return np.column_stack([1 - points[:, axes.gap], points[:, axes.gap]])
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
        """Give each point real levels and gaps, and keep its values within the data's range."""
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
        problem, rng = self.problem, stream(0, "ties")
        sources = np.empty((len(points), len(problem.columns)), np.intp)
        for column, (axes, target) in enumerate(zip(problem.columns, self._targets, strict=True)):
            states = allot(_scores(axes, points), problem.point_groups, target.counts)
            sources[:, column] = target.examples[problem.point_groups, states]
            if axes.value is None:
                continue
            # Ties broken alike in every column would make up a correlation between them.
            new = rng.permutation(np.flatnonzero(states == 0))
            order = np.lexsort((axes.standing(points)[new], problem.point_groups[new]))
            sources[new[order], column] = target.slots
        return self.assemble(sources, points)

    def assemble(self, sources: Ints, points: Floats) -> Fit:
        """The points with every cell that has a source row copied from it."""
        return Fit(self.problem.data.mixed(sources, points), sources)

    @cached_property
    def _targets(self) -> list[_Target]:
        return each(self._target, range(len(self.problem.columns)))

    def _example_rows(self, column: int) -> Ints:
        """A row in each state of a column, or -1 for a state that no row has."""
        axes = self.problem.columns[column]
        if not axes.levels and axes.gap is None:
            return np.zeros(1, np.intp)
        return one_of_each(self.problem.data.states(column), len(axes.corners) or 2)

    def _target(self, column: int) -> _Target:
        problem, axes = self.problem, self.problem.columns[column]
        sizes = problem.sizes[:, None]
        values, fixed = problem.data.cells[column], problem.held.cells[column]
        width, states = len(self._examples[column]), problem.data.states(column)

        def table(groups: Ints, states: Ints, weights: Floats | None) -> Floats:
            return sums_by(groups * width + states, weights, len(sizes) * width).reshape(-1, width)

        counts, examples = sizes, np.tile(self._examples[column], (len(sizes), 1))
        if width > 1:
            examples[problem.groups, states] = np.arange(len(states))
            mass = table(problem.groups, states, problem.weights)
            held = table(problem.fixed_groups, problem.held.states(column), None)
            shares = mass / np.maximum(mass.sum(axis=1, keepdims=True), 1e-300)
            wanted = np.maximum(shares * (sizes + held.sum(axis=1, keepdims=True)) - held, 0)
            counts = round_table(wanted * sizes / wanted.sum(axis=1, keepdims=True).clip(1e-300))
        if axes.value is None or not counts[:, 0].any():
            return _Target(counts, counts[:0, 0], examples)

        rows: Ints = np.flatnonzero(states == 0)
        if axes.gap is None and np.isnan(values).any():  # a vector has one flag for all its parts
            values = np.nan_to_num(values, nan=float(np.nanmean(values)))
        rows = rows[order_of(values[rows])]
        if len(sizes) > 1:
            rows = rows[stable_order(problem.groups[rows], len(sizes))]
        ends = np.cumsum(np.bincount(problem.groups[rows], minlength=len(sizes)))
        line = Line(values[rows], problem.weights[rows], ends)
        mean = line.weights / line.weights.sum() @ line.values - problem.drift(column)
        old = ~np.isnan(fixed)
        lengths = counts[:, 0] + np.bincount(problem.fixed_groups[old], minlength=len(sizes))
        places = slice_means(line, lengths, problem.fixed_groups[old], fixed[old], float(mean))
        if (
            (counts[:, 0] <= np.diff(ends, prepend=0)).all()
            and not np.ptp(line.weights)
            and np.diff(line.values).all()
        ):
            # A column without repeats gets none, though two slices share the row at their edge.
            steps, last = np.arange(len(places)), np.repeat(ends - 1, counts[:, 0])
            places = (
                np.minimum(
                    np.maximum.accumulate(places - steps),
                    np.minimum.accumulate((last - steps)[::-1])[::-1],
                )
                + steps
            )
        return _Target(counts, rows[places], examples)
