"""What a capacity plan made on representative days costs when it is run on the whole year.

One node: solar, wind, a 4-hour battery, a base plant, a peaker and lost load. A series has columns
whose names start with solar, wind (both per kW) and load. On the days the battery is cyclic within
each day; on the year, over the year. All 365 days so cost about 0.6% extra.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

ETA = 0.95
HOURS = 4
# A year's cost of a kW of solar, wind, battery (a kWh), base and peaker; then the cost of a kWh of
# base, peaker and lost load.
COSTS = {
    "gas": (55, 120, 25, 110, 60, 0.06, 0.11, 3.0),
    "green": (45, 100, 15, 220, 60, 0.12, 0.30, 5.0),
    "nuclear": (50, 110, 20, 560, 80, 0.012, 0.20, 10.0),
    "soft": (60, 130, 25, 450, 120, 0.08, 0.20, 0.40),  # cheap lost load
}


def inputs(t: Any) -> Any:
    """The output of a kW of each plant (hours, plants), which of them are wind, and the load."""
    names = [c for c in t if c.startswith(("solar", "wind"))]
    return (
        t[names].to_numpy().clip(0),
        np.array([c[0] == "w" for c in names], int),
        t.filter(like="load").to_numpy().sum(axis=1),
    )


def capital(windy: Any, cost: Any) -> Any:
    return np.r_[np.array(cost[:2])[windy], cost[2:5]]


def solver() -> Any:
    import highspy

    h = highspy.Highs()
    h.setOptionValue("output_flag", False)
    h.setOptionValue("threads", 1)
    return h


def plans(
    t: Any, weights: Any, unit: float, costs: Any, cycle: int = 24, durations: Any = None
) -> Any:
    """For each cost setting, the cheapest sizes and their objective. Each row has a weight."""
    output, windy, load = inputs(t)
    m, k = output.shape
    hours = np.ones(m) if durations is None else np.asarray(durations, float)
    at = np.arange(m)
    eye = sparse.eye_array(m)
    D = sparse.diags_array(hours)
    before = sparse.coo_array((np.ones(m), (at, np.roll(at.reshape(-1, cycle), 1, 1).ravel())))

    def size(j: int, f: float = 1.0) -> Any:
        return sparse.coo_array((np.full(m, -f), (at, np.full(m, k + j))), shape=(m, k + 3))

    A = sparse.block_array(
        [  # sizes | base, peaker, lost, charge, discharge, store
            [sparse.coo_array(np.c_[-output, np.zeros((m, 3))]), -eye, -eye, -eye, eye, -eye, None],
            [size(1), eye, None, None, None, None, None],
            [size(2), None, eye, None, None, None, None],
            [size(0, 1 / HOURS), None, None, None, eye, eye, None],
            [size(0), None, None, None, None, None, eye],
            [None, None, None, None, -ETA * D, D / ETA, eye - before],
        ]
    ).tocsr()
    h = solver()
    width = A.shape[1]
    h.setOptionValue("simplex_dual_edge_weight_strategy", 1)
    h.addVars(width, np.zeros(width), np.full(width, np.inf))
    h.addRows(
        6 * m,
        np.full(6 * m, -np.inf),
        np.r_[-load / unit, np.zeros(5 * m)],
        A.nnz,
        A.indptr[:-1],
        A.indices,
        A.data,
    )
    found = []
    for cost in costs:
        c = np.r_[
            capital(windy, cost), np.outer(cost[5:], weights * hours).ravel(), np.zeros(3 * m)
        ]
        h.changeColsCost(width, np.arange(width), c)
        h.run()
        assert h.getModelStatus().name == "kOptimal"
        found.append((np.array(h.getSolution().col_value[: k + 3]).clip(0), h.getObjectiveValue()))
    return found


def run(year: Any, sizes: Any, cost: Any, daily: bool = False) -> Any:
    """The exact least cost of running each row of `sizes` on the year, without an LP.

    For each value of stored energy between two prices, the store follows clip(store + flow, 0,
    size). The cost is that of always discharging, plus the integral of the store's shortfalls.
    """
    output, windy, load = year
    sizes = np.atleast_2d(sizes)
    net = load / load.mean() - sizes[:, :-3] @ output.T
    net = np.ascontiguousarray(
        net.reshape(len(sizes), -1, 24).transpose(2, 1, 0)
    )  # hour, day, plan
    E, B, P = sizes[:, -3:].T
    prices = np.array(cost[5:])
    left = net - E / HOURS
    total = sizes @ capital(windy, cost) + sum(
        p * (left - s).clip(0).sum(axis=(0, 1))
        for p, s in zip(np.diff(prices, prepend=0), (0, B, B + P), strict=False)
    )
    edges = np.sort(np.r_[0, prices * ETA, prices / ETA])
    value = (edges[1:] + edges[:-1]) / 2
    tops = np.stack([0 * B, B, B + P, B + np.inf], 1)
    net = net[..., None]
    E = E[:, None]
    flow = (tops[:, prices.searchsorted(value * ETA)] - net).clip(0, E / HOURS) * ETA - (
        net - tops[:, prices.searchsorted(value / ETA)]
    ).clip(0, E / HOURS) / ETA
    ends = np.stack([0 * flow[0], 0 * flow[0] + E])
    for x in flow:
        ends = np.minimum(np.maximum(ends + x, 0), E)
    sums = flow.sum(axis=0)
    store = np.where(sums > 0, ends[1], ends[0])
    if not daily:
        s = np.where(sums.sum(axis=0) > 0, E, 0)
        for day in 2 * list(range(len(sums))):
            store[day] = s
            s = np.minimum(np.maximum(s + sums[day], ends[0, day]), ends[1, day])
    short = 0
    for x in flow:
        store = store + x
        short = short - np.minimum(store, 0).sum(axis=0)
        store = np.minimum(np.maximum(store, 0), E)
    return total + short @ np.diff(edges)


def optimum(year: Any, cost: Any, daily: bool = False) -> Any:
    """The year's best sizes and cost by cutting planes, to 1e-5."""
    k = year[0].shape[1] + 3
    rng = np.random.default_rng(0)
    h = solver()
    h.addVars(k + 1, np.zeros(k + 1), np.r_[np.full(k, 40.0), np.inf])
    h.changeColCost(k, 1)
    x = best = np.ones(k)
    least = np.inf
    for _ in range(1500):
        x = x + 1e-6 * rng.random(k)
        f = run(year, np.vstack([x, x + 1e-8 * np.eye(k)]), cost, daily)
        g = (f[1:] - f[0]) / 1e-8
        best, least = (x, f[0]) if f[0] < least else (best, least)
        h.addRow(f[0] - g @ x, np.inf, k + 1, np.arange(k + 1), np.r_[-g, 1])
        h.run()
        if least - h.getObjectiveValue() < 1e-5 * least:
            return best, least
        x = 0.7 * best + 0.3 * np.array(h.getSolution().col_value[:k]).clip(0)
    raise RuntimeError("no convergence")


def least_costs(series: Any) -> list[float]:
    """The year's best cost under each of COSTS. It takes a few seconds, so keep it."""
    return [optimum(inputs(series), cost)[1] for cost in COSTS.values()]


def extra_costs(series: Any, days: Any, least: Any = None) -> Any:
    """The plan's extra cost in %, under each of COSTS."""
    year = inputs(series)
    days = days.sort_values(["period", "step"])
    steps = len(days) // days.period.nunique()
    found = plans(
        days[series.columns],
        days.weight.to_numpy(),
        year[2].mean(),
        COSTS.values(),
        steps,
        days.get("duration"),
    )
    costs = [
        run(year, sizes, cost)[0] for (sizes, _), cost in zip(found, COSTS.values(), strict=False)
    ]
    return 100 * (np.array(costs) / (least or least_costs(series)) - 1)
