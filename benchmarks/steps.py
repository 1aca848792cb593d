"""What each step of the default method gives, and what is lost without the clustering."""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import numpy as np

import dcreduce
from dcreduce.core import solve
from dcreduce.core.exchange.points import exchange
from dcreduce.core.job import Job
from dcreduce.core.methods import dc
from dcreduce.core.methods.random import random
from dcreduce.core.problem import Fit
from dcreduce.core.rows.choice import real_rows

from .cases import frame_of
from .meters import show

SIZE = 100
CASES = ("weather-4", "weather-17", "normal-10")
RUNS: dict[str, dict[str, Any]] = {
    "random rows": {"method": "random"},
    "clustering alone": {"match_marginals": False},
    "and matched marginals": {"steps": [lambda job, fit: job.finish(fit.points)]},
    "and real rows near those points": {"steps": [real_rows]},
    "and exchanges: the default": {"steps": [real_rows, exchange]},
    "the default without clustering": {"clustered": False},
}


def unclustered(job: Job) -> Fit:
    return job.finish(random(job).points)


def points_of(data: Any, seed: int, steps: Any = None, clustered: bool = True, **given: Any) -> Any:
    with ExitStack() as stack:
        if steps is not None:
            stack.enter_context(patch.object(solve, "steps_for", lambda settings: steps))
        if not clustered:
            stack.enter_context(patch.object(dc, "_for_a_start", unclustered))
        return dcreduce.reduce(data, SIZE, seed=seed, **given).points


def steps(path: str, seeds: int) -> None:
    table: list[list[object]] = []
    for name, given in RUNS.items():
        reports = {
            case: [
                dcreduce.score(frame_of(case, path), points_of(frame_of(case, path), s, **given))
                for s in range(seeds)
            ]
            for case in CASES
        }
        energies = [np.median([r["energy_distance"] for r in runs]) for runs in reports.values()]
        slopes = np.median([r["worth"]["slopes"] for r in reports["weather-17"]])
        table.append([name, *map(float, energies), f"{slopes:,.0f}"])
    default = next(line[1:-1] for line in table if str(line[0]).endswith(": the default"))
    for line in table:
        line[1:-1] = np.divide(np.array(line[1:-1]), np.array(default)).tolist()
    header = ["steps", *CASES, "weather-17: worth for slopes"]
    show(f"Energy distance of {SIZE} points over the default's, step by step", header, table)
