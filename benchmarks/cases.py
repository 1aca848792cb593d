"""The four standard cases, as the standardised arrays that every contender is given."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

W4_COLUMNS = ["MinTemp", "WindSpeed9am", "Humidity9am", "Pressure9am"]


@cache
def weather(path: str) -> Any:
    return pd.read_csv(path)


def standardised(frame: Any, data: Any) -> np.ndarray:
    """In the space of `data`: a gap takes the mean, and a column with gaps adds a coordinate."""
    scaled = ((frame - data.mean()) / data.std(ddof=0)).fillna(0)
    gaps = frame.isna().loc[:, data.isna().any()]
    return np.ascontiguousarray(np.hstack([scaled.to_numpy(float), gaps.to_numpy(float)]))


def frame_of(case: str, path: str) -> Any:
    if case == "N10":
        return pd.DataFrame(np.random.default_rng(0).standard_normal((100_000, 10)))
    numeric = weather(path).select_dtypes("number")
    return {"W4": numeric[W4_COLUMNS].dropna(), "W17": numeric.dropna(), "WALL": numeric}[case]


@cache
def array_of(case: str, path: str) -> np.ndarray:
    frame = frame_of(case, path)
    return standardised(frame, frame)
