"""What 200 points are worth in random rows, on five public tables with categories and formulas."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import dcreduce

from .cases import beside, standardised, weather
from .contenders import CONTENDERS, KMEANS, TWINNING
from .meters import show
from .questions import Questions, unseen
from .worst import Worst

SIZE = 200
TABLES = ("adult", "housing", "flights", "loans")
OURS: dict[str, dict[str, Any]] = {
    "-a": {},
    "-a --rows": {"rows": True},
    "random rows": {"method": "random"},
}


def tables(path: str) -> dict[str, Any]:
    found = {name: beside(path, f"{name}.parquet") for name in TABLES}
    return {"weather": weather(path)} | {n: pd.read_parquet(p) for n, p in found.items() if p}


def points_of(name: str, data: Any, seed: int) -> Any:
    """The peers get standardised numbers and one flag a level. A centre takes its top level."""
    if name in OURS:
        return dcreduce.reduce(data, SIZE, seed=seed, all_columns=True, **OURS[name]).points
    numbers = data.select_dtypes("number")
    flags = {c: pd.get_dummies(data[c]) for c in data if c not in numbers}
    blocks = [standardised(numbers, numbers), *(own.to_numpy() / 2**0.5 for own in flags.values())]
    matrix = np.ascontiguousarray(np.hstack(blocks))
    if name == TWINNING:
        from twinning import twin

        return data.iloc[twin(matrix, round(len(data) / SIZE), u1=seed)]
    ends = np.cumsum([block.shape[1] for block in blocks])
    values, *levels, _ = np.split(CONTENDERS[name](matrix, SIZE, seed), ends, axis=1)
    points = pd.DataFrame(values[:, : numbers.shape[1]], columns=numbers.columns)
    points = points * numbers.std(ddof=0) + numbers.mean()
    for (column, own), scores in zip(flags.items(), levels, strict=True):
        points[column] = own.columns[scores.argmax(axis=1)]
    return points


def worth(path: str, seeds: int) -> None:
    found: dict[str, list[Any]] = {name: [] for name in (*OURS, KMEANS, TWINNING)}
    lines = []
    for case, data in tables(path).items():
        questions = Questions(data)
        asked = questions.data[questions.numbers + questions.texts]
        referee = Worst(asked)
        chance = referee.by_chance(SIZE)
        for name, runs in found.items():
            count = min(seeds, 3) if name in OURS else 1
            own = [points_of(name, data if name in OURS else asked, s) for s in range(count)]
            runs.append(np.exp(np.log([questions.worth(points) for points in own]).mean(axis=0)))
            odd = 100 * max(unseen(asked, points) for points in own)
            worst = max(referee.worst(points)[0] for points in own) / chance
            lines.append([case, name, *runs[-1].tolist(), f"{odd:.1f}", worst])
    for name, runs in found.items():
        lines.append(["geometric mean", name, *np.exp(np.log(runs).mean(axis=0)).tolist(), "", ""])
    header = ["table", "method", "filters", "group means", "slopes", "% with an unseen pair"]
    header.append("worst answer over chance")
    show(f"Worth of {SIZE} points, in times their own number", header, lines)
