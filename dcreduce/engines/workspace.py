"""What one call runs on: its threads or cluster, its memory budget, and its temporary file."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from ..core import parallel
from ..core.arrays import Progress, silent
from ..options import Options
from . import memory
from .dask import on_cluster
from .runner import Runner, on_threads
from .spool import Spool

THREAD_MEMORY = 250_000_000
"""What a thread may hold while it works on a part, with the result that waits for the merge."""


@dataclass(frozen=True)
class Workspace:
    options: Options
    runner: Runner
    spool: Spool
    budget: int
    progress: Progress
    tell: Callable[[Sequence[str]], None]  # is given the notes as they arise


@contextmanager
def workspace(
    options: Options,
    progress: Progress = silent,
    tell: Callable[[Sequence[str]], None] = lambda notes: None,
) -> Iterator[Workspace]:
    """The spool is left to the caller to close, or to close itself when the last table is gone."""
    budget = options.memory or memory.default_budget()
    readers = min(options.threads or parallel.usable_cores(), max(budget // THREAD_MEMORY, 1))
    running = on_cluster(options, progress) if options.scheduler else on_threads(readers, progress)
    with parallel.using(options.threads), running as runner:
        yield Workspace(options, runner, Spool(), budget, progress, tell)
