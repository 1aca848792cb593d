"""Choose n rows S and positive weights w so that weighted totals are the table's. They minimise

    J = sum over sets of features f of  a_f |sum_S w_i f(x_i) - mean f(x)|^2
      + PULL sum_S s_i^2 (w_i - p_i)^2.

The weights here are shares, which add up to 1. `features` has the sets f and their factors a_f.
A row's importance s_i is its length in them. A survey would draw it with a chance in proportion to
s_i, and weigh it by the inverse, p_i. The pull towards p keeps the weights tame.

The steps: a pass finds the means of f and a pool of candidates; such a survey's sample is the
start; `search.solved` improves it; and the last digits of the weights make the columns' means
exact.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import (
    Floats,
    Ints,
    Mask,
    Progress,
    make_rng,
    ranks_within,
    silent,
    sums_by,
    systematic_sample,
    ticker,
)
from ..kernel.kernel import Kernel, Sums, squared_length
from ..parallel import ceil_div, parallel_map, spans
from ..refine.means import FARTHEST, with_exact_means
from ..search.blocks import blocks_of
from ..search.solved import Quadratic, Quotas, improve, swap_gains
from .candidates import Measured, Surveyor, WeightedPool
from .census import Census, Roles, Rows, Scan
from .features import SMALL, FeatureSets, KeyLevels

PULL = 0.025
CERTAIN_PULL = 300.0
"""For rows that any survey would take, and that stand only for themselves."""
LIGHTEST = 0.5
"""No row's weight is solved below this share of its own."""
SAMPLE = 20_000
"""Rows from which the features are defined."""

# The least number of candidates, and how many there are for each row to be chosen.
POOL = 8000
PER_ROW = 6

# Up to WHOLE rows are searched together. More are cut into blocks, each of which is searched with
# the others held fixed, so that the time grows only in proportion.
WHOLE = 1200
BLOCK = 500

OFFERS = 1000
"""About so many swaps are offered, in 2 to 10 sweeps: few rows gain most from further ones."""
FOR_A_RARE_LEVEL = 3
"""Rows whose weights can then give a level both its count and its target's total."""
COVERING = 0.5
"""At most this share of the rows is there to give each level a row."""


class Choice(NamedTuple):
    rows: Rows  # in the table's order, with the weights that they stand for
    errors: Floats  # of each of the numbers' means, in sd


def weighted_rows(
    scan: Scan,
    sample: Rows,
    roles: Roles,
    census: Census,
    sizes: Ints,
    forced: Ints,
    seed: int,
    progress: Progress = silent,
) -> Choice:
    """`sizes[g]` rows of each group g, among them those at the positions `forced`.

    `scan` reaches all of the table, and `sample` is all or some of it.
    """
    rng = make_rng(seed, "weighted rows")
    setting = survey_for(scan, sample, roles, census, sizes, forced, seed, rng)
    search = WeightedSearch(setting, sizes, progress=progress)
    search.run(rng)
    return search.choice()


class Described(Protocol):
    """The features of the candidates: `FeatureSets` for rows, and `UnitFeatures` for units."""

    @property
    def levels(self) -> KeyLevels: ...
    @property
    def factors(self) -> Mapping[str, float]: ...
    def of(self, rows: Rows) -> Kernel: ...
    def codes(self, rows: Rows) -> Ints: ...
    def scores(self, rows: Rows) -> tuple[Floats, Floats]: ...


class Setting(NamedTuple):
    """What a search needs to know of the table."""

    features: Described
    pool: WeightedPool
    measured: Measured  # with finished sums
    least: Ints  # rows for each level
    groups: Floats  # each one's weight


def features_for(
    sample: Rows, roles: Roles, census: Census, size: int, rng: np.random.Generator
) -> FeatureSets:
    even = rng.permutation(systematic_sample(sample.weights, min(SAMPLE, len(sample.weights)), rng))
    return FeatureSets(roles, census, sample.take(even), size)


def survey_for(
    scan: Scan,
    sample: Rows,
    roles: Roles,
    census: Census,
    sizes: Ints,
    forced: Ints,
    seed: int,
    rng: np.random.Generator,
) -> Setting:
    size = int(sizes.sum())
    features = features_for(sample, roles, census, size, rng)
    least = least_rows(features.levels, roles, size)
    per_row = max(POOL / size, PER_ROW if size < 20_000 else 3)
    surveyor = Surveyor(features, np.ceil(sizes * per_row).astype(np.intp), least, forced, seed)
    pool, measured = surveyor.survey(scan)
    measured = measured._replace(sums=features.finish(measured.sums))
    return Setting(features, pool, measured, least, census.groups)


