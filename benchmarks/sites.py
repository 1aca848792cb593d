"""Typical years of hourly weather: the three that pvlib ships, from the US National Renewable
Energy Laboratory."""

from __future__ import annotations

from importlib.resources import files
from typing import Any

import pandas as pd

COLUMNS = ["sun", "temperature", "wind"]
"""In W/m² on the ground, °C and m/s."""


def sites() -> dict[str, Any]:
    from pvlib.iotools import read_tmy2

    folder = files("pvlib") / "data"
    tmy3 = ["GHI (W/m^2)", "Dry-bulb (C)", "Wspd (m/s)"]
    years = {
        name: pd.read_csv(str(folder / file), skiprows=1)[tmy3]
        for name, file in (("Greensboro", "723170TYA.CSV"), ("Sand Point", "703165TY.csv"))
    }
    tenths = read_tmy2(str(folder / "12839.tm2"))[0][["GHI", "DryBulb", "Wspd"]]
    years["Miami"] = tenths / [1, 10, 10]
    return {name: hourly(year.set_axis(COLUMNS, axis=1)) for name, year in years.items()}


def hourly(frame: Any) -> Any:
    return frame.astype(float).set_axis(pd.date_range("2001-01-01", periods=len(frame), freq="h"))
