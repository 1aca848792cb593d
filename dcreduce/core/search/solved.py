"""Choose n of P candidates, and their weights w, for the least

    J = w' K_SS w - 2 w' g_S + sum of c_S,

where S is the chosen set, K, (P, P), is positive definite, g is the goal and c each row's cost.
For a given S the best weights are H g_S, with H the inverse of K_SS. Adding a row j then lowers J
by r_j^2 / s_j - c_j, where

    r = g - K_.S w,   s_j = K_jj - K_jS H K_Sj

are the residual, and the part of row j that S does not explain. Taking out row i changes them to
r + t w_i / H_ii and s + t^2 / H_ii, with t = K_.S H_.i. So every swap is judged with all the
weights solved again, and without solving anything.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..parallel import ceil_div, parallel_map, spans

# So many rows are swapped in one round, and each brings so many of its best replacements.
ROUND = 64
SHORTLIST = 6


@dataclass(frozen=True, eq=False)
class Quadratic:
    kernel: Callable[[Ints | slice, Ints], Floats]  # K between two sets of candidates
    diagonal: Floats
    goal: Floats
    costs: Floats

    def weights(self, chosen: Ints) -> Floats:
        return np.linalg.solve(self.kernel(chosen, chosen), self.goal[chosen])

    def value(self, chosen: Ints) -> float:
        """J at the best weights, from scratch."""
        return float(self.costs[chosen].sum() - self.weights(chosen) @ self.goal[chosen])


class Quotas:
    """A swap keeps each group's size, and takes no level below its least number of rows."""

    def __init__(self, groups: Ints, codes: Ints, spare: Ints) -> None:
        """`codes` is (keys, P), and `spare` is how many rows each level has beyond its least."""
        self._groups = groups
        self._codes = codes
        self.spare = spare

    def allowed(self, leaving: int, candidates: Ints | slice) -> Mask:
        allowed: Mask = self._groups[candidates] == self._groups[leaving]
        for key in np.flatnonzero(self.spare[self._codes[:, leaving]] <= 0):
            allowed &= self._codes[key, candidates] == self._codes[key, leaving]
        return allowed

    def swap(self, leaving: int, coming: int) -> None:
        np.subtract.at(self.spare, self._codes[:, leaving], 1)
        np.add.at(self.spare, self._codes[:, coming], 1)


def gains(residuals: Floats, unexplained: Floats, costs: Floats) -> Floats:
    """Of adding a row. One whose weight would be negative gains nothing."""
    return np.maximum(residuals, 0) ** 2 / np.maximum(unexplained, 1e-9) - costs


