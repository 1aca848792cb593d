"""The features whose means the weighted rows must share with the table.

    totals    a level's flag times an amount, over their usual size: GROUP BY with SUM and COUNT
    moments   products of whitened numbers and common levels: group means and slopes
    filters   products of conditions such as x > t
    energy    the energy distance's kernel, for the questions that nobody listed
    means     the numbers; and the same within each group
    target    the outcome less its mean within a level, and its residuals times each number

Their definitions come from a sample and the census. Their means are then taken over all rows.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..distances import between, lift
from .census import Census, Roles, Rows
from .kernels import ByGroup, Kernel, Linear, OuterProduct

SHARES = {"totals": 1, "moments": 3, "filters": 5, "energy": 5, "means": 20, "groups": 20}
SHARES |= {"target": 20, "slopes": 5}
"""What each set counts for, when its usual row has the length 1."""
SAMPLED = {"means": 0, "groups": 0, "target": 0.2, "slopes": 0.2}
"""How much of that counts in a row's importance. Means are cheap to meet with any rows."""

# Levels of a SMALL share of the rows or more all count alike, as each is a line in a report. COMMON
# ones also take part in the second moments.
SMALL = 1e-3
COMMON = 0.03

CUTS = (0.15, 0.35, 0.5, 0.65, 0.85)

# Levels with totals; numbers with conditions and slopes; and dimensions of the second moments.
MOST_LEVELS = 1500
MOST_NUMBERS = 100
COMPONENTS = 160

SCORES = 0.5
"""What a z-score counts for in a level's totals, beside an amount over its mean."""
TARGET_POWER = 0.75
"""A level's error in the target is divided by its share to this power. At 1 all levels would count
alike, and rare ones would take too many rows."""
COUNT = 3
"""What the count of rows counts for among the means, beside a z-score."""


