"""A linear programme that sizes solar, wind and a battery for a load, solved by SciPy's HiGHS."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

SOLAR, WIND, BATTERY = 60.0, 130.0, 25.0
"""A year's cost of a kW of each, and of a kWh of battery."""
BACKUP = 0.30
"""The cost of a kWh that the plan does not cover. It keeps every plan feasible."""
EFFICIENCY, HOURS = 0.95, 4
"""Of the battery: what is left after charging, and again after discharging; its time to fill."""


class Plan(NamedTuple):
    sizes: np.ndarray
    cost: float


def profiles(weather: Any) -> Any:
    """The output of a kW of solar and of wind, and a load that heats, cools and works by day."""
    hub = weather["wind"] * (100 / 10) ** (1 / 7)  # measured at 10 m, and used at 100 m
    hour, heat = weather.index.hour, weather["temperature"]
    working = (hour >= 7) & (hour < 21)
    return pd.DataFrame(
        {
            "solar": weather["sun"] / 1000,
            "wind": ((hub**3 - 3**3) / (11**3 - 3**3)).clip(0, 1).where(hub < 25, 0),
            "load": 40 + 15 * working + 1.5 * (15 - heat).clip(0) + 3 * (heat - 22).clip(0),
        }
    ).round(4)


def solve(hours: Any, cycle: int, sizes: np.ndarray | None = None) -> Plan:
    """The cheapest plan for these hours, or the cost of running one of the given `sizes`.

    Each hour counts `weight` times, if there is such a column. The battery ends each run of `cycle`
    hours as it began it.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    count = len(hours)
    steps, one = np.arange(count), sparse.eye_array(count)
    before = sparse.coo_array(
        (np.ones(count), (steps, np.roll(steps.reshape(-1, cycle), 1, 1).flat))
    )
    battery = np.tile([0.0, 0.0, 1.0], (count, 1))
    supply = np.c_[hours["solar"], hours["wind"], np.zeros(count)]
    # The variables are the three sizes, then each hour's charge, discharge, store and backup.
    rows = sparse.block_array(
        [
            [sparse.coo_array(-supply), one, -one, None, -one],
            [sparse.coo_array(-battery / HOURS), one, one, None, None],
            [sparse.coo_array(-battery), None, None, one, None],
            [None, -EFFICIENCY * one, one / EFFICIENCY, one - before, None],
        ]
    )
    weights = np.broadcast_to(hours.get("weight", 1.0), count)
    bounds = np.tile([0, np.inf], (rows.shape[1], 1))
    if sizes is not None:
        bounds[:3] = sizes[:, None]
    found = linprog(
        np.r_[SOLAR, WIND, BATTERY, np.zeros(3 * count), BACKUP * weights],
        A_ub=rows,
        b_ub=np.r_[-hours["load"], np.zeros(3 * count)],
        bounds=bounds,
        method="highs",
    )
    if not found.success:
        raise RuntimeError(found.message)
    return Plan(found.x[:3], float(found.fun))


def extra_cost(days: Any, year: Any, best: Plan) -> float:
    """How much more than the best the plan made on these days costs over the year, as a share."""
    return solve(year, len(year), solve(days, 24).sizes).cost / best.cost - 1
