"""Which stored points to drop, so that a few new ones bring them back to the data.

A set S of n points is judged by the squared discrepancy

    J = sum_{i, j in S} k(i, j) - 2 n sum_{i in S} mean_x k(i, x) + n^2 mean_{x, x'} k(x, x'),

in a kernel that has the terms of the exchange search, and each group's size:

    k(x, y) = -|x - y| / mean|x - x'| + sum over f of a_f (f(x) . f(y))^2 + GROUP [same group].

With the witness w(i) = sum_{j in S} k(i, j) - n mean_x k(i, x), dropping i changes J by
k(i, i) - 2 w(i), and adding it by k(i, i) + 2 w(i). The steps are taken greedily.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .arrays import Floats, Ints, Mask, make_rng, subsample, sums_by, systematic_sample
from .distances import between, lift, mean_distances
from .exchange.features import Binned, both_features, without_far_rows
from .parallel import parallel_map, spans
from .problem import Problem
from .rules.dependence import WIDEST

MARGIN = 0.1
"""Points whose J is within this share of a fresh run's are as good: seeds differ by that much."""

# Of the whitened values and of the steps; and of the groups. Filters go stale first: with equal
# weights, ten nightly updates of flights end with a fifth more error.
WEIGHTS = (1.0, 4.0)
GROUP = 4.0

CANDIDATES = 3000
"""Random rows that are on offer, beside the points of a fresh run."""
ROWS = 100, 20_000, 60_000
"""Rows that stand for the data: so many for each point, within these bounds."""

# So many steps are taken among the best so many members, before all witnesses are updated.
SHORTLIST = 256
STEPS = 16


