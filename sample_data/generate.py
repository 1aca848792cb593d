"""Make the synthetic weather table in this folder. No value in it was measured."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

STATIONS = {  # days on record, mean minimum temperature, dampness
    "Coast": (1096, 14.0, 0.5),
    "Valley": (730, 8.5, 0.1),
    "Plateau": (730, 3.0, 0.0),
    "Desert": (444, 17.0, -1.3),
}
WINDS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"]


def station(name: str, rng: np.random.Generator) -> Any:
    days, warmth, dampness = STATIONS[name]
    dates = pd.date_range("2020-01-01", periods=days)
    season = np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 20) / 365)
    front = np.convolve(rng.standard_normal(days + 2), [0.5, 0.7, 0.5], "valid")
    wet = dampness + 0.8 * front + 0.6 * rng.standard_normal(days)
    rain = np.where(wet > 0.6, rng.gamma(0.8, 4 + 5 * np.abs(wet)), 0).round(1)
    low = warmth + 6 * season + wet + 2.5 * rng.standard_normal(days)
    table = pd.DataFrame(
        {
            "Date": dates.date,
            "Location": name,
            "MinTemp": low.round(1),
            "MaxTemp": (low + rng.gamma(9, np.exp(0.2 - 0.25 * wet))).round(1),
            "Rainfall": rain,
            "Sunshine": np.clip(8 - 3 * wet + 2 * rng.standard_normal(days), 0, 13.5).round(1),
            "WindSpeed": rng.gamma(3, 4 * np.exp(0.25 * front)).round().astype(int),
            "WindDir": rng.choice(WINDS, days, p=np.array([2, 1, 1, 3, 2, 4, 5, 2]) / 20),
            "Humidity": np.clip(rng.normal(62 + 15 * wet, 9), 4, 100).round().astype(int),
            "Pressure": rng.normal(1017 - 5 * front - 3 * season, 3).round(1),
            "RainTomorrow": np.where(np.roll(rain, -1) > 1, "Yes", "No"),
        }
    ).astype({"Humidity": "Int64"})
    gaps = {"Sunshine": 0.9 if name == "Plateau" else 0.05, "Humidity": 0.02, "WindDir": 0.04}
    for column, share in gaps.items():
        table[column] = table[column].mask(rng.random(days) < share)
    return table


def hourly(rng: np.random.Generator) -> pd.DataFrame:
    """A year of sun, temperature and the load of a town that heats and cools."""
    times = pd.date_range("2023-01-01", periods=365 * 24, freq="h")
    day, hour = times.day_of_year.to_numpy() - 1, times.hour.to_numpy()
    summer = -np.cos(2 * np.pi * (day + 10) / 365)
    height = 0.25 * summer - 0.75 * np.cos(2 * np.pi * hour / 24)
    sun = (1000 * height.clip(0) * rng.beta(2, 1.2, 365)[day]).round()
    spell = np.convolve(rng.normal(0, 0.5, len(times)), np.hanning(120), "same")
    temperature = 11 + 10 * summer + spell + 3 * np.sin(2 * np.pi * (hour - 9) / 24) + sun / 400
    working = (hour > 6) & (hour < 20) & (times.day_of_week < 5)
    load = 40 + 12 * working + 1.5 * (15 - temperature).clip(0) + 2 * (temperature - 22).clip(0)
    return pd.DataFrame(
        {
            "time": times.strftime("%Y-%m-%d %H:%M"),
            "sun": sun.astype(int),
            "temperature": temperature.round(1),
            "load": (load + rng.normal(0, 1, len(times))).round(1),
        }
    )


def main(folder: Path) -> None:
    rng = np.random.default_rng(2020)
    table = pd.concat([station(name, rng) for name in STATIONS], ignore_index=True)
    table.to_csv(folder / "weather.csv", index=False, na_rep="NA", lineterminator="\n")
    table.to_parquet(folder / "weather.parquet", index=False)
    hourly(rng).to_csv(folder / "hourly.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