def least_rows(levels: KeyLevels, roles: Roles, size: int) -> Ints:
    """A row for each level, and a few for a rare one that is served in full. A target's levels get
    equal parts of half of all the rows.
    """
    least = np.where(levels.served == 1, FOR_A_RARE_LEVEL, levels.named)
    targets = levels.named & np.isin(levels.columns, [outcome.column for outcome in roles.outcomes])
    least[targets] = max(size // (2 * max(int(targets.sum()), 1)), 1)
    return np.minimum(least, levels.rows).astype(np.intp)


def _chances(pool: WeightedPool, sizes: Ints, totals: Floats) -> Floats:
    """Each candidate's chance in a survey of these sizes. `totals` are the groups' sums of w s."""
    claims = pool.importance * pool.rows.weights
    groups = pool.rows.groups
    certain = pool.keys == 0
    in_table = pool.rows.positions >= 0  # a stored row that has left is in none of the totals
    while True:
        left = sizes - sums_by(groups, (certain & in_table) * 1.0, len(sizes))
        rest = totals - sums_by(groups, (certain & in_table) * claims, len(sizes))
        rates = left / np.maximum(rest, 1e-12 * totals + 1e-300)
        chances = np.where(certain, 1, claims * rates[groups])
        chances[~in_table & (left <= 0)[groups]] = 1
        if not (new := ~certain & (chances > 1 - 1e-9)).any():
            return np.maximum(chances, 1e-12)
        certain |= new


def _start(
    pool: WeightedPool, certain: Mask, codes: Ints, levels: KeyLevels, sizes: Ints, least: Ints
) -> Ints:
    """The certain rows, those that levels need, and then the lowest keys of each group."""
    groups = pool.rows.groups
    order = np.argsort(pool.keys, kind="stable")
    taken = certain & (ranks_within(groups, np.where(certain, pool.keys, np.inf)) < sizes[groups])
    room = sizes - np.bincount(groups[taken], minlength=len(sizes))
    counts = np.bincount(codes[:, taken].ravel(), minlength=len(levels) + 1)
    budget = COVERING * sizes.sum() + least[least > 1].sum() / 2
    # Pivots first, and targets. Then the rarest level that would be a line in a report, as its row
    # has others.
    rarity = np.abs(np.log(levels.shares / SMALL))
    for level in np.lexsort((rarity, levels.shares < SMALL, least < 2, levels.origins != "pivot")):
        if counts[level] >= least[level] or budget < 1:
            continue
        for row in order[(codes[levels.keys[level], order] == level) & ~taken[order]]:
            if counts[level] >= least[level] or budget < 1:
                break
            if room[groups[row]]:
                taken[row] = True
                budget = budget - 1
                room[groups[row]] -= 1
                counts[codes[:, row]] += 1
    taken |= ranks_within(groups, np.where(taken, np.inf, pool.keys)) < room[groups]
    return np.flatnonzero(taken)


class WeightedSearch:
    def __init__(
        self, setting: Setting, sizes: Ints, kept: Mask | None = None, progress: Progress = silent
    ) -> None:
        """The candidates that are `kept` are in the start, and stay until they are released."""
        self._setting = setting
        self._progress = progress
        features, pool, measured, least, groups = setting
        self._features = features
        self._pool = pool
        levels = features.levels
        weight = groups.sum()
        chances = _chances(pool, sizes, measured.importance)
        self.certain = chances == 1
        self._own = pool.rows.weights / weight
        self._priors = self._own / chances
        self._codes = features.codes(pool.rows)
        first = self.certain if kept is None else kept
        self.chosen = _start(pool, first, self._codes, levels, sizes, least)
        self.held: Mask = first[self.chosen]  # for each place, whether its row must stay
        self._spare = np.bincount(self._codes[:, self.chosen].ravel(), minlength=len(levels) + 1)
        self._spare -= np.append(least, -len(chances))
        self.shares = np.zeros(len(self.chosen))
        self._errors: Sums = {name: sums / weight for name, sums in measured.sums.items()}
        self._count = 1 if len(self.chosen) <= WHOLE else ceil_div(len(self.chosen), BLOCK)
        if self._count > 1:
            self.shares = self._priors[self.chosen]
            for span in spans(len(self.chosen), 4096):
                self._account(self._kernel(self.chosen[span]), -self.shares[span])

    def run(self, rng: np.random.Generator, release: int = 0) -> None:
        """First `release` up to so many held rows: those whose replacement helps most."""
        count = self._count
        sweeps = int(np.clip(OFFERS / len(self.chosen), 2, 10)) if count == 1 else 1
        tick = ticker(self._progress, "Choosing rows and weights", count)
        for block, (places, others) in enumerate(self._blocks(count, rng)):
            self._search_block(places, others, sweeps, rng, (release + block) // count)
            tick()
        for places, others in self._blocks(count, rng) if count > 1 else ():
            self._search_block(places, others[:0], 0, rng)

    @property
    def error(self) -> float:
        """J without the pull."""
        return squared_length(self._errors, self._features.factors)

    def choice(self, farthest: float = FARTHEST) -> Choice:
        """The rows, with weights whose last digits make the means exact."""
        features, pool, measured, _, groups = self._setting
        order = np.argsort(self.chosen)
        rows = pool.rows.take(self.chosen[order])
        weights, errors = with_exact_means(
            self.shares[order] * groups.sum(),
            *features.scores(rows),
            rows.groups,
            groups,
            measured.scores / np.maximum(measured.observed, 1e-300),
            steady=self.certain[self.chosen[order]],
            farthest=farthest,
        )
        return Choice(rows._replace(weights=weights), errors)

    def _blocks(self, count: int, rng: np.random.Generator) -> list[tuple[Ints, Ints]]:
        places = np.arange(len(self.chosen))
        return blocks_of(self._pool.rows.groups, self.chosen, places, count, rng)

    def _kernel(self, candidates: Ints) -> Kernel:
        return self._features.of(self._pool.rows.take(candidates))

    def _account(self, kernel: Kernel, shares: Floats) -> None:
        """`_errors` are the table's means less the weighted rows'."""
        for name, sums in kernel.sums(shares).items():
            self._errors[name] = self._errors[name] + sums

    def _search_block(
        self, places: Ints, others: Ints, sweeps: int, rng: np.random.Generator, release: int = 0
    ) -> None:
        members = np.r_[self.chosen[places], others]
        current: Ints = np.arange(len(places))
        kernel = self._kernel(members)
        self._account(kernel.take(current), self.shares[places])
        problem = self._quadratic(kernel, members)
        scales = self._pool.importance[members]
        if sweeps:
            quotas = Quotas(self._pool.rows.groups[members], self._codes[:, members], self._spare)
            if release:
                gains = swap_gains(problem, current, quotas)
                gains[~self.held[places] | self.certain[self.chosen[places]]] = 0
                best = np.argsort(-gains, kind="stable")[:release]
                self.held[places[best[gains[best] > 0]]] = False
            free = np.flatnonzero(~self.held[places])
            current = improve(problem, current, free, quotas, sweeps, rng)
        floors = LIGHTEST * self._own[members[current]] * scales[current]
        solved = _bounded(problem.kernel(current, current), problem.goal[current], floors)
        self.chosen[places] = members[current]
        self.shares[places] = solved / scales[current]
        self._account(kernel.take(current), -self.shares[places])

    def _quadratic(self, kernel: Kernel, members: Ints) -> Quadratic:
        """J in the unknowns s_i w_i, in which all rows are of about one length."""
        scales = self._pool.importance[members]
        pulls = np.where(self.certain[members], CERTAIN_PULL, PULL)
        priors = self._priors[members] * scales
        every = np.arange(len(members))

        def between(rows: Ints | slice, columns: Ints) -> Floats:
            left = every[rows]
            right = kernel.take(columns)

            def stripe(span: slice) -> Floats:
                own = kernel.take(span if isinstance(rows, slice) else left[span])
                return np.asarray(right.between(own).T / scales[left[span], None] / scales[columns])

            table = np.vstack(parallel_map(stripe, spans(len(left), 1024)))
            row, column = np.nonzero(left[:, None] == columns)
            table[row, column] += pulls[columns[column]]
            return table

        diagonal = kernel.diagonal() / scales**2 + pulls
        goal = kernel.along(self._errors) / scales + pulls * priors
        return Quadratic(between, diagonal, goal, pulls * priors**2)


def _bounded(kernel: Floats, goal: Floats, floors: Floats) -> Floats:
    """The least of w'Kw - 2 w'g with w >= floors, by a primal-dual active set method."""
    held = np.zeros(len(goal), bool)
    for attempt in range(40):
        weights = floors.copy()
        free = ~held
        rest = goal[free] - kernel[np.ix_(free, held)] @ floors[held]
        weights[free] = np.linalg.solve(kernel[np.ix_(free, free)], rest)
        # It can cycle, so after some rounds no weight is set free again.
        pressed = (kernel @ weights > goal) | (attempt > 8)
        if np.array_equal(new := np.where(held, pressed, weights < floors), held):
            break
        held = new
    return np.maximum(weights, floors)
