"""Run a method on a bare matrix, (N, p), posed just as the command poses a table of numbers."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints, missing_where
from .frame import Axes, Frame
from .moments import Moments, observed
from .problem import Problem, Settings
from .rules.dependence import CATEGORY, NO_RULE, Dependence
from .solve import solve


class Solution(NamedTuple):
    points: Floats  # (n, p)
    power: float | None
    trials: dict[float, Floats]  # the points for each power that was tried
    rounds: int = 0  # of Lloyd's loop


def solve_matrix(data: Floats, weights: Floats, size: int, settings: Settings) -> Solution:
    """The weights are positive. Columns are centred, and constant ones take no part."""
    even = bool((weights == 1).all())
    columns = np.ascontiguousarray(data.T)
    moments = [Moments.of(column, None if even else weights) for column in columns]
    varying = [place for place, column in enumerate(moments) if column.low < column.high]
    if not varying or (even and size == len(data)):
        return Solution(data[:size].copy(), settings.power, {})
    centred = np.array([columns[place] - moments[place].mean for place in varying]).T
    problem = Problem.plain(centred, size, centred[:0], np.zeros(len(data), bool))
    fit = solve(replace(problem, weights=weights), settings)

    def restored(coordinates: Floats) -> Floats:
        points = np.tile(data[0], (len(coordinates), 1))
        for place, values in zip(varying, coordinates.T, strict=True):
            points[:, place] = moments[place].rounded(values + moments[place].mean)
        return points

    points = restored(fit.points)
    rows = fit.sources[:, 0]  # of the points that are rows, which keep all their digits
    points[rows >= 0] = data[rows[rows >= 0]]
    trials = {power: restored(trial) for power, trial in fit.trials.items()}
    return Solution(points, fit.power, trials, fit.rounds)


def equal_rows_of(
    data: Floats, weights: Floats, size: int, categories: Collection[int], fixed: Ints, seed: int
) -> Ints:
    """`size` rows that complete the `fixed` ones. `data` has NaN for a missing value.

    Rows of weight 0 take no part, unless they are fixed.
    """
    counted = np.flatnonzero(weights)
    is_taken = np.isin(counted, fixed)
    whole = _standardised(data, weights, categories)
    if size == np.count_nonzero(~is_taken) or not whole.varying:
        return counted[~is_taken][:size]
    frame = whole.take(counted)
    kinds = np.array([CATEGORY if axes.levels else NO_RULE for axes in frame.columns])
    problem = Problem(
        data=frame,
        weights=weights[counted],
        groups=np.zeros(len(counted), np.intp),
        sizes=np.array([size]),
        held=whole.take(fixed),
        fixed_groups=np.zeros(len(fixed), np.intp),
        taken=is_taken,
        dependence=Dependence(frame.cells, counted[:0], kinds, plain=()),
    )
    rows = solve(problem, Settings(match=True, rows=True, seed=seed)).rows
    assert rows is not None
    return np.sort(counted[rows])


def _standardised(data: Floats, weights: Floats, categories: Collection[int]) -> Frame:
    """Numbers as z-scores, with a flag for any missing values; and a flag for each level."""
    cells = list(data.T.copy())
    columns = []
    numbers = []
    width = 0
    for column, values in enumerate(cells):
        has_gaps = bool(np.isnan(values).any())
        if column in categories:
            levels, codes = np.unique(values, return_inverse=True)
            cells[column] = missing_where(codes, values)
            axes = Axes(levels=range(width, width + len(levels)), named=len(levels) - has_gaps)
        else:
            moments = Moments.of(*observed(values[weights > 0], weights[weights > 0]))
            varies = moments.low < moments.high
            axes = Axes(width if varies else None, width + varies if has_gaps else None)
            if varies:
                numbers.append(np.nan_to_num((values - moments.mean) / moments.sd))
        columns.append(axes)
        width += len(axes.coordinates)
    return Frame(tuple(columns), cells, np.reshape(numbers, (len(numbers), len(data))))
