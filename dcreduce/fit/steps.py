"""What a route does at each step of a run. Each file of `routes/` fills this in as its `STEPS`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, NamedTuple

from ..core.arrays import Progress, silent
from ..engines.runner import Runner
from ..engines.workspace import Workspace
from ..errors import UsageError
from ..options import Changes, Options, Size
from ..profile.dataset import Dataset
from ..profile.prepare import prepare
from ..profile.stored.sample import StoredSample
from ..profile.stored.weights import WEIGHT
from ..read.table import Table
from ..request.routes import route_of
from .reduction import SHARE, Reduced, of_given, written_columns


class UpdateRequest(NamedTuple):
    """What an update is asked for."""

    size: Size
    changes: Changes
    insists: bool = False  # whether rows go even if the sample is as good as a fresh one


def _weight_of_calibrate(options: Options) -> dict[str, str]:
    """The weights of --weighted and --each take a name that is free, and so overwrite nothing."""
    has_free_name = options.weighted or options.each
    return {WEIGHT: "--calibrate"} if options.calibrate and not has_free_name else {}


class Steps(NamedTuple):
    choose: Callable[[Any, Size, Options, Runner, Progress], Reduced]
    """From the dataset of `prepare` to the points in the fitted columns, with any weights."""
    finish: Callable[[Reduced], Reduced] = lambda reduced: reduced
    """What is needed only if they are written: the input's own cells, and notes on their use."""
    prepare: Callable[[Workspace, Table, Sequence[Size], StoredSample | None], Dataset] = prepare
    given: Callable[[Any, Runner], Reduced] = of_given
    """For `score`: the dataset's stored points, ready to be judged."""
    update: Callable[[Dataset, UpdateRequest, Runner], Reduced] | None = None
    """For --update. The result's stored points are those that stay, and its own are the new."""
    population: Callable[[Dataset, Runner], int] = lambda dataset, runner: dataset.summary.rows
    """For --within: how many rows or units there are to choose from."""
    adds: Callable[[Options], dict[str, str]] = _weight_of_calibrate
    """The columns of a fixed name that are written beside the points', each with its flag."""


def steps_of(options: Options) -> Steps:
    steps: Steps = import_module(f".routes.{route_of(options).name}", __package__).STEPS
    return steps


def fit(dataset: Dataset, size: Size, runner: Runner, progress: Progress = silent) -> Reduced:
    """The points as they are written."""
    steps = steps_of(dataset.options)
    return steps.finish(steps.choose(dataset, size, dataset.options, runner, progress))


def check_added(dataset: Dataset, shares: bool) -> None:
    """Refuse an option that adds a column, where it would overwrite one."""
    added = steps_of(dataset.options).adds(dataset.options)
    if shares:
        added[SHARE] = "--shares"
    for name in written_columns(dataset):
        if name in added:
            raise UsageError(
                f"{added[name]} adds a column {name!r}, and the table has one; rename it."
            )
