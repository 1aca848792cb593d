"""Choose n rows S and positive weights w so that weighted totals are the table's. They minimise

    J = sum over sets of features f of  a_f |sum_S w_i f(x_i) - mean f(x)|^2
      + PULL sum_S s_i^2 (w_i - p_i)^2.

The weights here are shares, which add up to 1. `features` has the sets f and their factors a_f.
A row's importance s_i is its length in them. A survey would draw it with a chance in proportion to
s_i, and weigh it by the inverse, p_i. The pull towards p keeps the weights tame.

The steps: a pass finds the means of f and a pool of candidates; such a survey's sample is the
start; `swaps` improves it; and the last digits of the weights make the columns' means exact.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import (
    Floats,
    Ints,
    Mask,
    Progress,
    make_rng,
    members_of,
    ranks_within,
    silent,
    sums_by,
    systematic_sample,
    ticker,
)
from ..parallel import ceil_div, parallel_map, spans
from ..refine.means import FARTHEST, with_exact_means
from .candidates import Survey, Surveyor, WeightedPool
from .census import Census, Roles, Rows, Scan
from .features import SMALL, FeatureSets, KeyLevels
from .kernels import Kernel
from .swaps import Quadratic, Quotas, improve, swap_gains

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
    search = WeightedSearch(
        survey_for(scan, sample, roles, census, sizes, forced, seed, rng), sizes
    )
    search.run(rng, progress)
    return search.choice()


class Setting(NamedTuple):
    """What a search needs to know of the table."""

    features: FeatureSets
    survey: Survey
    least: Ints  # rows for each level
    groups: Floats  # each one's weight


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
    even = rng.permutation(systematic_sample(sample.weights, min(SAMPLE, len(sample.weights)), rng))
    features = FeatureSets(roles, census, sample.take(even), size)
    least = _least_rows(features.levels, roles, size)
    per_row = max(POOL / size, PER_ROW if size < 20_000 else 3)
    surveyor = Surveyor(features, np.ceil(sizes * per_row).astype(np.intp), least, forced, seed)
    return Setting(features, surveyor.survey(scan), least, census.groups)


def _least_rows(levels: KeyLevels, roles: Roles, size: int) -> Ints:
    """A row for each level; and for a target's, an equal part of half of all the rows."""
    least = levels.named.astype(np.intp)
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
    # Targets first. Then the rarest level that would be a line in a report, as its row has others.
    for level in np.lexsort(
        (np.abs(np.log(levels.shares / SMALL)), levels.shares < SMALL, least < 2)
    ):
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
    def __init__(self, setting: Setting, sizes: Ints, kept: Mask | None = None) -> None:
        """The candidates that are `kept` are in the start, and stay until they are released."""
        self._setting = setting
        features, survey, least, groups = setting
        self._features = features
        self._pool = survey.pool
        pool = survey.pool
        levels = features.levels
        weight = groups.sum()
        chances = _chances(pool, sizes, survey.importance)
        self.certain = chances == 1
        self._own = pool.rows.weights / weight
        self._priors = self._own / chances
        self._codes = levels.codes(pool.rows.columns)
        first = self.certain if kept is None else kept
        self.chosen = _start(pool, first, self._codes, levels, sizes, least)
        self.held: Mask = first[self.chosen]  # for each place, whether its row must stay
        self._spare = np.bincount(self._codes[:, self.chosen].ravel(), minlength=len(levels) + 1)
        self._spare -= np.append(least, -len(chances))
        self.shares = np.zeros(len(self.chosen))
        self._errors = {name: sums / weight for name, sums in survey.sums.items()}
        self._count = 1 if len(self.chosen) <= WHOLE else ceil_div(len(self.chosen), BLOCK)
        if self._count > 1:
            self.shares = self._priors[self.chosen]
            for span in spans(len(self.chosen), 4096):
                self._account(self._kernels(self.chosen[span]), -self.shares[span])

    def run(self, rng: np.random.Generator, progress: Progress, release: int = 0) -> None:
        """First `release` up to so many held rows: those whose replacement helps most."""
        count = self._count
        sweeps = int(np.clip(OFFERS / len(self.chosen), 2, 10)) if count == 1 else 1
        tick = ticker(progress, "Choosing rows and weights", count)
        for block, (places, others) in enumerate(self._blocks(count, rng)):
            self._search_block(places, others, sweeps, rng, (release + block) // count)
            tick()
        for places, others in self._blocks(count, rng) if count > 1 else ():
            self._search_block(places, others[:0], 0, rng)

    @property
    def error(self) -> float:
        """J without the pull."""
        factors = self._features.factors
        return float(sum(factors[name] * np.sum(own**2) for name, own in self._errors.items()))

    def choice(self, farthest: float = FARTHEST) -> Choice:
        """The rows, with weights whose last digits make the means exact."""
        features, survey, _, groups = self._setting
        order = np.argsort(self.chosen)
        rows = survey.pool.rows.take(self.chosen[order])
        roles = features.roles
        weights, errors = with_exact_means(
            self.shares[order] * groups.sum(),
            roles.standardised(rows.columns),
            ~np.isnan([rows.columns[column] for column in roles.numbers]).reshape(-1, len(order)).T,
            rows.groups,
            groups,
            survey.scores / np.maximum(survey.observed, 1e-300),
            steady=self.certain[self.chosen[order]],
            farthest=farthest,
        )
        return Choice(rows._replace(weights=weights), errors)

    def _blocks(self, count: int, rng: np.random.Generator) -> list[tuple[Ints, Ints]]:
        """Places among the chosen rows, each with some other candidates of their groups."""
        groups = self._pool.rows.groups
        places = rng.permutation(len(self.chosen))
        places = places[np.argsort(groups[self.chosen[places]], kind="stable")]
        blocks = np.arange(len(places)) * count // len(places)
        others = np.delete(np.arange(len(groups)), self.chosen)
        first, last = (
            groups[self.chosen[places]].searchsorted(groups[others], s) for s in ("left", "right")
        )
        has_home = first < last
        others = others[has_home]
        first = first[has_home]
        last = last[has_home]
        homes = members_of(blocks[rng.integers(first, last)], count)
        return [(places[blocks == block], others[homes[block]]) for block in range(count)]

    def _kernels(self, candidates: Ints) -> dict[str, Kernel]:
        return self._features.of(self._pool.rows.take(candidates))

    def _account(self, kernels: dict[str, Kernel], shares: Floats) -> None:
        """`_errors` are the table's means less the weighted rows'."""
        for name, kernel in kernels.items():
            self._errors[name] = self._errors[name] + kernel.sums(shares)

    def _search_block(
        self, places: Ints, others: Ints, sweeps: int, rng: np.random.Generator, release: int = 0
    ) -> None:
        members = np.r_[self.chosen[places], others]
        current: Ints = np.arange(len(places))
        kernels = self._kernels(members)
        self._account(_taken(kernels, current), self.shares[places])
        problem = self._quadratic(kernels, members)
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
        self._account(_taken(kernels, current), -self.shares[places])

    def _quadratic(self, kernels: dict[str, Kernel], members: Ints) -> Quadratic:
        """J in the unknowns s_i w_i, in which all rows are of about one length."""
        factors = self._features.factors
        scales = self._pool.importance[members]
        pulls = np.where(self.certain[members], CERTAIN_PULL, PULL)
        priors = self._priors[members] * scales
        every = np.arange(len(members))

        def kernel(rows: Ints | slice, columns: Ints) -> Floats:
            left = every[rows]
            right = _taken(kernels, columns)

            def stripe(span: slice) -> Floats:
                own = _taken(kernels, span if isinstance(rows, slice) else left[span])
                table = sum(
                    np.float32(factors[name]) * own[name].between(right[name]) for name in own
                )
                return np.asarray(table / scales[left[span], None] / scales[columns])

            table = np.vstack(parallel_map(stripe, spans(len(left), 1024)))
            row, column = np.nonzero(left[:, None] == columns)
            table[row, column] += pulls[columns[column]]
            return table

        lengths = sum(factors[name] * own.squared_lengths() for name, own in kernels.items())
        goal = sum(factors[name] * own.along(self._errors[name]) for name, own in kernels.items())
        return Quadratic(
            kernel, lengths / scales**2 + pulls, goal / scales + pulls * priors, pulls * priors**2
        )


def _taken(kernels: dict[str, Kernel], rows: Ints | slice) -> dict[str, Kernel]:
    return {name: kernel.take(rows) for name, kernel in kernels.items()}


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