class Discrepancy:
    """Its members are the problem's fixed points, and then some random rows of the data."""

    def __init__(self, problem: Problem, size: int, seed: int) -> None:
        rng = make_rng(seed, "discrepancy")
        count = len(problem.data)
        rows = subsample(count, int(np.clip(ROWS[0] * size, *ROWS[1:])), rng, ordered=True)
        shares = problem.weights[rows] / problem.weights[rows].sum()
        data = lift(problem.single_rows(rows))
        some = data[systematic_sample(shares, 2000, rng)]
        spread = float(mean_distances(data, shares, some).mean()) or 1.0
        kernels = []
        if 1 < len(problem.plain_columns) <= WIDEST:
            kernels = both_features(Binned(problem, problem.plain_columns), rows, size)
            kernels = [without_far_rows(kernel, problem.weights, size) for kernel in kernels]
            kernels = [replace(k, root=k.root * WEIGHTS[k.kind] ** 0.25) for k in kernels]

        free = np.flatnonzero(~problem.taken)
        offered = free[subsample(len(free), CANDIDATES, rng)]
        members = np.r_[count + np.arange(len(problem.fixed)), offered]
        self._lifted = lift(problem.single(np.vstack([problem.fixed, problem.data[offered]])))
        self._spread = spread
        self._groups = np.r_[problem.fixed_groups, problem.groups[offered]]
        self._features = [k.of_rows(members) @ k.root.astype(np.float32) for k in kernels]
        self.count = len(members)

        group_shares = sums_by(problem.groups, problem.weights / problem.weights.sum())
        self.to_data = GROUP * group_shares[self._groups]
        self.to_data -= mean_distances(data, shares, self._lifted) / spread
        self._within_data = GROUP * float(group_shares @ group_shares) - 1
        for kernel, features in zip(kernels, self._features, strict=True):
            moments = kernel.root.T @ kernel.moments @ kernel.root
            self.to_data += np.einsum("ij,ij->i", features @ moments, features)
            self._within_data += float(np.sum(moments**2))
        self.diagonal: Floats = np.full(self.count, GROUP)
        self.diagonal += sum(np.sum(f**2, axis=1) ** 2 for f in self._features)

    def between(self, left: Ints, right: Ints) -> Floats:
        table = between(self._lifted[left], self._lifted[right]) / -np.float64(self._spread)
        table += GROUP * (self._groups[left, None] == self._groups[right])
        for features in self._features:
            table += (features[left] @ features[right].T) ** 2
        return table

    def sums(self, left: Ints, right: Ints, signs: Floats | None = None) -> Floats:
        """For each member on the left, its kernel with those on the right, added up."""
        factors = np.ones(len(right)) if signs is None else signs
        runs = spans(len(left), 500_000 // (len(right) + 1))
        return np.concatenate(parallel_map(lambda s: self.between(left[s], right) @ factors, runs))

    def value(self, members: Ints, sums: Floats | None = None) -> float:
        """J of these members. `sums` are theirs with each other, if those are known."""
        size = len(members)
        sums = self.sums(members, members) if sums is None else sums
        cross = self.to_data[members].sum()
        return float(sums.sum() - 2 * size * cross + size**2 * self._within_data)


class Replacement:
    """The first members are the stored points. New members only stand in for those that the fit
    will find: they show what there is to gain.
    """

    def __init__(self, kernel: Discrepancy, kept: Mask) -> None:
        self._kernel = kernel
        self._every = np.arange(kernel.count)
        self._is_stored = self._every < len(kept)
        self._chosen: Mask = np.r_[kept, np.zeros(kernel.count - len(kept), bool)]
        self._sums = kernel.sums(self._every, np.flatnonzero(kept))

    @property
    def kept(self) -> Mask:
        return self._chosen[self._is_stored]

    @property
    def value(self) -> float:
        members = np.flatnonzero(self._chosen)
        return self._kernel.value(members, self._sums[members])

    def resize(self, size: int) -> None:
        """Drop the stored points that serve least, or add the members that serve best."""
        while difference := size - int(self._chosen.sum()):
            sign = int(np.sign(difference))
            listed, costs = self._shortlist(sign)
            if not len(listed):
                return
            table = self._kernel.between(listed, listed)
            taken = []
            for _ in range(min(abs(difference), STEPS, len(listed))):
                best = int(costs.argmin())
                taken.append(best)
                # The witness counts the data once for each point, so it moves with their number.
                costs += 2 * (table[best] - self._kernel.to_data[listed])
                costs[best] = np.inf
            self._toggle(listed[taken])

    def swap(self, most: int) -> None:
        """Up to so many stored points, as long as that lowers J."""
        while most:
            (leaving, dropping) = self._shortlist(-1)
            (coming, adding) = self._shortlist(1)
            both = np.r_[leaving, coming]
            count = len(leaving)
            signs = np.r_[-np.ones(count), np.ones(len(coming))]
            table = 2 * self._kernel.between(both, both) * np.outer(signs, signs)
            costs = np.r_[dropping, adding]
            taken = list[int]()
            for _ in range(min(most, STEPS, count, len(coming))):
                changes = costs[:count, None] + costs[count:] + table[:count, count:]
                out, new = np.unravel_index(changes.argmin(), changes.shape)
                if changes[out, new] >= 0:
                    break
                pair = [int(out), count + int(new)]
                taken += pair
                costs += table[pair].sum(axis=0)
                costs[pair] = np.inf
            if not taken:
                return
            self._toggle(both[taken])
            most -= len(taken) // 2

    def _shortlist(self, sign: int) -> tuple[Ints, Floats]:
        """The members that are best to add (1) or to drop (-1), with the change in J."""
        witness = self._sums - self._chosen.sum() * self._kernel.to_data
        costs = self._kernel.diagonal + 2 * sign * witness
        free = ~self._chosen & ~self._is_stored if sign > 0 else self._chosen & self._is_stored
        listed = np.flatnonzero(free)
        listed = listed[np.argsort(costs[listed], kind="stable")[:SHORTLIST]]
        return listed, costs[listed]

    def _toggle(self, members: Ints) -> None:
        signs = np.where(self._chosen[members], -1.0, 1.0)
        self._sums += self._kernel.sums(self._every, members, signs)
        self._chosen[members] ^= True
