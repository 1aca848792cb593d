"""Where a pass over a table's parts runs: on threads here, or on a Dask cluster.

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

from .core.arrays import Progress, silent
from .core.parallel import usable_cores
from .errors import DcreduceError, UsageError, quote
from .options import Options

Item = TypeVar("Item")
Result = TypeVar("Result")

CONNECT_SECONDS = 4
WORKER_SECONDS = 20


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
        done, total = 0, sum(sizes)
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


@contextmanager
def on_cluster(options: Options, progress: Progress = silent) -> Iterator[Runner]:
    """The cluster at `options.scheduler`, or for "local" one that is started here."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise UsageError(
            "--scheduler needs Dask: install dcreduce's extra, as in pip install '.[dask]'."
        ) from None
    import logging
    from concurrent.futures import CancelledError

    address = quote(options.scheduler)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with _local_or_given(options) as target:
        try:
            if isinstance(target, str):
                _knock(target)
            client = Client(target, set_as_default=False)
        except (OSError, ValueError, AssertionError, MemoryError):
            raise DcreduceError(
                f"no Dask scheduler answers at {address}. Check the address "
                "(tcp://HOST:PORT), or pass --scheduler local."
            ) from None
        with client:
            try:
                client.wait_for_workers(1, timeout=WORKER_SECONDS)
            except TimeoutError:
                raise DcreduceError(f"the Dask scheduler at {address} has no workers.") from None

            def submit(function: Callable[[Any], Any], item: Any) -> Any:
                return client.submit(_Task(function, item), pure=False)

            try:
                yield Runner(submit, 3 * sum(client.nthreads().values()), progress)
            except (KilledWorker, CancelledError) as error:
                raise DcreduceError(f"the Dask cluster gave up: {quote(error, 200)}.") from None


def _knock(address: str) -> None:
    """Greet the scheduler. Dask's client would wait for ever on a port that is open but mute."""
    import asyncio

    from distributed.comm import connect

    async def greet() -> None:
        comm = await asyncio.wait_for(connect(address, timeout=CONNECT_SECONDS), CONNECT_SECONDS)
        await comm.close()

    with ThreadPoolExecutor(1) as pool:  # this thread may have an event loop, as in a notebook
        pool.submit(asyncio.run, greet()).result()


@contextmanager
def _local_or_given(options: Options) -> Iterator[Any]:
    if options.scheduler != "local":
        yield options.scheduler
        return
    import logging

    from distributed import LocalCluster

    with LocalCluster(
        n_workers=options.threads or usable_cores(),
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # Without a dashboard the scheduler still serves its status routes, by default on every
        # interface.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
        memory_limit=None,
    ) as cluster:
        yield cluster


@dataclass(frozen=True, eq=False)
class _Task:
    """A call that Dask does not look into, with the errors that only a worker can meet."""

    function: Callable[[Any], Any]
    item: Any

    def __call__(self) -> Any:
        from .core.parallel import using

        try:
            with using(1):
                return self.function(self.item)
        except FileNotFoundError as error:
            raise DcreduceError(
                f"a Dask worker cannot see the input ({error}). The workers need the same paths "
                "as this machine, TMPDIR included if the input is piped or compressed."
            ) from None
