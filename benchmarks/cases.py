"""The tables and series that every contender is given."""

from __future__ import annotations

from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

FOUR_COLUMNS = ["MinTemp", "WindSpeed9am", "Humidity9am", "Pressure9am"]


@cache
def weather(path: str) -> Any:
    return pd.read_csv(path)


def standardised(frame: Any, data: Any) -> np.ndarray:
    """In the space of `data`: a gap takes the mean, and a column with gaps adds a coordinate."""
    scaled = ((frame - data.mean()) / data.std(ddof=0)).fillna(0)
    gaps = frame.isna().loc[:, data.isna().any()]
    return np.ascontiguousarray(np.hstack([scaled.to_numpy(float), gaps.to_numpy(float)]))


def frame_of(case: str, path: str) -> Any:
    if case == "normal-10":
        return pd.DataFrame(np.random.default_rng(0).standard_normal((100_000, 10)))
    numeric = weather(path).select_dtypes("number")
    return {
        "weather-4": numeric[FOUR_COLUMNS].dropna(),
        "weather-17": numeric.dropna(),
        "weather-all": numeric,
    }[case]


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


def sites() -> dict[str, Any]:
    """The typical years that pvlib ships, from the US National Renewable Energy Laboratory: sun in
    W/m², temperature in °C and wind in m/s.
    """
    from pvlib.iotools import read_tmy2

    folder = files("pvlib") / "data"
    tmy3 = ["GHI (W/m^2)", "Dry-bulb (C)", "Wspd (m/s)"]
    years = {
        name: pd.read_csv(str(folder / file), skiprows=1)[tmy3]
        for name, file in (("Greensboro", "723170TYA.CSV"), ("Sand Point", "703165TY.csv"))
    }
    tenths = read_tmy2(str(folder / "12839.tm2"))[0][["GHI", "DryBulb", "Wspd"]]
    years["Miami"] = tenths / [1, 10, 10]
    return {
        name: hourly(year.set_axis(["sun", "temperature", "wind"], axis=1))
        for name, year in years.items()
    }


def profiles(weather: Any) -> Any:
    """The output of a kW of solar and of wind, and a load that heats, cools and works by day."""
    hub = weather["wind"] * (100 / 10) ** (1 / 7)  # measured at 10 m, and used at 100 m
    hour = weather.index.hour
    heat = weather["temperature"]
    working = (hour >= 7) & (hour < 21)
    return pd.DataFrame(
        {
            "solar": weather["sun"] / 1000,
            "wind": ((hub**3 - 3**3) / (11**3 - 3**3)).clip(0, 1).where(hub < 25, 0),
            "load": 40 + 15 * working + 1.5 * (15 - heat).clip(0) + 3 * (heat - 22).clip(0),
        }
    ).round(4)


def hourly(frame: Any) -> Any:
    return frame.astype(float).set_axis(pd.date_range("2001-01-01", periods=len(frame), freq="h"))
