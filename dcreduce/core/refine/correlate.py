"""Give the points the data's correlations, by changing only which point has which value."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, stream
from ..job import Job
from ..metrics.correlations import WIDEST_MATRIX, Ranks, affordable_rows, correlations
from ..problem import Fit, Problem

ROUNDS = 40
ENOUGH = 0.09
"""Stop at a mean error of this over sqrt(n), a tenth of random rows'. Going on costs energy."""
MEMORY = 0.7
"""The share of a move that is carried on where it was too small to change the order."""
DAMPING = 0.01
"""Keeps the moves finite along directions in which the points have no spread."""
SKEWED = 3.0
"""Beyond this skewness a column's ranks are matched as well. Rainfall has 9, an exponential 2."""
RANKS, STRIDE = 0.1, 2.0
"""How much ranks count in the order beside the values, and the overshoot that gets past ties."""
EFFORT = 2e10
"""Products for all rounds together, which leaves a very wide table fewer rounds."""


def correlate(job: Job, fit: Fit) -> Fit:
    """Map the points towards the data's covariance, put each column's values in the new order,
    and repeat. A column whose sd a few rows dominate takes part by its ranks.
    """
    problem = job.problem
    columns = [at for at, axes in enumerate(problem.columns) if axes.value is not None]
    columns, size = columns[:WIDEST_MATRIX], problem.size
    if not job.refines or len(columns) < 2 or size < 3:
        return fit
    some = affordable_rows(len(problem.data), len(columns))
    data = _lines(problem, columns, problem.data, some)
    scale = np.nanmax(np.abs(data), axis=1, keepdims=True, initial=0) + 1e-300
    scale *= np.sqrt(np.nanmean((data / scale) ** 2, axis=1, keepdims=True)) + 1e-9
    data /= scale
    fixed, lines = (_lines(problem, columns, x) / scale for x in (problem.fixed, fit.points))
    gaps, groups = np.isnan(lines), problem.point_groups
    skewed, (data, fixed, lines) = _with_ranks(data, problem.weights[some], fixed, lines)
    owners = np.r_[np.arange(len(columns)), skewed]
    target = correlations(data, problem.weights[some])
    target[owners[:, None] == owners] = np.nan

    def order(free: Floats) -> Ints:
        """Group by group, with each group's gaps last: so no gap moves, and no value leaves."""
        keys = free[: len(columns)].copy()
        keys[skewed] += RANKS * free[len(columns) :]
        return np.argsort(np.where(gaps, 4e3, keys.clip(-1e3, 1e3)) + 1e4 * groups, kind="stable")

    def arranged(table: Any, places: Ints) -> Any:
        result = np.empty_like(table)
        np.put_along_axis(result, places, table, axis=1)
        return result

    free = lines + 1e-6 * stream(0, "ties").standard_normal(lines.shape)
    best = places = order(free)
    values = np.take_along_axis(lines, places[owners], axis=1)
    sources = np.take_along_axis(fit.sources.T[columns], places, axis=1)
    least, total, count = np.inf, size + len(problem.fixed), len(columns)
    cost = len(owners) ** 2 * (4 * total + 10 * min(size, len(owners))) + 3e3 * lines.size
    for _ in range(int(np.clip(EFFORT / cost, 3, ROUNDS))):
        lines = arranged(values, places[owners])
        errors = np.nan_to_num(target - correlations(np.hstack([fixed, lines])))
        off = np.abs(errors[:count, :count]).sum() / (count**2 - count) * total**0.5
        off_ranks = np.abs(errors[:count, count:]).sum() / max(count * len(skewed), 1) * total**0.5
        if (error := max(off, off_ranks / 3)) < least:
            least, best = error, places
        if error < ENOUGH:
            break
        errors *= total / size
        moves = np.zeros_like(lines)
        if off > ENOUGH:
            moves[:count] = _move(lines[:count], groups, errors[:count, :count])
        if len(skewed):  # ranks give way alone: moving other columns to suit them cost 8% in energy
            plain = np.nan_to_num(lines[:count])
            spread = plain @ plain.T / size + 10 * DAMPING * np.eye(count)
            moves[count:] = STRIDE * np.linalg.solve(spread, errors[:count, count:]).T @ plain
        free = lines + MEMORY * (free - lines) + moves
        places = order(free)

    moved = fit.sources.copy()
    moved[:, columns] = arranged(sources, best).T
    result = job.marginals.assemble(moved, fit.points)
    lost = job.matcher.stranded(result.points).sum()
    return fit if lost and lost > job.matcher.stranded(fit.points).sum() else result


def _with_ranks(data: Floats, weights: Floats, *others: Floats) -> tuple[Ints, list[Floats]]:
    """The skewed columns, and all these lines with those columns' ranks below them.

    A shower is next to nothing in sd, so by values alone it would fall on any day at all.
    """
    sample = np.nan_to_num(data[:, :: data.shape[1] // 4096 + 1])
    skewed = np.flatnonzero(np.abs((sample**2 * sample).mean(axis=1)) > SKEWED).tolist()
    skewed = [at for at in skewed if len(np.unique(sample[at])) > 3][:50]
    seen = [~np.isnan(data[at]) for at in skewed]
    ranks = [Ranks.of(data[at, own], weights[own]) for at, own in zip(skewed, seen, strict=True)]
    return np.array(skewed, np.intp), [
        np.vstack(
            [lines, *(own.standardised(lines[at]) for at, own in zip(skewed, ranks, strict=True))]
        )
        for lines in (data, *others)
    ]


def _lines(
    problem: Problem, columns: Sequence[int], rows: Floats, some: slice | Ints = slice(None)
) -> Floats:
    """(q, m) coordinates, with NaN for a gap."""
    lines = []
    for axes in (problem.columns[column] for column in columns):
        line = rows[some, axes.value if axes.rank is None else axes.rank]
        lines.append(
            line if axes.gap is None else np.where(rows[some, axes.gap] > 0.5, np.nan, line)
        )
    return np.array(lines)


def _move(lines: Floats, groups: Ints, errors: Floats) -> Floats:
    """The least move B z that changes the covariance S by `errors`: B S + S B = errors."""
    seen = ~np.isnan(lines)
    values, count = np.where(seen, lines, 0), lines.shape[1]
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    means = np.add.reduceat(values, starts, 1) / np.maximum(
        np.add.reduceat(1.0 * seen, starts, 1), 1
    )
    values = (values - np.repeat(means, np.diff(starts, append=count), axis=1)) * seen
    spread = np.sqrt((values**2).sum(axis=1) / np.maximum(seen.sum(axis=1), 1))
    errors = errors * np.outer(spread, spread) * (1.0 * seen @ seen.T / count)
    if count < len(values):
        variances, inner = np.linalg.eigh(values.T @ values / count)
        kept = variances > 1e-9
        variances, axes = (
            variances[kept],
            values @ inner[:, kept] / np.sqrt(count * variances[kept]),
        )
    else:
        variances, axes = np.linalg.eigh(values @ values.T / count)
    scores, pushed = axes.T @ values, errors @ axes
    within = axes.T @ pushed
    across = (pushed - axes @ within) / (variances + DAMPING)  # where there are too few points
    return np.asarray(
        (axes @ (within / (variances[:, None] + variances + DAMPING)) + across) @ scores
    )
