"""Where a pass over a table's parts runs: on threads here, or (see `dask`) on Dask.

Either way the results come back in the parts' order and only a few at a time, so a merge is
repeatable and memory stays flat.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from ..core.arrays import Progress, silent

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Runner:
    submit: Callable[[Callable[[Any], Any], Any], Any]  # gives a future
    window: int  # tasks under way at once
    progress: Progress = silent

    def map(
        self,
        stage: str,
        function: Callable[[Item], Result],
        items: Sequence[Item],
        sizes: Sequence[int],
    ) -> Iterator[Result]:
        """`function` of each item, in order. `sizes` measure the items for the progress bar."""
        running: deque[Any] = deque()
        done = 0
        total = sum(sizes)
        self.progress(stage, 0, total)
        try:
            for index, size in enumerate(sizes):
                while len(running) < self.window and index + len(running) < len(items):
                    running.append(self.submit(function, items[index + len(running)]))
                yield running.popleft().result()
                done += size
                self.progress(stage, done, total)
        finally:
            for future in running:
                future.cancel()


@contextmanager
def on_threads(count: int, progress: Progress = silent) -> Iterator[Runner]:
    with ThreadPoolExecutor(count) as pool:
        yield Runner(pool.submit, count + 1, progress)
