"""Turn free points into points that can be written: as they are, or with matched marginals."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, order_of, ranks_within, stable_order, starts_of, stream, sums_by
from ..parallel import each
from ..problem import LEVEL, Axes, Fit, Problem
from ..shares import round_table


def _scores(axes: Axes, points: Floats) -> Floats:
    """How much each point leans to each state of a column: its levels, or value and gap."""
    if axes.levels:
        return points[:, axes.levels.start : axes.levels.stop] / LEVEL
    if axes.gap is not None:
        return np.column_stack([1 - points[:, axes.gap], points[:, axes.gap]])
    return np.ones((len(points), 1))


def _states(axes: Axes, points: Floats) -> Ints:
    if axes.levels:
        return points[:, axes.levels.start : axes.levels.stop].argmax(axis=1)
    if axes.gap is not None:
        return (points[:, axes.gap] > 0.5).astype(np.intp)
    return np.zeros(len(points), np.intp)


@dataclass(frozen=True, eq=False)
class _Target:
    """What one column of the points must hold."""

    counts: Ints  # (G, states) new points in each state
    slots: Ints  # the rows at each group's quantiles, group after group
    first: Ints  # (G,) where each group's slots begin


class Marginals:
    """What the data's columns hold, worked out once for any number of candidate points."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._examples = [self._example_rows(axes) for axes in problem.columns]

    def settle(self, points: Floats) -> Fit:
        """Give each point real levels and gaps, and keep its values within the data's range."""
        sources = np.empty((len(points), len(self.problem.columns)), np.intp)
        for column, axes in enumerate(self.problem.columns):
            scores = np.where(self._examples[column] >= 0, _scores(axes, points), -np.inf)
            states = scores.argmax(axis=1)
            sources[:, column] = self._examples[column][states]
            if axes.value is not None:
                sources[states == 0, column] = -1
        return self.assemble(sources, np.clip(points, *self._bounds))

    def match(self, points: Floats) -> Fit:
        """Keep each column's rank order, and take its values from the data's own quantiles."""
        problem = self.problem
        sources = np.empty((len(points), len(problem.columns)), np.intp)
        for column, (axes, target) in enumerate(zip(problem.columns, self._targets, strict=True)):
            states = _allot(_scores(axes, points), problem.point_groups, target.counts)
            sources[:, column] = self._examples[column][states]
            if axes.value is None:
                continue
            new, old = np.flatnonzero(states == 0), _states(axes, problem.fixed) == 0
            # Ties broken alike in every column would make up a correlation between them.
            new = stream(column, "ties").permutation(new)
            groups = np.concatenate([problem.point_groups[new], problem.fixed_groups[old]])
            values = np.concatenate([points[new, axes.value], problem.fixed[old, axes.value]])
            places = target.first[groups] + ranks_within(groups, values)
            sources[new, column] = target.slots[places[: len(new)]]
        return self.assemble(sources, points)

    def assemble(self, sources: Ints, points: Floats) -> Fit:
        """The points with every cell that has a source row copied from it."""
        cells = sources[:, self._owners]
        copied = self.problem.data[cells, np.arange(cells.shape[1])]
        return Fit(np.where(cells >= 0, copied, points), sources)

    @cached_property
    def _owners(self) -> Ints:
        owners = np.zeros(self.problem.data.shape[1], np.intp)
        for column, axes in enumerate(self.problem.columns):
            owners[axes.coordinates] = column
        return owners

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        return self.problem.data.min(axis=0), self.problem.data.max(axis=0)

    @cached_property
    def _targets(self) -> list[_Target]:
        return each(self._target, self.problem.columns)

    def _example_rows(self, axes: Axes) -> Ints:
        """A row in each state of a column, or -1 for a state that no row has."""
        if not axes.levels and axes.gap is None:
            return np.zeros(1, np.intp)
        examples = np.full(len(axes.levels) or 2, -1)
        examples[_states(axes, self.problem.data)] = np.arange(len(self.problem.data))
        return examples

    def _target(self, axes: Axes) -> _Target:
        problem = self.problem
        sizes = problem.sizes[:, None]
        width = len(axes.levels) or 1 + (axes.gap is not None)
        states = _states(axes, problem.data)

        def table(groups: Ints, states: Ints, weights: Floats | None) -> Floats:
            return sums_by(groups * width + states, weights, len(sizes) * width).reshape(-1, width)

        mass = table(problem.groups, states, problem.weights)
        held = table(problem.fixed_groups, _states(axes, problem.fixed), None)
        shares = mass / np.maximum(mass.sum(axis=1, keepdims=True), 1e-300)
        wanted = np.maximum(shares * (sizes + held.sum(axis=1, keepdims=True)) - held, 0)
        counts = round_table(wanted * sizes / np.maximum(wanted.sum(axis=1, keepdims=True), 1e-300))
        lengths = (counts[:, 0] + held[:, 0].astype(np.intp)) * (axes.value is not None)
        first = starts_of(lengths)
        if not lengths.any():
            return _Target(counts, lengths[:0], first)

        rows = np.flatnonzero(states == 0)
        rows = rows[order_of(problem.data[:, axes.value].take(rows))]
        if len(sizes) > 1:
            rows = rows[stable_order(problem.groups[rows], len(sizes))]
        groups = np.repeat(np.arange(len(sizes)), lengths)
        levels = (np.arange(len(groups)) - first[groups] + 0.5) / lengths[groups]
        below = np.cumsum(mass[:, 0]) - mass[:, 0]
        marks = below[groups] + levels * mass[groups, 0]
        found = np.searchsorted(np.cumsum(problem.weights[rows]), marks)
        return _Target(counts, rows[np.minimum(found, len(rows) - 1)], first)


def _allot(scores: Floats, groups: Ints, counts: Ints) -> Ints:
    """A state for each point, `counts[g, s]` of each; the points that lean most choose first."""
    states = np.zeros(len(scores), np.intp)
    left = counts.copy()
    waiting = np.arange(len(scores) if counts.shape[1] > 1 else 0)
    while len(waiting):
        offers = np.where(left[groups[waiting]] > 0, scores[waiting], -np.inf)
        choice = offers.argmax(axis=1)
        queues = groups[waiting] * counts.shape[1] + choice
        accepted = ranks_within(queues, -offers.max(axis=1)) < left.ravel()[queues]
        states[waiting[accepted]] = choice[accepted]
        np.subtract.at(left.ravel(), queues[accepted], 1)
        waiting = waiting[~accepted]
    return states
