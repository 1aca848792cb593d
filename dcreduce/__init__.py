"""Turn a table of N rows into n with the same distribution, and say how close it came."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ._version import __version__
from .errors import DataError, DcreduceError, UsageError

if TYPE_CHECKING:
    from .api import Reduction, compare, reduce, score

__all__ = [
    "DataError",
    "DcreduceError",
    "Reduction",
    "UsageError",
    "__version__",
    "compare",
    "reduce",
    "score",
]


def __getattr__(name: str) -> Any:
    """Import numpy and pyarrow on first use, so that `dcreduce --help` need not."""
    if name in __all__:
        from . import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
