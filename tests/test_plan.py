"""The benchmarks' linear programme, on cases that can be worked out on paper."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import plan

GAS = plan.COSTS["gas"]


def day(**columns):
    steps = {"period": 0, "step": range(24), "weight": 365}
    return pd.DataFrame({"solar": np.zeros(24), "wind": 0.0, "load": 1.0, **steps, **columns})


def test_steady_wind_needs_no_battery():
    [(sizes, cost)] = plan.plans(day(wind=0.5), np.full(24, 365), 1, [GAS])
    assert sizes == pytest.approx([0, 2, 0, 0, 0]) and cost == pytest.approx(2 * GAS[1])


def test_the_battery_holds_the_night_and_its_losses():
    [(sizes, _)] = plan.plans(
        day(solar=np.repeat([1.0, 0.0], 12)), np.full(24, 365), 1, [plan.COSTS["green"]]
    )
    assert sizes == pytest.approx([1 + plan.ETA**-2, 0, 12 / plan.ETA, 0, 0])


def test_a_plan_made_on_a_windy_day_loses_load_in_a_calm_year():
    calm = plan.inputs(pd.concat([day(wind=0.25)] * 365))
    paid = 2 * GAS[1] + 0.5 * 8760 * GAS[-1]
    assert plan.run(calm, [0.0, 2, 0, 0, 0], GAS) == pytest.approx([paid])
