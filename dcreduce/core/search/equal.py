"""Choose a set S of n among P candidates, all of equal weight, for the least

    J = sum_{s, t in S} k(s, t) - 2 sum_{s in S} g(s),

where the goal g(x) is n times the mean of k(x, row) over the data. With the potential

    u(x) = sum_{t in S} k(t, x) - g(x) + k(x, x) / 2,

replacing s by x changes J by 2 ([u(x) - k(s, x)] - [u(s) - k(s, s)]).

A round takes the best replacements for each chosen row from a batch of the candidates, with one
matrix product. It then anneals within that shortlist, where a swap costs one row of a small matrix.
A swap stays within its group, and a row that is held stays until it is released.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask, ranks_within
from ..kernel.kernel import Kernel
from ..parallel import ONE_AT_A_TIME, ceil_div, parallel_map, spans
from .blocks import blocks_of

BLOCK = 1024
"""The most rows that are searched together."""
PAIRS = 1 << 18
"""Of a chosen row and a candidate, in one product: it then stays in the cache."""
SHORTLIST = 400
"""About so many replacements are listed in a round, and one at least for each chosen row."""
COOLING = 0.9
"""The heat falls to 0 over this share of the rounds."""
GAIN = 1e-5
"""The least gain for a swap: above rounding, so that no two swaps undo each other."""
FIRST_STEP = 0.1
DISTINCT = 0.6
"""Where the errors are large, all chosen rows would ask for the same few far candidates. So the
shortlist sees only a share of the errors, as in a short step of gradient descent. That step grows
or shrinks until this share of the replacements on the list are distinct."""
RIVALS = 1024
"""What a held row's replacement would gain is judged by so many of the best candidates."""


class Effort(NamedTuple):
    rounds: int
    sweeps: int = 4  # over the chosen rows, within one shortlist
    batch: int = 5000  # the candidates that a round looks at
    heat: float = 1.5  # at first, over the usual gap between a row's two best replacements


class Candidates(NamedTuple):
    kernel: Kernel
    means: Floats  # each one's mean kernel with the data: the goal, for one row
    groups: Ints
    pinned: Mask  # those that any choice must have
    effort: Effort

    def take(self, rows: Ints | slice) -> Candidates:
        kernel = self.kernel.take(rows)
        return Candidates(
            kernel, self.means[rows], self.groups[rows], self.pinned[rows], self.effort
        )

    def start(self, count: int, sizes: Ints, held: Mask | None = None) -> EqualSearch:
        """A search among the first `count`, from those that are held and the first of the rest."""
        own = self.take(slice(count))
        held = own.pinned if held is None else held
        chosen = np.flatnonzero(ranks_within(own.groups, ~held) < sizes[own.groups])
        return EqualSearch(own, chosen, held[chosen])

    def error_of(self, chosen: Ints) -> float:
        """J."""
        own = self.kernel.take(chosen)
        return float(np.sum(own.with_all(own) - 2 * len(chosen) * self.means[chosen]))


class EqualSearch:
    def __init__(self, candidates: Candidates, chosen: Ints, held: Mask) -> None:
        """It starts from the `chosen` candidates, and `held` says for each whether it must stay."""
        self._candidates = candidates
        self._kernel = candidates.kernel
        self._groups = candidates.groups
        # The potential if nothing were chosen.
        self._offsets = self._kernel.diagonal() / 2 - len(chosen) * candidates.means
        self.chosen = chosen.copy()
        self.held = held.copy()

    @property
    def error(self) -> float:
        return self._candidates.error_of(self.chosen)

    def run(self, rng: np.random.Generator, release: int = 0) -> None:
        """First `release` up to so many held rows: those whose replacement helps most."""
        if release:
            gains = self.swap_gains()
            gains[~self.held | self._candidates.pinned[self.chosen]] = 0
            best = np.argsort(-gains, kind="stable")[:release]
            self.held[best[gains[best] > GAIN]] = False
        free = np.flatnonzero(~self.held)
        if not len(free):
            return
        count = ceil_div(len(free), BLOCK)
        for places, others in blocks_of(self._groups, self.chosen, free, count, rng):
            if not len(others):
                continue
            members = np.r_[self.chosen[places], rng.permutation(others)]
            kernel = self._kernel.take(members)
            rest = self._kernel.take(np.delete(self.chosen, places))
            offsets = self._offsets[members] + kernel.with_all(rest)
            block = _Block(kernel, offsets, self._groups[members], len(places))
            self.chosen[places] = members[block.search(self._candidates.effort, rng)]

    def swap_gains(self) -> Floats:
        """For each chosen row, half of what its best replacement would take off J."""
        own = self._kernel.take(self.chosen)
        potential = self._offsets + self._kernel.with_all(own)
        staying = potential[self.chosen] - own.diagonal()
        others = np.delete(np.arange(len(potential)), self.chosen)
        if not len(others):
            return np.zeros(len(staying))
        ranks = ranks_within(self._groups[others], potential[others])
        others = others[np.argsort(ranks, kind="stable")[:RIVALS]]
        costs = potential[others] - own.table(self._kernel.take(others))
        costs[self._groups[self.chosen, None] != self._groups[others]] = np.inf
        return np.asarray(staying - costs.min(axis=1))


