"""Run a method on a bare matrix, (N, p), posed just as the command poses a table of numbers."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .arrays import Floats
from .moments import Moments
from .problem import Problem, Settings
from .solve import solve


class Solution(NamedTuple):
    points: Floats  # (n, p)
    power: float | None
    trials: dict[float, Floats]  # the points for each power that was tried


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
    return Solution(points, fit.power, {k: restored(trial) for k, trial in fit.trials.items()})
