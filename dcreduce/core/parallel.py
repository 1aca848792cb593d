"""Blocks of work on a thread pool.

Callers cut work into blocks by its size alone and combine the results in block order, and BLAS is
held to one thread. That is why no result depends on the number of threads.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_helpers: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("helpers", default=None)
_meter: ContextVar[Callable[[float], None] | None] = ContextVar("meter", default=None)

ONE_AT_A_TIME = threading.Lock()
"""For loops of short numpy calls. Two threads that make those at once mostly pass the GIL to and
fro, so one loops while the others multiply matrices."""


def usable_cores() -> int:
    """The cores that this process may be scheduled on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _blas() -> Any:
    import numpy  # noqa: F401  (the controller sees only libraries that are already loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _SharedLimit:
    """Most builds of BLAS have one limit for the whole process. So the first call in sets it, and
    the last one out restores it: a call that overlaps another would save, and restore, the 1.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._calls = 0
        self._before: dict[str, int] = {}

    @contextmanager
    def single_threaded(self) -> Iterator[None]:
        libraries = _blas().select(user_api="blas").info()
        own = {x["prefix"]: 1 for x in libraries if x.get("threading_layer") == "openmp"}
        with self._lock:
            if not self._calls:
                shared = (
                    x for x in _blas().select(user_api="blas").info() if x["prefix"] not in own
                )
                self._before = {x["prefix"]: x["num_threads"] for x in shared}
                _set_limits(dict.fromkeys(self._before, 1))
            self._calls += 1
        try:
            with _blas().select(prefix=list(own)).limit(limits=1):  # OpenMP's is for each thread
                yield
        finally:
            with self._lock:
                self._calls -= 1
                if not self._calls:
                    _set_limits(self._before)


def _set_limits(limits: dict[str, int]) -> None:
    """threadpoolctl lets no other thread change a limit until a `with` block has ended here."""
    _blas().limit(limits=limits)
    with _blas().limit(limits=limits):
        pass


_blas_limit = _SharedLimit()


@contextmanager
def using(threads: int | None) -> Iterator[None]:
    """Let `parallel_map` use this many threads, the caller's included."""
    count = (threads or usable_cores()) - 1
    with _blas_limit.single_threaded(), ThreadPoolExecutor(max(count, 1)) as pool:
        token = _helpers.set((pool, count) if count else None)
        try:
            yield
        finally:
            _helpers.reset(token)
            pool.shutdown(cancel_futures=True)


@contextmanager
def metered(report: Callable[[float], None]) -> Iterator[None]:
    """Within this block, `report` is told the share of the work that `parallel_map` has done."""
    done = [0.0]

    def advance(share: float) -> None:
        done[0] += share
        report(min(done[0], 1))

    report(0)
    with _metering(advance):
        yield


def portion(share: float) -> AbstractContextManager[None]:
    """What is done within this block is so much of the work around it."""
    advance = _meter.get()
    return _metering(advance and (lambda inner: advance(inner * share)))


@contextmanager
def _metering(advance: Callable[[float], None] | None) -> Iterator[None]:
    token = _meter.set(advance)
    try:
        yield
    finally:
        _meter.reset(token)


def parallel_map(
    function: Callable[[Item], Result], items: Sequence[Item], share: float = 0
) -> list[Result]:
    """`function` of every item, in order. Calls from inside `function` stay on their thread.

    The items together are this `share` of any work that is being metered.
    """
    if share and (advance := _meter.get()):
        return parallel_map(lambda item: (function(item), advance(share / len(items)))[0], items)
    helpers = _helpers.get()
    if helpers is None or len(items) < 2:
        return [function(item) for item in items]
    pool, count = helpers
    results: list[Any] = [None] * len(items)
    queue = iter(range(len(items)))

    def work() -> None:
        try:
            for index in queue:
                results[index] = function(items[index])
        finally:
            for _ in queue:  # after an error or Ctrl-C, leave the other threads nothing to start
                pass

    futures = [pool.submit(work) for _ in range(min(count, len(items) - 1))]
    token = _helpers.set(None)
    try:
        work()
    finally:
        _helpers.reset(token)
        futures = [future for future in futures if not future.cancel()]
        wait(futures)
    for future in futures:
        future.result()
    return results


def together(*steps: Callable[[], Any]) -> list[Any]:
    """The results of independent steps, which share the threads. Give the longest first."""
    return parallel_map(lambda step: step(), steps)


def by_column(
    function: Callable[[Item], Result], columns: Sequence[Item], rows: int
) -> list[Result]:
    """`parallel_map`, if the columns are long. On short ones the threads would only wait for each
    other.
    """
    return parallel_map(function, columns) if rows > 10_000 else list(map(function, columns))


def spans(total: int, step: int) -> list[slice]:
    """0 to `total`, cut into slices of at most `step`."""
    step = max(step, 1)
    return [slice(start, min(start + step, total)) for start in range(0, total, step)]


def ceil_div(total: int, size: int) -> int:
    """How many runs of at most `size` it takes to hold `total`."""
    return (total + size - 1) // size
