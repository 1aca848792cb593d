"""Totals by level and a target by level, from weighted rows and from the usual alternatives."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import dcreduce

from .cases import beside, standardised, weather
from .meters import show

SIZE = 200
ROWS = 40_000
TARGETS = {
    "weatherAUS.csv": "Rainfall",
    "diamonds.csv": "price",
    "medical.parquet": "meddol",
    "flights.parquet": "arr_delay",
    "loans.parquet": "interest_rate",
    "adult.parquet": "capital_gain",
    "housing.parquet": "median_house_value",
}
RANDOM = "random rows"


class GroupBy:
    """Asks for sums and for a target's mean, in each level that has 0.1% of the rows."""

    def __init__(self, data: Any, target: str) -> None:
        numbers = data.select_dtypes("number")
        counts = data.nunique()
        self.data = data
        self.target = target
        self.keys = [c for c in data if 2 <= counts[c] <= (12 if c in numbers else 60)]
        self.amounts = [c for c in numbers if c not in self.keys and numbers[c].min() >= 0]
        truth = self._table(data, np.ones(len(data)))
        self.truth = truth[truth["(rows)"] >= 0.001 * len(data)]

    def _table(self, rows: Any, weights: Any) -> Any:
        y = rows[self.target]
        own = {"(rows)": 1.0, "(y)": y, "(seen)": y.notna()}
        cells = rows[self.amounts].assign(**own).astype(float).mul(weights, axis=0)
        return pd.concat({k: cells.groupby(rows[k].astype(object)).sum() for k in self.keys})

    def errors(self, rows: Any, weights: Any) -> list[float]:
        """The totals' relative error, the target's error, and the share of lost levels."""
        truth = self.truth
        ours = self._table(rows, weights).reindex(self.truth.index, fill_value=0)
        sums = truth[[*self.amounts, "(rows)"]]
        totals = np.nanmean((ours[sums.columns] / sums[sums > 0] - 1).abs())
        means = (ours["(y)"] / ours["(seen)"]).fillna(self.data[self.target].mean())
        target = (means - truth["(y)"] / truth["(seen)"]).abs().mean()
        return [totals, target, (ours["(rows)"] == 0).mean()]


def stratified(data: Any, keys: list[str], seed: int) -> tuple[Any, Any]:
    """In proportion within the key of most levels, two or more each; then raked to the means."""
    strata = data[max(keys, key=lambda key: data[key].nunique())].astype(str).fillna("")
    sizes = strata.value_counts()
    least = np.minimum(sizes, 2)
    counts = least + np.diff(np.r_[0, (sizes.cumsum() / len(data) * (SIZE - least.sum())).round()])
    counts = np.minimum(counts, sizes).astype(int)
    drawn = [data[strata == s].sample(count, random_state=seed) for s, count in counts.items()]
    rows = pd.concat(drawn)
    numbers = data.select_dtypes("number")
    scores = ((rows[numbers.columns] - numbers.mean()) / numbers.std()).fillna(0)
    terms = np.column_stack([pd.get_dummies(strata[rows.index])[sizes.index], scores]).astype(float)
    goal = np.r_[sizes / len(data), np.zeros(scores.shape[1])]
    shares = (sizes / counts)[strata[rows.index]].to_numpy() / len(data)
    for _ in range(50):  # damped, as some means are out of reach
        curve = (terms.T * shares) @ terms + 1e-3 * np.eye(len(goal))
        step = terms @ np.linalg.solve(curve, goal - shares @ terms)
        shares = shares * np.exp(step / max(1, 2 * np.abs(step).max()))
    return rows, shares / shares.sum() * len(data)


def centres(data: Any, keys: list[str], seed: int) -> tuple[Any, Any]:
    """Each cluster's means and commonest levels, with its size as the weight."""
    from sklearn.cluster import KMeans

    numbers = data.select_dtypes("number")
    flags = [pd.get_dummies(data[key]) / 2**0.5 for key in keys if key not in numbers]
    matrix = np.column_stack([standardised(numbers, numbers), *flags])
    clusters = data.groupby(KMeans(SIZE, n_init=1, random_state=seed).fit_predict(matrix))
    rows = clusters[list(numbers)].mean()
    for key in keys:
        rows[key] = clusters[key].agg(lambda cells: cells.mode(dropna=False).iloc[0])
    return rows, clusters.size().to_numpy()


def contenders(data: Any, asked: GroupBy, seed: int) -> dict[str, tuple[Any, Any]]:
    def ours(**options: Any) -> tuple[Any, Any]:
        result = dcreduce.reduce(data, SIZE, seed=seed, **options)
        return result.points, len(data) / SIZE if result.weights is None else result.weights

    return {
        RANDOM: (data.sample(SIZE, random_state=seed), len(data) / SIZE),
        "--weighted": ours(weighted=True),
        "--target": ours(target=asked.target),
        "--rows -a": ours(rows=True, all_columns=True),
        "stratified and calibrated": stratified(data, asked.keys, seed),
        "KMeans centres, by cluster size": centres(data, asked.keys, seed),
    }


def weighted(path: str, seeds: int) -> None:
    results = {}
    for name, target in TARGETS.items():
        if (file := beside(path, name)) is None:
            continue
        read = pd.read_parquet if file.suffix == ".parquet" else pd.read_csv
        data = weather(path) if name.startswith("weather") else read(file)
        data = data.sample(min(len(data), ROWS), random_state=0).reset_index(drop=True)
        asked = GroupBy(data, target)
        runs = [
            pd.DataFrame({k: asked.errors(*v) for k, v in contenders(data, asked, seed).items()})
            for seed in range(min(seeds, 3))
        ]
        errors = sum(runs[1:], runs[0]).T / len(runs)
        results[file.stem] = errors / np.array([*errors.loc[RANDOM][:2], 0.01])
    stacked = pd.concat(results)
    overall = np.exp(np.log(stacked[[0, 1]]).groupby(level=1, sort=False).mean())
    overall[2] = stacked[2].groupby(level=1).mean()
    stacked = pd.concat(results | {"all": overall})
    header = ["table", "rows", "error in totals", "error in the target", "% of levels lost"]
    lines = [[*names, *figures.tolist()] for names, figures in stacked.iterrows()]
    show(f"{SIZE} weighted rows: errors by level, over random rows'", header, lines)
