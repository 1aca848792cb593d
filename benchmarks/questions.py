"""How many times its own size a small table is worth, by the questions that people put to it.

It is written in pandas, and shares no code with the report's own figures.

A table is worth 10 when its squared errors are a tenth of those of as many random rows.

    filters  the share of rows that meet two random conditions, such as age > 40 and sex = F
    groups   the mean of a number within a level that holds at least 5% of the rows
    slopes   the extra squared error, on the data, of regressing one number on all other columns
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd


class Questions:
    def __init__(self, data: Any, conditions: int = 2, seed: int = 0) -> None:
        data = data.loc[:, data.nunique() > 1]
        self.data = data
        self._chances = dict[tuple[int, int], Any]()
        self.numbers = list(data.select_dtypes("number"))
        self.texts = [c for c in data if c not in self.numbers and data[c].nunique() <= 100]
        self.mean = data[self.numbers].mean()
        self.sd = data[self.numbers].std()
        common = {
            c: [v for v, count in data[c].value_counts().items() if count >= 0.05 * len(data)]
            for c in data
            if c in self.texts or data[c].nunique() <= 12
        }
        self.groups = [(c, level) for c in common for level in common[c]]
        self.dummies = [(c, level) for c in self.texts for level in common[c][1:]]
        rng = np.random.default_rng(seed)
        self.filters: list[Any] = []
        cells = self._cells(data)
        while len(self.filters) < 300:
            names = rng.choice(self.numbers + self.texts, conditions, replace=False)
            tests = [self._condition(name, rng) for name in names]
            if _share(cells, tests) >= 0.02:
                self.filters.append(tests)
        design = self._design(data)
        self.gram = design.T @ design / len(design)
        self.truth, self.least = self._answers(data), self._losses(data)

    def worth(self, points: Any, draws: int = 20) -> Any:
        if (key := (len(points), draws)) not in self._chances:
            random = [self.data.sample(len(points), random_state=seed) for seed in range(draws)]
            self._chances[key] = pd.DataFrame(map(self.errors, random)).mean()
        return self._chances[key] / self.errors(points)

    def errors(self, points: Any) -> Any:
        answers = self._answers(points)
        errors = {k: np.mean(np.abs(v - self.truth[k])) ** 2 for k, v in answers.items() if len(v)}
        noisy = self.least > 1e-3  # a column that the others determine has no error to compare
        return pd.Series(
            {**errors, "slopes": np.median((self._losses(points) / self.least - 1)[noisy])}
        )

    def _condition(self, name: str, rng: np.random.Generator) -> Callable[[Any], Any]:
        seen = self.data[name].dropna()
        if name in self.texts:
            level = seen.iloc[rng.integers(len(seen))]
            return lambda cells: cells[name] == level
        cut = seen.quantile(rng.uniform(0.1, 0.9), interpolation="lower")
        side = np.less_equal if rng.random() < 0.5 else np.greater
        return lambda cells: side(cells[name], cut)

    def _cells(self, table: Any) -> dict[str, Any]:
        numbers = {name: table[name].to_numpy(float) for name in self.numbers}
        return numbers | {name: table[name].to_numpy(object, na_value=None) for name in self.texts}

    def _standard(self, table: Any) -> Any:
        return (table[self.numbers] - self.mean) / self.sd

    def _answers(self, table: Any) -> Any:
        z = self._standard(table)
        means = [
            z[_is(table[c], v)].drop(columns=c, errors="ignore").mean().fillna(0)
            for c, v in self.groups
        ]
        cells = self._cells(table)
        shares = [_share(cells, tests) for tests in self.filters]
        return {"filters": np.array(shares), "groups": np.concatenate([[], *means])}

    def _design(self, table: Any) -> Any:
        flags = [_is(table[c], level) for c, level in self.dummies]
        return np.column_stack(
            [self._standard(table).fillna(0).to_numpy(float), *flags, np.ones(len(table))]
        )

    def _losses(self, table: Any) -> Any:
        design = self._design(table)
        inverse = np.linalg.inv(design.T @ design / len(design) + 1e-4 * np.eye(len(self.gram)))
        fits = (inverse / inverse.diagonal())[:, : len(self.numbers)]
        return ((self.gram @ fits) * fits).sum(axis=0)


def unseen(data: Any, points: Any, bins: int = 40) -> float:
    """The share of points with a pair of values that no row has, where chance would give three."""

    def codes(table: Any, name: str) -> Any:
        column = data[name]
        if column.dtype.kind not in "fi":
            return pd.Index(column.dropna().unique()).get_indexer(table[name]) + 1
        cuts = column.quantile(np.linspace(0, 1, bins + 1)[1:], interpolation="lower")
        edges = np.unique(column.dropna() if column.nunique() <= bins else cuts)
        values = table[name].to_numpy(float)
        return np.where(np.isnan(values), 0, 1 + np.searchsorted(edges[:-1], values))

    names = [c for c in data if data[c].dtype.kind in "fi" or data[c].nunique() <= 100]
    columns = [(codes(data, c), codes(points, c)) for c in names]
    odd = np.zeros(len(points), bool)
    for at, (a, mine) in enumerate(columns):
        for b, other in columns[:at]:
            seen = np.bincount(a * 102 + b, minlength=102 * 102).reshape(102, 102)
            chance = np.outer(seen.sum(axis=1), seen.sum(axis=0)) / len(data)
            odd |= ((seen == 0) & (chance >= 3))[mine, other]
    return float(odd.mean())


def _is(column: Any, level: Any) -> Any:
    return (column == level).to_numpy(bool, na_value=False)


def _share(table: Any, tests: Sequence[Callable[[Any], Any]]) -> Any:
    return np.all([test(table) for test in tests], axis=0).mean()


def common_levels(data: Any, points: Any) -> float:
    """The worth on the shares of the 20 commonest levels, in text columns of more than 100."""
    many = [c for c in data if data[c].dtype.kind == "O" and data[c].nunique() > 100]
    shares = {c: (data[c].value_counts() / len(data)).head(20) for c in many}
    asked = [(c, level) for c in many for level in shares[c].index[shares[c] >= 0.005]]
    return _worth(lambda t: np.array([_is(t[c], level).mean() for c, level in asked]), data, points)


def by_calendar(data: Any, points: Any, date: str) -> float:
    """The worth on each number's mean by the month, and by the weekday, of the column `date`."""
    numbers = data.select_dtypes("number")

    def means(table: Any) -> Any:
        z = (table[numbers.columns] - numbers.mean()) / numbers.std()
        when = table[date].dt
        by_month = z.groupby(when.month).mean().reindex(range(1, 13))
        return pd.concat([by_month, z.groupby(when.day_of_week).mean().reindex(range(7))]).fillna(0)

    return _worth(lambda table: means(table).to_numpy(float), data, points)


def _worth(answers: Any, data: Any, points: Any) -> float:
    truth = answers(data)
    tables = [points, *(data.sample(len(points), random_state=seed) for seed in range(20))]
    ours, *random = (np.abs(answers(table) - truth).mean() ** 2 for table in tables)
    return float(np.mean(random) / ours)
