"""Turn a table of N rows into n with the same distribution, and say how close it came."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .errors import DataError, DcreduceError, UsageError

if TYPE_CHECKING:
    from .api.calls import compare, reduce, score, split
    from .api.folds import Folds
    from .api.results import Reduction, Split

__version__ = "0.1.0"
__all__ = [
    "DataError",
    "DcreduceError",
    "Folds",
    "Reduction",
    "Split",
    "UsageError",
    "__version__",
    "compare",
    "reduce",
    "score",
    "split",
]


def __getattr__(name: str) -> Any:
    """Import numpy and pyarrow on first use, so that `dcreduce --help` need not."""
    if name in __all__:
        from .api import calls, folds, results

        return {**vars(results), **vars(folds), **vars(calls)}[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