class _Block:
    """Candidates in random order, after the `size` that are chosen at first."""

    def __init__(self, kernel: Kernel, offsets: Floats, groups: Ints, size: int) -> None:
        self._kernel = kernel
        self._offsets = offsets - np.median(offsets)  # so that float32 keeps their differences
        self._halves = (kernel.diagonal() / 2).astype(np.float32)
        self._groups = groups if np.ptp(groups) else None
        self._chosen: Ints = np.arange(size)
        self._step = FIRST_STEP

    def search(self, effort: Effort, rng: np.random.Generator) -> Ints:
        count = len(self._offsets)
        batches = spans(count, ceil_div(count, ceil_div(count, effort.batch)))
        noise = rng.gumbel(size=8 * max(SHORTLIST, len(self._chosen))).astype(np.float32)
        idle = 0
        for done in range(effort.rounds):
            listed, gap = self._shortlist(batches[done % len(batches)])
            heat = effort.heat * gap * max(1 - done / (COOLING * effort.rounds), 0)
            new = listed[self._anneal(listed, np.float32(heat) * noise, effort.sweeps, rng)]
            is_settled = not heat and self._step == 1 and np.array_equal(new, self._chosen)
            idle = idle + 1 if is_settled else 0
            self._chosen = new
            if idle == len(batches):
                break
        return self._chosen

    def _shortlist(self, batch: slice) -> tuple[Ints, float]:
        """The chosen rows and then their best replacements; and the usual gap between two of those.

        The batch is cut into stripes, each of which offers every chosen row one candidate.
        """
        chosen = self._chosen
        own = self._kernel.take(chosen)
        offsets = (self._offsets - self._halves).astype(np.float32)
        offsets[chosen] = np.inf
        every = np.arange(len(chosen))

        def stripe(span: slice) -> tuple[Ints, Floats]:
            span = slice(batch.start + span.start, batch.start + span.stop)
            table = own.between(self._kernel.take(span))
            slopes = table.sum(axis=0) + offsets[span]
            costs = np.subtract(
                np.float32(self._step) * slopes + self._halves[span], table, out=table
            )
            if self._groups is not None:
                np.putmask(costs, self._groups[chosen, None] != self._groups[span], np.inf)
            best = costs.argmin(axis=1)
            return span.start + best, costs[every, best]

        length = batch.stop - batch.start
        wanted = max(SHORTLIST // len(chosen), 1)
        count = max(min(ceil_div(length * len(chosen), PAIRS), length // 256), min(wanted, 8), 2)
        offers = parallel_map(stripe, spans(length, ceil_div(length, count)))
        best = np.array([candidates for candidates, _ in offers])
        costs = np.array([own_costs for _, own_costs in offers])
        order = np.argsort(costs, axis=0, kind="stable")
        best = np.take_along_axis(best, order, axis=0)[:wanted]
        costs = np.take_along_axis(costs, order, axis=0)
        has_two = np.isfinite(costs[:2]).all(axis=0)
        gaps = np.ptp(costs[:2, has_two], axis=0)
        listed = np.r_[chosen, np.unique(best[np.isfinite(costs[:wanted])])]
        distinct = (len(listed) - len(chosen)) / max(np.isfinite(costs[:wanted]).sum(), 1)
        self._step = min(self._step * max(distinct / DISTINCT, 0.3), 1)
        return listed, float(np.median(gaps)) if len(gaps) else 0.0

    def _anneal(self, listed: Ints, noise: Floats, sweeps: int, rng: np.random.Generator) -> Ints:
        size = len(self._chosen)
        own = self._kernel.take(listed)
        table = own.table(own)
        np.fill_diagonal(table, own.diagonal())
        potential = self._offsets[listed] + table[:size].sum(axis=0, dtype=np.float64)
        potential = (potential - np.median(potential)).astype(np.float32)
        allowed = table
        if self._groups is not None:
            groups = self._groups[listed]
            allowed = np.where(groups[:, None] == groups, table, np.float32(-np.inf))
        places = np.concatenate([rng.permutation(size) for _ in range(sweeps)])
        starts = rng.integers(len(noise) - len(listed), size=len(places))
        with ONE_AT_A_TIME:
            return _swap(table, allowed, potential, size, places, noise, starts)


def _swap(
    table: Floats,
    allowed: Floats,
    potential: Floats,
    size: int,
    places: Ints,
    noise: Floats,
    starts: Ints,
) -> Ints:
    """The row at each of these places in turn gives way to the best, judged with Gumbel noise.

    That draws it with a chance in proportion to exp(-cost / heat). The first `size` rows of the
    kernel's `table` are chosen, and `allowed` is that table with -inf between groups. Each turn
    takes the noise from its own start on.
    """
    current = list(range(size))
    closed = np.zeros(len(table), np.float32)
    closed[:size] = np.inf
    for place, start in zip(places.tolist(), starts.tolist(), strict=True):
        leaving = current[place]
        costs = potential - allowed[leaving]
        costs -= noise[start : start + len(table)]
        staying = costs.item(leaving)
        costs += closed
        coming = int(costs.argmin())
        if costs.item(coming) < staying - GAIN:
            potential += table[coming]
            potential -= table[leaving]
            closed[coming] = np.inf
            closed[leaving] = 0
            current[place] = coming
    return np.array(current)
