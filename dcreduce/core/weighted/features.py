"""The features whose means the weighted rows must share with the table.

    totals    a level's flag times an amount, over their usual size: GROUP BY with SUM and COUNT
    moments   products of whitened numbers and common levels, as in `kernel.features`
    filters   products of conditions such as x > t, as there
    energy    the energy distance's kernel, for the questions that nobody listed
    means     the numbers; and the same within each group
    target    the outcome less its mean within a level, and its residuals times each number

Their definitions come from a sample and the census. Their means are then taken over all rows.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints, Mask, sums_by
from ..kernel.features import Cells, Outline, both_features
from ..kernel.kernel import Kernel, Sums
from ..kernel.landmarks import Landmarks
from ..kernel.parts import ByGroup, Linear, OuterProduct, Part
from ..metrics.correlations import Ranks
from ..rules.pairs import Bins
from .census import Census, Roles, Rows

SHARES = {"totals": 1, "moments": 3, "filters": 5, "energy": 5, "means": 20, "groups": 20}
SHARES |= {"target": 20, "slopes": 5}
"""What each set counts for, when its usual row has the length 1."""
SAMPLED = {"means": 0, "groups": 0, "target": 0.2, "slopes": 0.2}
"""How much of that counts in a row's importance. Means are cheap to meet with any rows."""

# Levels of a SMALL share of the rows or more all count alike, as each is a line in a report. COMMON
# ones also take part in the distances and the target's slopes.
SMALL = 1e-3
COMMON = 0.03

# Levels with totals; numbers with conditions and slopes; and dimensions of the second moments.
MOST_LEVELS = 1500
MOST_NUMBERS = 100
COMPONENTS = 160

MOST_CELLS = 5000
"""Of one pivot, the commonest so many have totals."""
ROWS_PER_RARE_LEVEL = 20
"""One level that is rarer than SMALL is served in full for so many rows of the sample."""
CLASSES = 0.2
"""What the share of each value counts for beside the mean, in a target of few numbers."""

SCORES = 0.5
"""What a z-score counts for in a level's totals, beside an amount over its mean."""
TARGET_POWER = 0.75
"""A level's error in the target is divided by its share to this power. At 1 all levels would count
alike, and rare ones would take too many rows."""
COUNTS = 0.7
"""What a level's count counts for, beside its error in the target."""
COUNT = 3
"""What the count of rows counts for among the means, beside a z-score."""


