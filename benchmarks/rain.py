"""`make bench-rain`: does a model learn more from our rows than from others?

Each seed holds out a fifth of weatherAUS.csv. A few training rows are chosen from the rest, with
the label in view, and a model of RainTomorrow is fitted to them and scored on the held-out rows.
RISK_MM is tomorrow's rainfall, and is left out.
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import brier_score_loss, roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import dcreduce

from .cases import weather
from .meters import machine, show

LABEL = "RainTomorrow"
SIZES = (200, 1000)
METHODS = ("random", "kmeans", "dc")  # support chooses the same rows as dc
MODELS = {
    "Logistic regression": lambda: LogisticRegression(max_iter=1000),
    "Random forest": lambda: RandomForestClassifier(min_samples_leaf=3, random_state=0),
}


def scores(model: Any, train: Any, test: Any) -> tuple[float, float]:
    """The area under the ROC curve, and the Brier score."""
    steps = make_pipeline(SimpleImputer(), StandardScaler(), model)
    steps.fit(train.drop(columns=LABEL), train[LABEL])
    chance = steps.predict_proba(test.drop(columns=LABEL))[:, 1]
    return roc_auc_score(test[LABEL], chance), brier_score_loss(test[LABEL], chance)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weather", help="the path of weatherAUS.csv")
    parser.add_argument("--seeds", type=int, default=20)
    args = parser.parse_args()
    table = weather(args.weather)
    data = table.select_dtypes("number").drop(columns="RISK_MM")
    data[LABEL] = table[LABEL] == "Yes"
    found = defaultdict(list)
    for seed in range(args.seeds):
        test = data.sample(frac=0.2, random_state=seed)
        train = data.drop(test.index)
        for size, method in product(SIZES, METHODS):
            rows = dcreduce.reduce(train, size, method, rows=True, categories=True, seed=seed)
            for name, model in MODELS.items():
                found[name, size, method].append(scores(model(), rows.points, test))

    print(machine())
    for name in MODELS:
        lines = []
        for size, method in product(SIZES, METHODS):
            own = np.array(found[name, size, method])
            errors = own.std(axis=0, ddof=1) / args.seeds**0.5
            cells = [f"{m:.4f} ± {e:.4f}" for m, e in zip(own.mean(axis=0), errors, strict=True)]
            wins = int(np.sum(own[:, 1] < np.array(found[name, size, "random"])[:, 1]))
            lines.append([f"{size:,}", method, *cells, "" if method == "random" else wins])
        header = ["rows", "chosen by", "AUC", "Brier score", "seeds with a Brier below random's"]
        show(f"{name}: mean ± standard error of {args.seeds} seeds", header, lines)


if __name__ == "__main__":
    main()