class KeyLevels:
    """The levels of all keys, numbered through. The last number is for any that is left out."""

    def __init__(self, roles: Roles, census: Census) -> None:
        self._roles = roles
        self.totals = []
        room = max(MOST_LEVELS // max(len(census.keys), 1), 100)
        for totals in census.keys:
            commonest = np.sort(np.argsort(-totals.weights, kind="stable")[:room])
            self.totals.append(totals.at(totals.levels[commonest]))
        counts = [len(totals.levels) for totals in self.totals]
        self.keys = np.repeat(np.arange(len(counts)), counts)
        self.rows = np.concatenate([[], *(totals.rows for totals in self.totals)])
        weights = np.concatenate([[], *(totals.weights for totals in self.totals)])
        self.shares = weights / census.groups.sum()
        values = np.concatenate([[], *(totals.levels for totals in self.totals)])
        written = np.array([roles.keys[key].form == "value" for key in self.keys], bool)
        self.named: Mask = written & np.isfinite(values) & (self.shares < 1 - 1e-12)
        self.columns = np.array([roles.keys[key].columns[0] for key in self.keys], np.intp)

    def __len__(self) -> int:
        return len(self.keys)

    def codes(self, columns: Sequence[Floats]) -> Ints:
        """(keys, rows)."""
        codes = np.empty((len(self.totals), len(columns[0])), np.intp)
        for key, values in enumerate(self._roles.key_values(columns)):
            levels = self.totals[key].levels
            places = levels.searchsorted(values).clip(max=len(levels) - 1)
            first = self.keys.searchsorted(key)
            codes[key] = np.where(levels[places] == values, first + places, len(self))
        return codes

    def spread(self, codes: Ints, values: Floats | float) -> Floats:
        """(rows, levels): these values, (keys, rows), at each row's own levels, and 0 elsewhere."""
        table = np.zeros((codes.shape[1], len(self) + 1), np.float32)
        table[np.arange(codes.shape[1]), codes] = values
        return table[:, :-1]

    def scales(self, power: float) -> Floats:
        """For each level and then the rest, 1 / share^power; less for those that matter less."""
        attention = np.where(self.named, 1, 0.3) * np.minimum(self.shares / SMALL, 1) ** 0.5
        return np.append(attention / self.shares**power, 0)


class FeatureSets:
    def __init__(self, roles: Roles, census: Census, sample: Rows, size: int) -> None:
        """`sample` is in random order, and its rows count alike. `size` rows will be chosen."""
        self.roles = roles
        self.levels = KeyLevels(roles, census)
        self._group_shares = census.groups / census.groups.sum()
        plain = [c for c in roles.numbers if roles.kinds[c] != "embedding"][:MOST_NUMBERS]
        self._units = _usual_amounts(roles, self.levels)
        keyed = {key.columns[0] for key in roles.keys if key.form == "value"}
        seen = {c: sample.columns[c][~np.isnan(sample.columns[c])] for c in plain}
        seen = {column: values for column, values in seen.items() if len(values)}
        self._cuts = {c: np.unique(np.quantile(seen[c], CUTS)) for c in seen if c not in keyed}
        self._incomplete = [c for c in self._cuts if len(seen[c]) < 0.99 * len(sample.weights)]
        self._tails = {c: t for c in self._cuts if (t := _heavy_tail(seen[c], roles.moments[c].sd))}
        self._common = np.flatnonzero((self.levels.shares >= COMMON) & (self.levels.shares < 1))
        self.plain = np.searchsorted(roles.numbers, plain)

        _, scores, values, conditions, space = self._coordinates(sample)
        # Exact means are hardest to reach where two columns differ in only a few rows.
        self._whiten_means = _Projection(scores, whiten=True, ridge=1e-3, constant=COUNT)
        self._whiten = _Projection(values, whiten=True, constant=1.5)
        self._rotate = _Projection(conditions, whiten=False)
        self._landmarks = _Landmarks(space[: 512 if size <= 300 else 1024], space.mean(axis=0))
        self._targets = [
            _OutcomeFeatures(self, sample, place) for place in range(len(roles.outcomes))
        ]
        self.factors: dict[str, float] = {}
        for name, kernel in self.of(sample, finished=False).items():
            lengths = np.sqrt(self._squared_lengths(name, kernel))
            usual = np.minimum(lengths, np.quantile(lengths, 0.999)).mean(dtype=float)
            self.factors[name] = SHARES[name] / (usual**2 or 1)
        # More means than rows cannot all be met, and must not crowd out the rest.
        self.factors["means"] *= min(size / (4 * len(roles.numbers) + 1), 1) ** 2

    def _coordinates(self, rows: Rows) -> tuple[Ints, Floats, Floats, Floats, Floats]:
        """The levels' codes, the z-scores, and what the moments, filters and distances see."""
        columns = rows.columns
        codes = self.levels.codes(rows.columns)
        scores = self.roles.standardised(columns).astype(np.float32)
        flags = codes[self.levels.keys[self._common]] == self._common[:, None]
        missing = [np.isnan(columns[column]) for column in self._incomplete]
        bulk = [
            np.nan_to_num(np.arcsinh((columns[column] - middle) / unit))
            for column, (middle, unit) in self._tails.items()
        ]
        above = [columns[column] > cut for column, cuts in self._cuts.items() for cut in cuts]

        def table(*blocks: Sequence[Floats] | Floats | Mask) -> Floats:
            stacked = [block for block in blocks if len(block)] or [np.zeros((1, len(scores)))]
            return np.vstack(stacked, dtype=np.float32).T

        return (
            codes,
            scores,
            table(scores.T, bulk, flags),
            table(above, missing, flags * np.float32(1.5)),
            table(scores.T, bulk, missing, flags * np.float32(0.5**0.5)),
        )

    def of(self, rows: Rows, finished: bool = True) -> dict[str, Kernel]:
        """Unless `finished`, the energy's features lack a linear map, which `finish` applies."""
        roles = self.roles
        (codes, scores, values, conditions, space) = self._coordinates(rows)
        ones = np.ones((len(scores), 1), np.float32)
        amounts = [np.nan_to_num(rows.columns[c] / unit) for c, unit in self._units.items()]
        measures = np.column_stack([*amounts, SCORES * scores[:, self.plain], ones])
        flags = np.hstack([self.levels.spread(codes, self.levels.scales(1)[codes]), COUNT * ones])
        white = self._whiten(values)
        rotated = self._rotate(conditions)
        others = (space - self._landmarks.centre)[:, scores.shape[1] :]
        kernels: dict[str, Kernel] = {
            "totals": OuterProduct(flags, measures.astype(np.float32)),
            "moments": OuterProduct(white, white),
            "filters": OuterProduct(rotated, rotated),
            "energy": Linear(self._landmarks(space, finished)),
            "means": Linear(np.hstack([self._whiten_means(scores), others])),
        }
        if roles.groups > 1:
            scales = self._group_shares[rows.groups, None].astype(np.float32) ** -0.5
            within = np.hstack([scores, COUNT * ones]) * scales
            kernels["groups"] = ByGroup(rows.groups, within, roles.groups)
        if self._targets:
            by_level, slopes = zip(*(t(rows, codes, scores) for t in self._targets), strict=True)
            # A level's error would also vanish with its weight, so that is held in place.
            by_level += (self.levels.spread(codes, 0.5 * self.levels.scales(TARGET_POWER)[codes]),)
            kernels |= {"target": Linear(np.hstack(by_level)), "slopes": Linear(np.hstack(slopes))}
        return kernels

    def finish(self, sums: dict[str, Floats]) -> dict[str, Floats]:
        return sums | {"energy": sums["energy"] @ self._landmarks.whitening}

    def importance(self, kernels: dict[str, Kernel]) -> Floats:
        """Each row's length in all unfinished features together: how much it can move a total."""
        squares = sum(
            self.factors[name] * SAMPLED.get(name, 1) * self._squared_lengths(name, kernel)
            for name, kernel in kernels.items()
        )
        return np.sqrt(squares, dtype=np.float64)

    @staticmethod
    def _squared_lengths(name: str, kernel: Kernel) -> Floats:
        if name == "energy" and isinstance(kernel, Linear):
            return 2 * kernel.values.mean(axis=1).clip(0) + 1e-6
        return kernel.squared_lengths()

    def regressors(self, scores: Floats, codes: Ints) -> Floats:
        flags = codes[self.levels.keys[self._common]] == self._common[:, None]
        return np.hstack(
            [scores[:, self.plain], flags.T, np.ones((len(scores), 1))], dtype=np.float32
        )

    def regressor_columns(self) -> Ints:
        return np.r_[
            np.array(self.roles.numbers, np.intp)[self.plain], self.levels.columns[self._common], -1
        ]


def _usual_amounts(roles: Roles, levels: KeyLevels) -> dict[int, float]:
    """Each amount's mean; or about its median level's, where giants lift it far above that."""
    means = np.array([roles.moments[column].mean for column in roles.amounts])
    if len(levels):
        by_level = np.vstack([totals.amounts / totals.weights[:, None] for totals in levels.totals])
        middle = np.median(by_level, axis=0)
        means = np.where(middle > 0, np.clip(1.5 * middle, means / 100, means), means)
    return dict(zip(roles.amounts, means.tolist(), strict=True))


def _heavy_tail(values: Floats, sd: float) -> tuple[float, float] | None:
    """The middle and the spread of the bulk, if that is lost beside the sd."""
    low, middle, high = np.quantile(values, [0.1, 0.5, 0.9])
    return (middle, high - low) if 0 < high - low < sd else None


class _Projection:
    """Onto a sample's principal components, with a constant so that products hold the means too."""

    def __init__(
        self, sample: Floats, whiten: bool, constant: float | None = None, ridge: float = 0.01
    ) -> None:
        self._centre = sample.mean(axis=0)
        centred = sample - self._centre
        variances, axes = np.linalg.eigh((centred.T @ centred).astype(np.float64) / len(sample))
        variances = variances[-COMPONENTS:].clip(0)
        axes = axes[:, -COMPONENTS:]
        self._axes = (axes / np.sqrt(variances + ridge) if whiten else axes).astype(np.float32)
        self._constant = constant or float(np.sqrt(variances.sum() / 2))

    def __call__(self, rows: Floats) -> Floats:
        constant = np.full((len(rows), 1), self._constant, np.float32)
        return np.hstack([(rows - self._centre) @ self._axes, constant])


class _Landmarks:
    """Nystrom's features for the energy distance's kernel, |x| + |y| - |x - y|."""

    def __init__(self, points: Floats, centre: Floats) -> None:
        self.centre = centre
        self._lifted = lift(np.unique(points, axis=0) - centre)
        exact = lift(self._lifted[:, :-2], np.float64)
        kernel = self._kernel(exact, exact)
        kernel += np.eye(len(kernel)) * (1e-3 * kernel.diagonal().mean() + 1e-9)
        self.whitening = np.linalg.inv(np.linalg.cholesky(kernel)).T.astype(np.float32)

    @staticmethod
    def _kernel(rows: Floats, points: Floats) -> Floats:
        table = between(rows, points)
        np.subtract(np.sqrt(rows[:, -1:]), table, out=table)
        table += np.sqrt(points[:, -1])
        return table

    def __call__(self, space: Floats, finished: bool) -> Floats:
        table = self._kernel(lift(space - self.centre), self._lifted)
        return table @ self.whitening if finished else table


class _OutcomeFeatures:
    """One outcome y. Where these features' means are met, so are y's means by level and slopes."""

    def __init__(self, features: FeatureSets, sample: Rows, place: int) -> None:
        self._features = features
        levels = features.levels
        outcome = features.roles.outcomes[place]
        self._outcome = outcome
        means = np.concatenate([[], *(totals.means[:, place] for totals in levels.totals), [0]])
        self._means = np.nan_to_num(means)
        self._scales = levels.scales(TARGET_POWER) * np.append(levels.columns != outcome.column, 0)
        y = outcome.of(sample.columns)
        codes = levels.codes(sample.columns)
        seen = ~np.isnan(y)
        x = features.regressors(features.roles.standardised(sample.columns), codes)
        self._others = features.regressor_columns() != outcome.column
        x = x[seen][:, self._others].astype(np.float64)
        y = y[seen]
        self._centre = float(y.mean()) if len(y) else 0.0
        y = y - self._centre
        self._unit = float(np.abs(y).mean()) if len(y) and y.any() else 1.0
        gram = x.T @ x + np.eye(x.shape[1]) * (1e-4 * len(x) + 1e-9)
        moments = x.T @ y
        self._simple = moments / gram.diagonal()
        self._joint = np.linalg.solve(gram, moments)
        if features.roles.moments[outcome.column].low >= 0 or outcome.level is not None:
            # Where a level's mean is far below the table's, a small error is a large part of it.
            low = np.maximum(self._means, self._centre / 9) + 1e-300
            self._scales *= np.sqrt(np.maximum(self._centre / low, 1))
        self._numbers = int(self._others[: len(features.plain)].sum())

    def __call__(self, rows: Rows, codes: Ints, scores: Floats) -> tuple[Floats, Floats]:
        y = self._outcome.of(rows.columns)
        by_level = np.nan_to_num(y - self._means[codes]) * self._scales[codes] / self._unit
        x = self._features.regressors(scores, codes)[:, self._others]
        numbers = x[:, : self._numbers]
        y = y[:, None] - self._centre
        simple = numbers * (y - numbers * self._simple[: self._numbers])
        slopes = np.hstack([simple, x * (y - x @ self._joint[:, None]), y]) / self._unit
        return self._features.levels.spread(codes, by_level), np.nan_to_num(slopes).astype(
            np.float32
        )