class KeyLevels:
    """The levels of all keys, numbered through. The last number is for any that is left out."""

    def __init__(self, roles: Roles, census: Census, size: int) -> None:
        self._roles = roles
        self.totals = []
        room = max(MOST_LEVELS // max(len(census.keys), 1), 100)
        for key, totals in zip(roles.keys, census.keys, strict=True):
            most = max(room, min(size, MOST_CELLS)) if key.origin == "pivot" else room
            commonest = np.sort(np.argsort(-totals.weights, kind="stable")[:most])
            self.totals.append(totals.at(totals.levels[commonest]))
        counts = [len(totals.levels) for totals in self.totals]
        self.keys = np.repeat(np.arange(len(counts)), counts)
        self.rows = np.concatenate([[], *(totals.rows for totals in self.totals)])
        weights = np.concatenate([[], *(totals.weights for totals in self.totals)])
        self.shares = weights / census.groups.sum()
        values = np.concatenate([[], *(totals.levels for totals in self.totals)])
        self.origins = np.array([key.origin for key in roles.keys], str)[self.keys]
        self.named: Mask = np.isfinite(values) & (self.shares < 1 - 1e-12)
        self.named |= self.origins == "pivot"
        firsts = [key.parts[0].column if key.origin == "column" else -1 for key in roles.keys]
        self.columns = np.array(firsts, np.intp)[self.keys]  # -1 for a guess or a pivot
        self.served = self._served(size) if roles.outcomes else np.zeros(len(values))

    def _served(self, size: int) -> Floats:
        """From 0 to 1: how far a rare level counts as a SMALL one would, for a target. Each key
        can afford that for a few of its levels.
        """
        is_rare = self.named & (self.shares < SMALL)
        counts = np.bincount(self.keys, is_rare)
        affordable = size / ROWS_PER_RARE_LEVEL / max(int(np.count_nonzero(counts)), 1)
        return np.asarray(is_rare * np.minimum(affordable / counts.clip(1), 1)[self.keys])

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
        attention = np.array([key.attention for key in self._roles.keys])[self.keys]
        attention *= np.where(self.named, 1, 0.3)
        usual = np.minimum(self.shares / SMALL, 1) ** 0.5 / self.shares**power
        as_if_small = self.served * SMALL ** (1 - power) / self.shares
        return np.append(attention * np.maximum(usual, as_if_small), 0)


class FeatureSets:
    def __init__(self, roles: Roles, census: Census, sample: Rows, size: int) -> None:
        """`sample` is in random order, and its rows count alike. `size` rows will be chosen."""
        self.roles = roles
        self.levels = KeyLevels(roles, census, size)
        self._group_shares = census.groups / census.groups.sum()
        plain = [c for c in roles.numbers if roles.kinds[c] != "embedding"][:MOST_NUMBERS]
        self._units = _usual_amounts(roles, self.levels)
        is_common = (self.levels.shares >= COMMON) & (self.levels.shares < 1)
        self._common = np.flatnonzero(is_common & (self.levels.columns >= 0))
        self.plain = np.searchsorted(roles.numbers, plain)
        keyed = {key.parts[0].column for key in roles.keys if key.origin == "column"}
        seen = {c: sample.columns[c][~np.isnan(sample.columns[c])] for c in plain}
        seen = {column: values for column, values in seen.items() if len(values)}
        self._ranks = {c: Ranks.of(seen[c], None) for c in seen} if roles.on_ranks else {}
        unkeyed = [column for column in seen if column not in keyed]
        self._incomplete = [c for c in unkeyed if len(seen[c]) < 0.99 * len(sample.weights)]
        self._incomplete += _incomplete_vectors(roles, sample)
        self._texts = [column for column, kind in enumerate(roles.kinds) if kind == "text"]
        tails = {c: _heavy_tail(seen[c], roles.moments[c].sd) for c in unkeyed}
        self._tails = {c: tail for c, tail in tails.items() if tail and not roles.on_ranks}
        self._bins = {
            column: Bins.of(sample.columns[column], roles.kinds[column] == "category")
            for column in sorted({*seen, *keyed})
        }

        _, scores, table, space = self._coordinates(sample)
        outlines = list(map(self._outline, self._bins, table))
        every = np.arange(len(scores))
        second = both_features(table, outlines, every, np.ones(len(every)), size) if table else {}
        self._second = {name: own.principal(COMPONENTS) for name, own in second.items()}
        self._whiten_means = _Whitening(scores)
        self._landmarks = Landmarks(space, size)
        self._targets = [
            _OutcomeFeatures(self, sample, place) for place in range(len(roles.outcomes))
        ]
        self.factors: dict[str, float] = {}
        for name, part in self.of(sample, finished=False).parts.items():
            lengths = np.sqrt(self._squared_lengths(name, part))
            usual = np.minimum(lengths, np.quantile(lengths, 0.999)).mean(dtype=float)
            self.factors[name] = SHARES[name] / (usual**2 or 1)
        # More means than rows cannot all be met, and must not crowd out the rest.
        self.factors["means"] *= min(size / (4 * len(roles.numbers) + 1), 1) ** 2

    def _outline(self, column: int, cells: Cells) -> Outline:
        kind = self.roles.kinds[column]
        shares = sums_by(cells.bins, None, len(self._bins[column])) / len(cells.bins)
        return Outline(shares, kind == "category", column in self._tails, kind == "date")

    def _coordinates(self, rows: Rows) -> tuple[Ints, Floats, list[Cells], Floats]:
        """The levels' codes, the z-scores, and what the second moments and the distances see."""
        columns = rows.columns
        codes = self.codes(rows)
        scores = self.roles.standardised(columns).astype(np.float32)
        scaled = dict(zip(self.roles.numbers, scores.T, strict=True))
        for column, ranks in self._ranks.items():
            scaled[column] = np.nan_to_num(ranks.standardised(columns[column])).astype(np.float32)
        table = [
            Cells(columns[c], bins.codes(columns[c]), scaled.get(c))
            for c, bins in self._bins.items()
        ]

        flags = codes[self.levels.keys[self._common]] == self._common[:, None]
        missing = [np.isnan(columns[column]) for column in self._incomplete]
        bulk = [
            np.nan_to_num(np.arcsinh((columns[column] - middle) / unit))
            for column, (middle, unit) in self._tails.items()
        ]
        words = [np.nan_to_num(columns[column]) for column in self._texts]
        lines = [*scaled.values(), *words, *bulk, *missing, *(flags * np.float32(0.5**0.5))]
        space = np.array(lines or [np.zeros(len(scores))], np.float32).T
        return codes, scores, table, space

    def codes(self, rows: Rows) -> Ints:
        """(keys, rows): their levels."""
        return self.levels.codes(rows.columns)

    def scores(self, rows: Rows) -> tuple[Floats, Floats]:
        """(rows, numbers): the z-scores; and 1 where the number is there, or 0."""
        numbers = np.reshape([rows.columns[c] for c in self.roles.numbers], (-1, len(rows.weights)))
        return self.roles.standardised(rows.columns), np.where(np.isnan(numbers), 0.0, 1.0).T

    def of(self, rows: Rows, finished: bool = True) -> Kernel:
        """Unless `finished`, the energy's features lack a linear map, which `finish` applies."""
        roles = self.roles
        codes, scores, table, space = self._coordinates(rows)
        ones = np.ones((len(scores), 1), np.float32)
        amounts = [np.nan_to_num(rows.columns[c] / unit) for c, unit in self._units.items()]
        measures = np.column_stack([*amounts, SCORES * scores[:, self.plain], ones])
        flags = np.hstack([self.levels.spread(codes, self.levels.scales(1)[codes]), COUNT * ones])
        others = (space - self._landmarks.centre)[:, scores.shape[1] :]
        energy = self._landmarks.raw(space)
        parts: dict[str, Part] = {
            "totals": OuterProduct(flags, measures.astype(np.float32)),
            "energy": Linear(energy @ self._landmarks.whitening if finished else energy),
            "means": Linear(np.hstack([self._whiten_means(scores), COUNT * ones, others])),
        }
        for name, features in self._second.items():
            mapped = features.mapped(table, np.arange(len(scores)))
            parts[name] = OuterProduct(mapped, mapped)
        if roles.groups > 1:
            scales = self._group_shares[rows.groups, None].astype(np.float32) ** -0.5
            within = np.hstack([scores, COUNT * ones]) * scales
            parts["groups"] = ByGroup(rows.groups, within, roles.groups)
        if self._targets:
            by_level, slopes = zip(*(t(rows, codes, scores) for t in self._targets), strict=True)
            # A level's error would also vanish with its weight, so that is held in place.
            by_level += (
                self.levels.spread(codes, COUNTS * self.levels.scales(TARGET_POWER)[codes]),
            )
            parts |= {"target": Linear(np.hstack(by_level)), "slopes": Linear(np.hstack(slopes))}
        return Kernel(parts, self.factors)

    def finish(self, sums: Sums) -> Sums:
        return sums | {"energy": sums["energy"] @ self._landmarks.whitening}

    def importance(self, kernel: Kernel) -> Floats:
        """Each row's length in all unfinished features together: how much it can move a total."""
        squares = sum(
            self.factors[name] * SAMPLED.get(name, 1) * self._squared_lengths(name, part)
            for name, part in kernel.parts.items()
        )
        return np.sqrt(squares, dtype=np.float64)

    @staticmethod
    def _squared_lengths(name: str, part: Part) -> Floats:
        if name == "energy" and isinstance(part, Linear):
            return 2 * part.values.mean(axis=1).clip(0) + 1e-6
        return part.squared_lengths()

    def regressors(self, scores: Floats, codes: Ints) -> Floats:
        flags = codes[self.levels.keys[self._common]] == self._common[:, None]
        return np.hstack(
            [scores[:, self.plain], flags.T, np.ones((len(scores), 1))], dtype=np.float32
        )

    def regressor_columns(self) -> Ints:
        return np.r_[
            np.array(self.roles.numbers, np.intp)[self.plain], self.levels.columns[self._common], -1
        ]


def _incomplete_vectors(roles: Roles, sample: Rows) -> list[int]:
    """One coordinate of each embedding or text that has missing values."""
    by_pattern: dict[bytes, int] = {}
    for column, kind in enumerate(roles.kinds):
        if kind in ("embedding", "text") and np.isnan(sample.columns[column]).mean() > 0.01:
            by_pattern.setdefault(np.isnan(sample.columns[column]).tobytes(), column)
    return list(by_pattern.values())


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


class _Whitening:
    """Exact means are hardest to reach where two columns differ in only a few rows."""

    def __init__(self, sample: Floats) -> None:
        self._centre = sample.mean(axis=0)
        centred = sample - self._centre
        variances, axes = np.linalg.eigh((centred.T @ centred).astype(np.float64) / len(sample))
        lengths = np.sqrt(variances[-COMPONENTS:].clip(0) + 1e-3)
        self._axes = (axes[:, -COMPONENTS:] / lengths).astype(np.float32)

    def __call__(self, rows: Floats) -> Floats:
        return np.asarray((rows - self._centre) @ self._axes)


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
        if outcome.level is not None and features.roles.kinds[outcome.column] == "number":
            self._unit /= CLASSES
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
