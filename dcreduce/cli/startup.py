"""What is done before the library is imported."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence

_TEXT = re.compile(r"(?i)\.(csv|tsv|txt|dat)(\.\w+)?$")


def spare_pandas(files: Sequence[str]) -> None:
    """pyarrow imports pandas to see whether it is there, which is an eighth of a usual run.

    It looks only once, so pandas is hidden for that look. Text files never need the two to meet;
    a typed file may, for its nanoseconds.
    """
    if "pandas" in sys.modules or not files or not all(map(_TEXT.search, files)):
        return
    import pyarrow as pa

    hider = _NoPandas()
    sys.meta_path.insert(0, hider)
    try:
        pa.array([0])
    finally:
        sys.meta_path.remove(hider)


class _NoPandas:
    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ImportError(name)
