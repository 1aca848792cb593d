"""What one call runs on: its threads or cluster, its memory budget, and its temporary file."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from . import memory
from .cluster import on_cluster
from .core import parallel
from .core.arrays import Progress, silent
from .options import Options
from .runners import Runner, on_threads
from .tables.frames import open_frame
from .tables.model import Table
from .tables.read import open_files
from .tables.sources import Source, Spool, expand

THREAD_MEMORY = 250_000_000
"""What a thread may hold while it works on a part, with the result that waits for the merge."""


@dataclass(frozen=True)
class Workspace:
    options: Options
    runner: Runner
    spool: Spool
    budget: int
    progress: Progress

    def open(self, data: Any, name: str = "data", options: Options | None = None) -> Table:
        """A table from a DataFrame, an array, an Arrow table, or one or more paths."""
        options = options or self.options
        if (sources := sources_of(data)) is None:
            return open_frame(data, name, options)
        return open_files(sources, options, self.spool, self.runner, self.budget)


def is_path(data: object) -> bool:
    items = data if isinstance(data, list | tuple) and data else [data]
    return all(isinstance(item, str | os.PathLike | Source) for item in items)


def sources_of(data: Any) -> list[Source] | None:
    if not is_path(data):
        return None
    items = list(data) if isinstance(data, list | tuple) else [data]
    return items if isinstance(items[0], Source) else expand([os.fspath(item) for item in items])


@contextmanager
def workspace(options: Options, progress: Progress = silent) -> Iterator[Workspace]:
    """The spool is left to the caller to close, or to close itself when the last table is gone."""
    budget = options.memory or memory.default_budget()
    readers = min(options.threads or parallel.usable_cores(), max(budget // THREAD_MEMORY, 1))
    running = on_cluster(options, progress) if options.scheduler else on_threads(readers, progress)
    with parallel.using(options.threads), running as runner:
        yield Workspace(options, runner, Spool(shared=bool(options.scheduler)), budget, progress)
