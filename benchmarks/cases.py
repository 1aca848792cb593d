"""The four standard cases, as the standardised arrays that every contender is given."""

from __future__ import annotations

from functools import cache
from pathlib import Path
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


def beside(weather: str, name: str) -> Path | None:
    """Another published table, in the folder of weatherAUS.csv or in one next to it."""
    folder = Path(weather).absolute().parent
    found = next((p for p in (folder / name, *folder.parent.glob(f"*/{name}")) if p.exists()), None)
    if found is None:
        print(f"\nThere is no {name} beside weatherAUS.csv, so its figures are left out.")
    return found
