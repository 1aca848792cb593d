"""Folds beside `twinning.multiplet`, and what they buy beside scikit-learn's."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

import dcreduce
from dcreduce.core.metrics.slices import directions, sliced
from dcreduce.core.parallel import using

from .cases import array_of, beside, standardised, weather
from .meters import show, timed

REPEATS = 30


def ours(data: np.ndarray, folds: int) -> np.ndarray:
    return dcreduce.split(data, folds).labels


def worst_folds(data: np.ndarray, labellings: Sequence[np.ndarray]) -> list[float]:
    """All folds are scored along the same 600 directions, so that their ratios are good to 2%."""
    sets = [data[labels == fold] for labels in labellings for fold in np.unique(labels)]
    with using(None):
        along = directions(600, data.shape[1], np.random.default_rng(0))
        energies = sliced(data, None, sets, along)[0].mean(axis=0)
    return [float(own.max()) for own in np.split(energies, len(labellings))]


def splits(path: str, seeds: int) -> None:
    from twinning import multiplet

    cases = {case: array_of(case, path) for case in ("weather-4", "weather-17")}
    if abalone := beside(path, "abalone.csv"):
        numbers = pd.read_csv(abalone, header=None).select_dtypes("number")
        cases = {"abalone": standardised(numbers, numbers), **cases}
    ours(cases["weather-4"][:4096], 2)  # imports are not timed
    table = []
    for (case, data), folds in product(cases.items(), (5, 10)):
        (mine, seconds) = timed(ours, data, folds)
        (theirs, peer) = timed(multiplet, data, folds)
        energies = worst_folds(data, [mine, theirs])
        table.append([case, folds, energies[0] / energies[1], seconds / peer, peer])
    show(
        "Folds over multiplet's",
        ["table", "folds", "worst fold's energy", "time", "its seconds"],
        table,
    )
    data = np.random.default_rng(0).standard_normal((500_000, 10))
    small, large = (timed(ours, own, 5)[1] for own in (data[:50_000], data))
    print(f"\nTen times the rows cost five folds {large / small:.1f} times the time.")


def spread(path: str, seeds: int) -> None:
    """A model of RainTomorrow on 3,000 days, scored in five folds under each of 30 seeds."""
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.linear_model import LogisticRegression
    from sklearn.model_selection import KFold, StratifiedKFold, cross_val_score

    days = weather(path).drop(columns="RISK_MM").dropna().sample(3000, random_state=0)
    numbers = days.select_dtypes("number")
    X = standardised(numbers, numbers)
    y = (days["RainTomorrow"] == "Yes").to_numpy()
    splitters = {
        "KFold": lambda seed: KFold(5, shuffle=True, random_state=seed),
        "StratifiedKFold": lambda seed: StratifiedKFold(5, shuffle=True, random_state=seed),
        "dcreduce.Folds": lambda seed: dcreduce.Folds(5, seed=seed),
    }
    models = {
        "logistic regression": LogisticRegression(max_iter=1000),
        "random forest": RandomForestClassifier(30, min_samples_leaf=3, random_state=0),
    }
    table = []
    for (title, model), (name, make) in product(models.items(), splitters.items()):
        runs = np.array(
            [cross_val_score(model, X, y, cv=make(s), scoring="roc_auc") for s in range(REPEATS)]
        )
        table.append(
            [title, name, f"{runs.mean():.4f}", float(runs.std()), float(runs.mean(axis=1).std())]
        )
    show(
        f"AUC over {REPEATS} seeds",
        ["model", "folds", "mean", "sd of one fold", "sd of five folds' mean"],
        table,
    )
