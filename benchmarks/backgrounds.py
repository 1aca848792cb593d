"""Backgrounds for SHAP: the error of exact Shapley values on 64 rows, against those on 4,096."""

from __future__ import annotations

import warnings
from itertools import product
from math import comb
from typing import Any

import numpy as np

import dcreduce

from .contenders import goodpoints
from .meters import show
from .worth import tables

# goodpoints gives the square root of a power of four, which sets the sizes.
SIZE = 64
ROWS = 4096
EXPLAINED = 8

CASES = {
    "weather": ("Humidity3pm", "MinTemp MaxTemp Rainfall WindGustSpeed Humidity9am Pressure9am"),
    "housing": (
        "median_house_value",
        "longitude latitude housing_median_age total_rooms population median_income",
    ),
    "loans": (
        "interest_rate",
        "annual_income debt_to_income total_credit_limit total_debit_limit loan_amount term",
    ),
}


def shapley(
    model: Any, rows: np.ndarray, background: np.ndarray, weights: Any = None
) -> np.ndarray:
    """Interventional values from all coalitions, so that the background is the only error."""
    width = rows.shape[1]
    masks = np.array(list(product([False, True], repeat=width)))
    # A coalition's value enters with one weight for its members, and another for the rest.
    others = masks.sum(axis=1, keepdims=True) - masks
    factors = np.where(masks, 1, -1) / (width * np.vectorize(comb)(width - 1, others))
    found = []
    for row in rows:
        mixed = np.where(masks[:, None], row, background).reshape(-1, width)
        found.append(np.average(model.predict(mixed).reshape(len(masks), -1), 1, weights) @ factors)
    return np.array(found)


def backgrounds(path: str, seeds: int) -> None:
    import shap
    from sklearn.ensemble import HistGradientBoostingRegressor
    from sklearn.neural_network import MLPRegressor

    models = {
        "network": MLPRegressor(hidden_layer_sizes=(32, 32), max_iter=100, random_state=0),
        "boosted trees": HistGradientBoostingRegressor(max_iter=50, random_state=0),
    }
    lines = []
    for case, table in ((name, own) for name, own in tables(path).items() if name in CASES):
        target, inputs = CASES[case]
        table = table[[*inputs.split(), target]].dropna().sample(ROWS, random_state=0)
        values = ((table - table.mean()) / table.std()).to_numpy()
        data = values[:, :-1]
        centres = shap.kmeans(values[:, :-1], SIZE)
        sets: dict[str, list[Any]] = {
            "dcreduce": [(dcreduce.reduce(data, SIZE, seed=s).points,) for s in range(seeds)],
            "shap.kmeans": [(centres.data, centres.weights)],
            "shap.sample": [(shap.sample(data, SIZE, s),) for s in range(seeds)],
            "goodpoints": [(goodpoints(data, SIZE, s),) for s in range(seeds)],
        }
        for kind, model in models.items():
            with warnings.catch_warnings(action="ignore"):
                model.fit(data, values[:, -1])
            truth = shapley(model, rows := data[:EXPLAINED], data)
            errors = [
                float(np.mean([np.abs(shapley(model, rows, *own) - truth).mean() for own in runs]))
                for runs in sets.values()
            ]
            lines.append([case, kind, *errors, errors[0] / errors[1]])
    show(
        f"Error of Shapley values on {SIZE} rows",
        ["table", "model", *sets, "ours / shap.kmeans"],
        lines,
    )
