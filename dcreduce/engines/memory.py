"""How much memory the process may use, and what a job will need."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

PROGRAM = 200_000_000
"""Python and the libraries, before any data."""
SAFE_SHARE = 0.5
AUDIT_COST = 2000
"""Bytes for each point while the report asks its questions."""


def row_cost(coordinates: int) -> int:
    """Bytes for each row that is fitted or scored: its cells, coordinates and working copies."""
    return 44 * coordinates + 140


def default_budget() -> int:
    return int(allowance() * SAFE_SHARE)


def allowance(root: Path = Path("/")) -> int:
    """The least of the machine's memory, the container's limit and the address-space limit."""
    limits = list(_container_limits(root.absolute()))
    if sys.platform == "win32":
        limits.append(_memory_on_windows())
    else:
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        with suppress(ValueError, OSError):
            limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min((limit for limit in limits if limit > 0), default=8_000_000_000)


def _memory_on_windows() -> int:
    """From a MEMORYSTATUSEX, whose 64 bytes begin with that length, and then have the total."""
    import ctypes

    status = (ctypes.c_uint64 * 8)(64)
    ctypes.CDLL("kernel32").GlobalMemoryStatusEx(status)
    return int(status[1])


@cache
def _container_limits(root: Path) -> tuple[int, ...]:
    """The limits on this process's control group and on those above it, in either version."""
    groups = {"/"}
    limits = []
    with suppress(OSError):
        groups |= {line.split(":")[-1] for line in (root / "proc/self/cgroup").read_text().split()}
    for group in groups:
        for folder in (Path(group), *Path(group).parents):
            for name in ("{}/memory.max", "memory/{}/memory.limit_in_bytes"):
                with suppress(OSError, ValueError):
                    file = root / "sys/fs/cgroup" / name.format(f".{folder}")
                    limits.append(int(file.read_text()))
    return tuple(limits)


def amount(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.3g} MB"
