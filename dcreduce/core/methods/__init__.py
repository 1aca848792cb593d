"""The table of methods. It imports none of them, so that `--help` need not load numpy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..job import Job
    from ..problem import Fit

METHODS = ("dc", "kmeans", "random", "support")
"""Each is a module of this folder, whose `METHOD` says what it needs."""


@dataclass(frozen=True)
class Method:
    fit: Callable[[Job], Fit]
    distributional: bool = False
    """It aims at the energy distance: it is matched by default, and may swap rows to lower it."""
    gives_rows: bool = False
    """Its points are rows of the data as they stand, and no step follows."""
    has_power: bool = False


def method_named(name: str) -> Method:
    method: Method = import_module(f".{name}", __name__).METHOD
    return method
