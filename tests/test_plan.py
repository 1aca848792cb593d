"""The benchmarks' linear programme, on cases that can be worked out on paper."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import plan


def day(**columns):
    return pd.DataFrame({"solar": np.zeros(24), "wind": 0.0, "load": 1.0, "weight": 365, **columns})


def test_steady_wind_needs_no_battery():
    found = plan.solve(day(wind=0.5), 24)
    assert found.sizes == pytest.approx([0, 2, 0]) and found.cost == pytest.approx(2 * plan.WIND)


def test_the_battery_holds_the_night_and_its_losses():
    sizes = plan.solve(day(solar=np.repeat([1.0, 0.0], 12)), 24).sizes
    assert sizes == pytest.approx([1 + plan.EFFICIENCY**-2, 0, 12 / plan.EFFICIENCY])


def test_a_plan_made_on_a_windy_day_pays_for_backup_in_a_calm_year():
    calm = day(wind=0.25)
    paid = 2 * plan.WIND + 0.5 * 8760 * plan.BACKUP
    extra = plan.extra_cost(day(wind=0.5), calm, plan.solve(calm, 24))
    assert extra == pytest.approx(paid / (4 * plan.WIND) - 1)
