"""Clocks, memory gauges, and tables in Markdown."""

from __future__ import annotations

import multiprocessing
import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import IO, Any, TypeVar

Result = TypeVar("Result")

DCREDUCE = [sys.executable, "-m", "dcreduce"]
REST = 0.25
"""Seconds between runs. Idle OpenMP and BLAS threads spin for a while, and would slow the next."""

# A child's peak starts from its parent's size, so commands are started by a process that is tiny.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
child = os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ)
_, status, usage = os.wait4(child, 0)
print(time.perf_counter() - start, usage.ru_maxrss, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def timed(function: Callable[..., Result], *args: Any, **keywords: Any) -> tuple[Result, float]:
    time.sleep(REST)
    start = time.perf_counter()
    return function(*args, **keywords), time.perf_counter() - start


def command(args: Sequence[object], stdin: IO[bytes] | None = None) -> tuple[float, float]:
    """A command's seconds and peak resident memory in MB."""
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, args)]
    done = subprocess.run(launch, stdin=stdin, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{args} failed:\n{done.stderr}")
    seconds, peak = done.stderr.split()[-2:]
    return float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6


def added_memory(function: Callable[..., object], data: Any, *args: Any) -> float:
    """The MB that a call adds at its peak, in a fresh process with everything imported."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_added_memory, function, data, *args).result()


def _added_memory(function: Callable[..., object], data: Any, *args: Any) -> float:
    if sys.platform != "linux":
        return float("nan")
    function(data[:4096, :4].copy(), 16, 0)  # loads what is imported late
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before = _status("VmRSS")
    function(data, *args)
    return _status("VmHWM") - before


def _status(key: str) -> float:
    found = re.findall(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(found[0]) * 1024 / 1e6


def machine() -> str:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    cpu = names[0] if names else platform.machine()
    return f"{os.cpu_count()} cores of {cpu}, Python {platform.python_version()}"


def show(title: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Print a table; floats get three significant digits."""

    def line(cells: Sequence[object]) -> str:
        return "| " + " | ".join(map(_cell, cells)) + " |"

    lines = [line(header), line(["---"] * len(header)), *map(line, rows)]
    print(f"\n### {title}\n\n" + "\n".join(lines), flush=True)


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}"
