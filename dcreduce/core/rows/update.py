"""Which stored points or rows of equal weight stay in an update.

They are judged by the kernel of the search for rows, with landmarks for its distances, so that J is
a sum of squares that two samples can be compared by. The new rows of this search only stand in for
those that the fit will find: they show what there is to gain.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, Mask, make_rng, ranks_within, subsample, systematic_sample
from ..binned import Binned
from ..distances import between, lift
from ..kernel.kernel import Kernel, Sums, squared_length
from ..kernel.landmarks import Landmarks
from ..kernel.parts import Linear, OuterProduct, Part
from ..parallel import parallel_map, spans
from ..problem import Problem
from ..search.equal import Candidates, Effort
from ..search.update import Limits, Update, updated

MARGIN = 0.1
"""Points whose J is within this share of a fresh run's are as good: seeds differ by that much."""
SHARES = {"energy": 1.0, "moments": 1.0, "filters": 4.0}
"""Filters go stale first: with equal shares, ten nightly updates of flights end with a fifth more
error."""
OFFERED = 3000
"""Random rows that are on offer, beside the points of a fresh run."""
ROWS = 100, 20_000, 60_000
"""Rows that stand for the data: so many for each point, within these bounds."""
EFFORT = Effort(rounds=6, sweeps=2, heat=0)


class Discrepancy:
    """Its members are the problem's fixed points, and then some random rows of the data."""

    def __init__(self, problem: Problem, size: int, seed: int) -> None:
        rng = make_rng(seed, "discrepancy")
        count = len(problem.data)
        rows = subsample(count, int(np.clip(ROWS[0] * size, *ROWS[1:])), rng, ordered=True)
        shares = problem.weights[rows] / problem.weights[rows].sum()
        data = problem.single_rows(rows)
        even = data[rng.permutation(systematic_sample(shares, 1024, rng))]
        landmarks = Landmarks(even, size)

        free = np.flatnonzero(~problem.taken)
        per_group = problem.sizes + np.ceil(
            OFFERED * (problem.sizes + 1) / (problem.sizes + 1).sum()
        )
        lots = rng.exponential(size=len(free)) / problem.weights[free]
        offered = free[ranks_within(problem.groups[free], lots) < per_group[problem.groups[free]]]
        places = problem.single(np.vstack([problem.fixed, problem.data[offered]]))

        def raw_sum(span: slice) -> Floats:
            return np.asarray(shares[span] @ landmarks.raw(data[span]))

        raw_means = np.sum(parallel_map(raw_sum, spans(len(rows), 2048)), axis=0)
        means: Sums = {"energy": raw_means @ landmarks.whitening}
        parts: dict[str, Part] = {"energy": Linear(landmarks.raw(places) @ landmarks.whitening)}
        if Binned.suits(problem):
            table = Binned(problem)
            members = np.r_[count + np.arange(len(problem.fixed)), offered]
            for name, features in table.features(rows, size).items():
                features = table.for_rows(features, rows, size)
                mapped = features.mapped(table.columns, members)
                parts[name] = OuterProduct(mapped, mapped)
                means[name] = features.mapped_moments
        spread = float(between(lift(even), lift(even)).mean()) or 1.0
        kernel = Kernel(parts, SHARES | {"energy": SHARES["energy"] / spread})
        groups = np.r_[problem.fixed_groups, problem.groups[offered]]
        pinned = np.zeros(len(groups), bool)
        self._candidates = Candidates(kernel, kernel.along(means), groups, pinned, EFFORT)
        self._within_data = squared_length(means, kernel.factors)
        self._seed = seed

    def value(self, members: Ints) -> float:
        """J with its constant, so that it is 0 for the data's own distribution."""
        return self._candidates.error_of(members) + len(members) ** 2 * self._within_data

    def staying(
        self, is_there: Mask, pinned: Ints, fresh: Ints, sizes: Ints, limits: Limits
    ) -> Mask:
        """The first members are the stored points, of which only some `is_there` still.

        The `pinned` members must be in the result, and the `fresh` ones are those of a fresh run.
        """
        every = np.arange(len(self._candidates.groups))
        members = np.r_[np.flatnonzero(is_there), every[len(is_there) :]]
        candidates = self._candidates._replace(pinned=np.isin(every, pinned)).take(members)
        enough = -np.inf
        if not limits.insists:
            constant = int(sizes.sum()) ** 2 * self._within_data
            enough = (1 + MARGIN) * max(self.value(fresh), 1) - constant
        update = Update(candidates.groups, int(is_there.sum()), candidates.pinned, sizes)
        search = updated(candidates.start, update, limits, enough, make_rng(self._seed, "update"))
        return np.isin(every[: len(is_there)], members[search.chosen])
