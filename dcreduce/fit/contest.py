"""The fits of `compare`: several methods, from the same random starts."""

from __future__ import annotations

import time
from itertools import product
from typing import NamedTuple

from ..core.arrays import Progress, silent, ticker
from ..engines.runner import Runner
from ..profile.dataset import Dataset
from ..request.plan import Plan, options_of_run
from .reduction import Reduced
from .steps import steps_of


class Contestant(NamedTuple):
    method: str
    reduced: Reduced
    seconds: float


def run_all(dataset: Dataset, plan: Plan, runner: Runner, progress: Progress) -> list[Contestant]:
    first = dataset.options.seed
    runs = list(product(plan.sizes, plan.methods, range(first, first + plan.repeats)))
    tick = ticker(progress, "Running the methods", len(runs))
    _ = dataset.frame, dataset.dependence.column_groups  # or the first run would pay for them
    contestants = []
    for size, method, seed in runs:
        options = options_of_run(dataset.options, method, seed)
        choose = steps_of(options).choose
        start = time.perf_counter()
        reduced = choose(dataset, size, options, runner, silent)
        contestants.append(Contestant(method, reduced, time.perf_counter() - start))
        tick()
    return contestants
