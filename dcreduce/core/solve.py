"""From a problem to its points: settle the repeated rows, run the method, then the steps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module

import numpy as np

from .exchange.points import exchange
from .job import Job
from .problem import Fit, Problem, Settings
from .repeats import set_aside
from .rows.choice import real_rows
from .traits import METHODS

Step = Callable[[Job, Fit], Fit]
MOST_MISTYPED = 3
"""Rows that break a formula are passed over while they would get at most so many points."""


def steps_for(settings: Settings) -> list[Step]:
    """What follows the method's fit, in order. The steps do not ask what kind of run it is."""
    if METHODS[settings.method].gives_rows:
        return []
    if settings.rows:
        return [real_rows]
    return [real_rows, exchange] if settings.refines else []


def solve(problem: Problem, settings: Settings) -> Fit:
    """The points for a problem, group by group."""
    heavy = settings.distributional and not settings.rows
    settled, rest = set_aside(problem, settings.rows, heavy, settings.seed)
    if settings.refines and rest.size:
        rest = _without_mistyped(rest)
    fit = _fit(Job(rest, settings)) if rest.size else Fit.of_rows(problem, settled[:0])
    if not len(settled):
        return fit
    order = np.argsort(np.r_[problem.groups[settled], rest.point_groups], kind="stable")
    known = Fit.of_rows(problem, settled)
    return replace(
        fit,
        points=np.vstack([known.points, fit.points])[order],
        sources=np.vstack([known.sources, fit.sources])[order],
        trials={power: np.vstack([known.points, points]) for power, points in fit.trials.items()},
        rows=None if fit.rows is None else np.concatenate([settled, fit.rows])[order],
    )


def _fit(job: Job) -> Fit:
    name = job.settings.method
    method = getattr(import_module(f".methods.{name}", __package__), name)
    first: Fit = method(job)
    fit = first
    for step in steps_for(job.settings):
        fit = step(job, fit)
    return replace(fit, power=first.power, trials=first.trials)


def _without_mistyped(problem: Problem) -> Problem:
    """No point starts from a row that breaks a formula, if such rows are owed hardly a point."""
    mistyped = np.zeros(len(problem.data), bool)
    if problem.dependence.is_examined:
        _ = problem.dependence.column_groups  # which finds the rules too, on all threads
        for rule in problem.dependence.rules:
            if rule.ties:
                mistyped |= (
                    rule.broken(np.array([problem.data.cells[c] for c in rule.columns]).T) > 0
                )
    taken = problem.taken | mistyped
    free = np.bincount(problem.groups[~taken], minlength=len(problem.sizes))
    if mistyped.mean() * problem.size > MOST_MISTYPED or (free < problem.sizes).any():
        return problem
    return replace(problem, taken=taken)