def improve(
    problem: Quadratic,
    chosen: Ints,
    free: Ints,
    quotas: Quotas,
    sweeps: int,
    rng: np.random.Generator,
) -> Ints:
    """Offer each of the `free` places among the `chosen` its best replacement, so many times.

    A round works on a shortlist of the candidates, so that only matrix products see them all.
    """
    chosen = chosen.copy()
    gram = problem.kernel(slice(None), chosen)
    inverse = np.linalg.inv(gram[chosen])
    unexplained = problem.diagonal - np.einsum("ij,ij->i", _product(gram, inverse), gram)
    rounds = ceil_div(len(free), min(ROUND, max(len(chosen) // 6, 1)))
    for _ in range(sweeps if len(free) else 0):
        for places in np.array_split(rng.permutation(free), rounds):
            weights = inverse @ problem.goal[chosen]
            fits = _product(gram, inverse[:, places])
            pivots = inverse[places, places]
            table = gains(
                problem.goal - gram @ weights + (fits * (weights[places] / pivots)).T,
                unexplained + (fits**2 / pivots).T,
                problem.costs,
            )
            listed = _shortlist(table, chosen, places, quotas)
            new = _swap_within(problem, gram, inverse, chosen, places, listed, quotas)
            if not (changed := new != chosen[places]).any():
                continue
            unexplained += _explained(fits, inverse, places)
            chosen[places] = new
            gram[:, places[changed]] = problem.kernel(slice(None), new[changed])
            inverse = np.linalg.inv(gram[chosen])
            unexplained -= _explained(_product(gram, inverse[:, places]), inverse, places)
    return chosen


def swap_gains(problem: Quadratic, chosen: Ints, quotas: Quotas) -> Floats:
    """For each place among the `chosen`, how far its best replacement would lower J."""
    gram = problem.kernel(slice(None), chosen)
    inverse = np.linalg.inv(gram[chosen])
    fits = _product(gram, inverse)
    weights = inverse @ problem.goal[chosen]
    pivots = inverse.diagonal()
    unexplained = problem.diagonal - np.einsum("ij,ij->i", fits, gram)
    residuals = problem.goal - gram @ weights
    best = np.empty(len(chosen))
    for place, (fit, leaving) in enumerate(zip(fits.T, chosen, strict=True)):
        without = residuals + fit * weights[place] / pivots[place]
        gain = gains(without, unexplained + fit**2 / pivots[place], problem.costs)
        allowed = quotas.allowed(leaving, slice(None))
        allowed[chosen] = False
        best[place] = gain[allowed].max(initial=gain[leaving]) - gain[leaving]
    return best


def _product(tall: Floats, other: Floats) -> Floats:
    return np.vstack(parallel_map(lambda span: tall[span] @ other, spans(len(tall), 1024)))


def _explained(fits: Floats, inverse: Floats, places: Ints) -> Floats:
    """What the rows at these places explain of each candidate, beyond the other chosen rows."""
    scaled = fits @ np.linalg.inv(inverse[np.ix_(places, places)])
    return np.asarray(np.einsum("ij,ij->i", scaled, fits))


def _shortlist(table: Floats, chosen: Ints, places: Ints, quotas: Quotas) -> Ints:
    """The rows at these places, and then the best replacements for each."""
    table[:, chosen] = -np.inf
    best = []
    for row, leaving in zip(table, chosen[places], strict=True):
        row = np.where(quotas.allowed(leaving, slice(None)), row, -np.inf)
        top = np.argpartition(-row, min(SHORTLIST, len(row) - 1))[:SHORTLIST]
        top = top[row[top] > -np.inf]
        best.append(top)
        table[:, top] = -np.inf
    return np.concatenate([chosen[places], *best])


def _swap_within(
    problem: Quadratic,
    gram: Floats,
    inverse: Floats,
    chosen: Ints,
    places: Ints,
    listed: Ints,
    quotas: Quotas,
) -> Ints:
    """The new rows for these places: exact swaps among the listed, given the other rows."""
    across = inverse[:, places]
    others = inverse - across @ np.linalg.solve(across[places], across.T)  # H without the places
    fitted = gram[listed] @ others
    kernel = problem.kernel(listed, listed) - fitted @ gram[listed].T
    goal = problem.goal[listed] - fitted @ problem.goal[chosen]
    costs = problem.costs[listed]
    current = np.arange(len(places))
    stale = True
    for place in range(len(places)):
        if stale:
            small = np.linalg.inv(kernel[np.ix_(current, current)])
            fits = kernel[:, current] @ small
            weights = small @ goal[current]
            residuals = goal - fits @ goal[current]
            unexplained = kernel.diagonal() - np.einsum("ij,ij->i", fits, kernel[:, current])
        fit = fits[:, place]
        pivot = small[place, place]
        leaving = current[place]
        gain = gains(residuals + fit * weights[place] / pivot, unexplained + fit**2 / pivot, costs)
        allowed = quotas.allowed(listed[leaving], listed)
        allowed[current] = False
        best = int(np.where(allowed, gain, -np.inf).argmax())
        if stale := bool(allowed[best] and gain[best] > gain[leaving]):
            quotas.swap(listed[leaving], listed[best])
            current[place] = best
    return listed[current]
