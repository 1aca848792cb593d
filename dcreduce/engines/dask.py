"""A runner on a Dask cluster. Dask itself is imported only when one is asked for."""

from __future__ import annotations

import logging
import pickle
import signal
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from ..core.arrays import Progress, silent
from ..core.parallel import usable_cores, using
from ..errors import DcreduceError, UsageError, quote
from ..options import Options
from .runner import Runner
from .spool import TooLargeToSendError

CONNECT_SECONDS = 4
WORKER_SECONDS = 20
LOCAL_SETTINGS = {
    # By default a worker hands each freed array back to the system, and faults in the next anew.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 1 << 28,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 1 << 25,
    "distributed.worker.profile.enabled": False,
}


@contextmanager
def on_cluster(options: Options, progress: Progress = silent) -> Iterator[Runner]:
    """The cluster at `options.scheduler`, or for "local" one that is started here."""
    try:
        import cloudpickle
        from distributed import Client, KilledWorker
    except ImportError:
        raise UsageError(
            "--scheduler needs Dask: install dcreduce's extra, as in pip install '.[dask]'."
        ) from None

    address = quote(options.scheduler)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with _local_or_given(options) as target:
        try:
            if isinstance(target, str):
                _knock(target)
            with warnings.catch_warnings():  # other versions get an error of our own below
                warnings.filterwarnings("ignore", "Mismatched versions")
                client = Client(target, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError, AssertionError, MemoryError):
            secure = str(options.scheduler).startswith(("tls:", "wss:"))
            hint = "and the certificates under distributed.comm.tls in Dask's configuration"
            raise DcreduceError(
                f"no Dask scheduler answers at {address}. Check the address "
                f"{hint if secure else '(tcp://HOST:PORT or tls://HOST:PORT)'}, or pass "
                "--scheduler local."
            ) from None
        with client, ThreadPoolExecutor(options.threads or usable_cores()) as here:
            try:
                client.wait_for_workers(1, timeout=WORKER_SECONDS)
            except TimeoutError:
                raise DcreduceError(f"the Dask scheduler at {address} has no workers.") from None
            if options.scheduler == "local":
                client.run(_ignore_interrupts)
            else:
                _check_software(client, address)

            def submit(function: Callable[[Any], Any], item: Any) -> Any:
                try:
                    task = _Task(cloudpickle.dumps((function, item)))
                except TooLargeToSendError:
                    return here.submit(function, item)
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    return _Watched(client, client.submit(task, pure=False), address)

            try:
                yield Runner(submit, 3 * sum(client.nthreads().values()), progress)
            except (KilledWorker, CancelledError) as error:
                raise DcreduceError(f"the Dask cluster gave up: {quote(error, 200)}.") from None


def _check_software(client: Any, address: str) -> None:
    """Tasks travel as pickles, which only the same programs can read."""
    try:
        versions = client.get_versions()
    except Exception:
        raise DcreduceError(
            f"the Dask cluster at {address} is not understood. Is its Dask of another version?"
        ) from None
    ours = versions["client"]["packages"]
    for machine in (versions["scheduler"], *versions["workers"].values()):
        theirs = machine["packages"]
        for name, places in (("python", 2), ("dask", 3), ("distributed", 3)):
            if str(theirs.get(name)).split(".")[:places] != ours[name].split(".")[:places]:
                raise DcreduceError(
                    f"the Dask cluster at {address} has {name} version {quote(theirs.get(name))}, "
                    f"and this machine {quote(ours[name])}. Install the same on both."
                )

    def version() -> str | None:  # a local function travels by value, and so needs no import
        try:
            return str(__import__("dcreduce").__version__)
        except ImportError:
            return None

    for found in (client.run_on_scheduler(version), *client.run(version).values()):
        if found != version():
            cause = "cannot import dcreduce" if found is None else f"has dcreduce {quote(found)}"
            raise DcreduceError(
                f"the Dask cluster at {address} {cause}. Install dcreduce {version()} on its "
                "scheduler and on every worker."
            )


@dataclass(frozen=True, eq=False)
class _Watched:
    """A future that gives up when no worker is left. Dask's own would wait for ever."""

    client: Any
    future: Any
    address: str

    def cancel(self) -> None:
        with suppress(OSError):
            self.future.cancel()

    def result(self) -> Any:
        fetched: Future[Any] = Future()

        def fetch() -> None:
            try:
                fetched.set_result(self.future.result())
            except BaseException as error:
                fetched.set_exception(error)

        # A timeout given to Dask would break off a result that is on its way, so a thread waits.
        threading.Thread(target=fetch, daemon=True).start()
        idle = 0
        while idle < WORKER_SECONDS:
            if wait([fetched], timeout=1).done:
                return fetched.result()
            if self.client.status != "running":
                raise DcreduceError(f"the Dask scheduler at {self.address} has gone away.")
            idle = 0 if self.client.nthreads() else idle + 1
        raise DcreduceError(
            f"the Dask cluster at {self.address} lost all its workers, and none came back within "
            f"{WORKER_SECONDS} s."
        )


def _knock(address: str) -> None:
    """Greet the scheduler. Dask's client would wait for ever on a port that is open but mute."""
    import asyncio

    from distributed import Security
    from distributed.comm import connect

    async def greet() -> None:
        calling = connect(address, CONNECT_SECONDS, **Security().get_connection_args("client"))
        comm = await asyncio.wait_for(calling, CONNECT_SECONDS)
        await comm.close()

    with ThreadPoolExecutor(1) as pool:  # this thread may have an event loop, as in a notebook
        pool.submit(asyncio.run, greet()).result()


@contextmanager
def _local_or_given(options: Options) -> Iterator[Any]:
    if options.scheduler != "local":
        yield options.scheduler
        return
    import dask.config
    from distributed import LocalCluster

    with (
        tempfile.TemporaryDirectory(prefix="dcreduce-", ignore_cleanup_errors=True) as scratch,
        dask.config.set({"temporary-directory": scratch, **LOCAL_SETTINGS}),
        LocalCluster(
            n_workers=options.threads or usable_cores(),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # Without a dashboard the scheduler still serves its status routes, by default on
            # every interface.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
            memory_limit=None,
        ) as cluster,
    ):
        yield cluster


def _ignore_interrupts() -> None:
    """Ctrl-C reaches local workers too. They are shut down in order, without a traceback each."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@dataclass(frozen=True, eq=False)
class _Task:
    """A call that Dask does not look into, with the errors that only a worker can meet."""

    call: bytes = field(repr=False)  # a function and its argument, pickled

    def __call__(self) -> Any:
        try:
            function, item = pickle.loads(self.call)
            with using(1):
                return function(item)
        except FileNotFoundError as error:
            raise DcreduceError(
                f"a Dask worker cannot see the input ({error}). The workers need the same paths "
                "as this machine, or the input in a bucket."
            ) from None
