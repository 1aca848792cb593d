"""Turn a table of N rows into n with the same distribution, and say how close it came."""

from __future__ import annotations

from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from .errors import DataError, DcreduceError, UsageError

if TYPE_CHECKING:
    from .api.calls import compare, estimate, reduce, score, split
    from .api.clustering import DistributionalClustering as DistributionalClustering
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
    "estimate",
    "reduce",
    "score",
    "split",
]
with suppress(ImportError, ValueError):
    if find_spec("sklearn"):  # or `from dcreduce import *` would fail without it
        __all__ += ["DistributionalClustering"]


def __getattr__(name: str) -> Any:
    """Import numpy and pyarrow on first use, so that `dcreduce --help` need not."""
    if name == "algorithms":
        return import_module(".algorithms", __name__)
    if name == "DistributionalClustering":
        try:
            return getattr(import_module(".api.clustering", __name__), name)
        except ImportError as error:
            raise ImportError(
                f"{name} needs scikit-learn 1.6 or later. It is dcreduce's extra sklearn, as in "
                "pip install '.[sklearn]'."
            ) from error
    if name in __all__:
        from .api import calls, folds, results

        return {**vars(results), **vars(folds), **vars(calls)}[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "algorithms"])
