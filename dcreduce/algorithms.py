"""The algorithms of *Distributional Clustering*, on plain numpy arrays.

The paper is by Krishna, Mak and Joseph (2019), arXiv 1911.05940. Equations have its numbers.
Everywhere X is (N, p), with one row an observation, and the points are (n, p).

These run the command's own code, and with the same seed give what it gives under
`--no-match-marginals --scale none`. So, like scikit-learn's KMeans, they do not rescale X. Weights
say how many times each row counts. Bad arguments raise a ValueError that names the cause.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .checks import as_count, as_matrix, as_positions, as_power, as_seed, as_weights
from .core import parallel
from .core.arrays import Floats, Ints
from .core.matrices import Solution, equal_rows_of, solve_matrix
from .core.metrics.exact import exact
from .core.problem import Settings
from .core.weighted.arrays import weighted_rows_of
from .errors import UsageError, quote

__all__ = [
    "Clustering",
    "cramer_statistic",
    "dc",
    "dc_asymp",
    "dc_finite",
    "energy_distance",
    "equal_rows",
    "kmeans",
    "random_rows",
    "support_points",
    "weighted_rows",
]


@dataclass(frozen=True, eq=False)
class Clustering:
    """What `dc` returns.

    Attributes
    ----------
    points : ndarray of shape (n, p)
        The centres with the least energy distance.
    power : float
        The power k that gave them.
    energies : dict of float to float
        The energy distance at each power that was tried. It takes all pairs of rows, and so is
        computed on first use.
    """

    points: Floats
    power: float
    _measure: Callable[[], dict[float, float]] = field(repr=False)

    @cached_property
    def energies(self) -> dict[float, float]:
        return self._measure()


def dc_asymp(X: ArrayLike, n: int, seed: int = 0, *, weights: ArrayLike | None = None) -> Floats:
    """The paper's Algorithm 1, DC_asymp: n rows of X that minimise the log potential.

    From n random rows, two steps repeat until the centres settle. Each row joins its nearest
    centre; and each centre becomes the member d of its cluster with the least

        sum over the other members x of log |x - d|.                         (equation 4.6)

    As in the paper, only the tenth of the members nearest their mean are candidates. Unlike there,
    the sum is a mean, over at most 2,048 random members.

    Parameters
    ----------
    X : array of shape (N, p)
    n : int
        The number of centres.
    seed : int
        It chooses the starting rows, which are those of `random_rows`.
    weights : array of shape (N,), optional

    Returns
    -------
    ndarray of shape (n, p)

    Examples
    --------
    >>> X = [[0.0], [1.0], [2.0], [10.0], [11.0], [12.0]]
    >>> np.sort(dc_asymp(X, 2), axis=0)
    array([[ 1.],
           [11.]])
    """
    return solution_for(X, n, weights, Settings("dc", 0.0, seed=as_seed(seed))).points


def dc_finite(
    X: ArrayLike, n: int, power: float, seed: int = 0, *, weights: ArrayLike | None = None
) -> Floats:
    """The paper's Algorithm 2, DC_finite: n centres that minimise the distances to a power k.

    It is Algorithm 1, but each centre becomes the point d, anywhere, with the least

        sum over the members x of |x - d|^k.                                 (equation 4.7)

    k = 1 gives geometric medians, and k = 2 k-means. A larger k moves the centres outwards.

    Parameters
    ----------
    X : array of shape (N, p)
    n : int
        The number of centres.
    power : float
        k, from 1 up. For k = 0 see `dc_asymp`.
    seed : int
    weights : array of shape (N,), optional

    Returns
    -------
    ndarray of shape (n, p)

    Examples
    --------
    >>> X = [[0.0], [1.0], [2.0], [3.0], [14.0]]
    >>> [dc_finite(X, 1, power).round(1).item() for power in (1, 2)]  # the median, and the mean
    [2.0, 4.0]
    """
    return solution_for(X, n, weights, Settings("dc", as_power(power), seed=as_seed(seed))).points


def dc(
    X: ArrayLike,
    n: int,
    seed: int = 0,
    *,
    weights: ArrayLike | None = None,
    tuning: Literal["search", "paper"] = "search",
) -> Clustering:
    """The paper's Algorithm 3, DC: cluster at several powers k, and keep the best.

    The best centres are those with the least `energy_distance` from X (equation 4.9).

    Parameters
    ----------
    X : array of shape (N, p)
    n : int
        The number of centres.
    seed : int
    weights : array of shape (N,), optional
    tuning : {"search", "paper"}
        "paper" runs `dc_asymp`, and then `dc_finite` at k = 1, 1.5, 2 and so on until the energy
        distance first rises. That often happens at once, long before the best k. "search" looks
        from 1 to 50 with short runs on a sample, and finishes the best on all rows.

    Returns
    -------
    Clustering
        With `points` of shape (n, p), their `power`, and the `energies` of all powers tried.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((2000, 10))
    >>> result = dc(X, 20)
    >>> result.points.shape, result.power > 2
    ((20, 10), True)
    >>> result.energies[result.power] < energy_distance(X, kmeans(X, 20))
    True
    """
    if tuning not in ("search", "paper"):
        raise UsageError(f"tuning must be 'search' or 'paper', not {quote(tuning)}.")
    data = as_matrix(X, "X").copy()  # the caller may change X before the energies are asked for
    mass = as_weights(weights, len(data), "weights")
    solution = solution_for(data, n, mass, Settings("dc", seed=as_seed(seed), tuning=tuning))
    power = solution.power or 0.0  # with no more distinct rows than points, nothing is tuned
    trials = solution.trials | {power: solution.points.copy()}
    return Clustering(solution.points, power, partial(_energies, data, mass, trials))


def _energies(data: Floats, mass: Floats, trials: dict[float, Floats]) -> dict[float, float]:
    """At the top level, so that a `Clustering` that holds it can be pickled."""
    with parallel.using(None):
        scores = exact(data, mass, list(trials.values()), cramer=False)
    return {k: score.energy for k, score in zip(trials, scores, strict=True)}


def kmeans(X: ArrayLike, n: int, seed: int = 0, *, weights: ArrayLike | None = None) -> Floats:
    """k-means by Lloyd's algorithm, the paper's baseline: n centres d with the least

        sum over the rows x of min |x - d|^2.                                (equation 1.1)

    X is (N, p), any weights are (N,), and the result is (n, p). It starts from `random_rows`.

    Examples
    --------
    >>> np.sort(kmeans([[0.0], [2.0], [10.0], [14.0]], 2), axis=0)
    array([[ 1.],
           [12.]])
    """
    return solution_for(X, n, weights, Settings("kmeans", seed=as_seed(seed))).points


def random_rows(X: ArrayLike, n: int, seed: int = 0, *, weights: ArrayLike | None = None) -> Floats:
    """n rows of X without replacement: the paper's other baseline, and its algorithms' start.

    X is (N, p) and the result is (n, p). Rows are drawn in proportion to any weights, (N,).

    Examples
    --------
    >>> random_rows([[1.0], [2.0], [3.0]], 2, weights=[1, 0, 1])
    array([[1.],
           [3.]])
    """
    return solution_for(X, n, weights, Settings("random", seed=as_seed(seed))).points


def support_points(
    X: ArrayLike, n: int, seed: int = 0, *, weights: ArrayLike | None = None
) -> Floats:
    """Support points (Mak and Joseph, 2018): n points that descend the energy distance itself.

    That is the paper's equation 4.8, which Algorithm 3 uses only to choose k. X is (N, p), any
    weights are (N,), and the result is (n, p).

    Examples
    --------
    >>> X = np.linspace(0, 1, 1001)[:, None]
    >>> np.sort(support_points(X, 5), axis=0).round(1).ravel()
    array([0.1, 0.3, 0.5, 0.7, 0.9])
    """
    return solution_for(X, n, weights, Settings("support", seed=as_seed(seed))).points


def equal_rows(
    X: ArrayLike,
    n: int,
    seed: int = 0,
    *,
    weights: ArrayLike | None = None,
    categories: Sequence[int] = (),
    fixed: Sequence[int] = (),
) -> Ints:
    """n rows of X that stand for it with equal weights: the search of `--rows`.

    It is not in the paper. Rows are swapped to lower the energy distance, and the errors in the
    products of any two columns and of any two conditions such as x > 3. Like `weighted_rows` it
    standardises X, and takes NaN for a missing value.

    Parameters
    ----------
    X : array of shape (N, p)
    n : int
    seed : int
    weights : array of shape (N,), optional
    categories : list of int
        The columns whose numbers only name levels.
    fixed : list of int
        Rows that you have already. The result is the n others that best complete them.

    Returns
    -------
    ndarray of shape (n,)
        Distinct rows of X, in rising order.

    Examples
    --------
    >>> X = np.arange(9.0)[:, None]
    >>> equal_rows(X, 3).tolist(), equal_rows(X, 2, fixed=[0]).tolist()
    ([1, 4, 7], [4, 7])
    """
    data = as_matrix(X, "X", missing=True)
    mass = as_weights(weights, len(data), "weights")
    levels = as_positions(categories, data.shape[1], "categories")
    given = np.array(as_positions(fixed, len(data), "fixed", "rows"), np.intp)
    size = as_count(n, int(np.count_nonzero(np.delete(mass, given))))
    with parallel.using(None):
        return equal_rows_of(data, mass, size, levels, given, as_seed(seed))


def weighted_rows(
    X: ArrayLike,
    n: int,
    seed: int = 0,
    *,
    weights: ArrayLike | None = None,
    categories: Sequence[int] = (),
    target: int | Sequence[int] = (),
) -> tuple[Ints, Floats]:
    """n rows of X, and weights under which they have its totals: the search of `--weighted`.

    It is not in the paper. Rare levels and large amounts are taken more often, with small weights.
    Unlike the paper's algorithms it standardises X, and takes NaN for a missing value.

    Parameters
    ----------
    X : array of shape (N, p)
    n : int
    seed : int
    weights : array of shape (N,), optional
    categories : list of int
        The columns whose numbers only name levels.
    target : int or list of int
        The columns whose means within each level of the others, and whose slopes, come first.

    Returns
    -------
    indices : ndarray of shape (n,)
        Distinct rows of X, in rising order.
    weights : ndarray of shape (n,)
        Positive, and adding up to N or to the sum of `weights`. They make each column's mean exact
        if any can.

    Examples
    --------
    >>> X = np.r_[np.arange(999.0), 1e6][:, None]
    >>> indices, weights = weighted_rows(X, 10)
    >>> int(indices[-1]), round(weights[-1]), round(weights @ X[indices, 0])
    (999, 1, 1498501)
    """
    data = as_matrix(X, "X", missing=True)
    mass = as_weights(weights, len(data), "weights")
    size = as_count(n, int(np.count_nonzero(mass)))
    levels, targets = (
        as_positions(c, data.shape[1], name)
        for c, name in ((categories, "categories"), (target, "target"))
    )
    with parallel.using(None):
        rows = weighted_rows_of(data, mass, size, levels, targets, as_seed(seed))
    return rows.positions, rows.weights


def energy_distance(
    X: ArrayLike,
    points: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    point_weights: ArrayLike | None = None,
) -> float:
    """The energy distance between rows x, (N, p), and points d, (n, p): the paper's equation 4.8,

        2 mean |x - d| - mean |x - x'| - mean |d - d'|.

    It is 0 only for equal distributions. The means are exact, over all pairs, and take any
    `weights`, (N,), and `point_weights`, (n,). The time grows with N^2, and the memory does not.

    Examples
    --------
    >>> energy_distance([[0.0], [2.0]], [[1.0]])
    1.0
    """
    return _statistics(X, points, weights, point_weights, cramer=False)


def cramer_statistic(
    X: ArrayLike,
    points: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    point_weights: ArrayLike | None = None,
) -> float:
    """The Cramér statistic of rows x, (N, p), and points d, (n, p): the paper's equation 5.1,

        n N / (n + N) * (2 mean f(x - d) - mean f(x - x') - mean f(d - d')),

    with f(r) = 1 - exp(-|r|^2 / 2). The weights are as for `energy_distance`. With `weights`, N is
    their sum if that is more than the number of rows that have any.

    Examples
    --------
    >>> round(cramer_statistic([[0.0], [2.0]], [[1.0]]), 4)
    0.2364
    """
    return _statistics(X, points, weights, point_weights, cramer=True)


def solution_for(X: ArrayLike, n: int, weights: ArrayLike | None, settings: Settings) -> Solution:
    data = as_matrix(X, "X")
    mass = as_weights(weights, len(data), "weights")
    size = as_count(n, int(np.count_nonzero(mass)))
    with parallel.using(None):
        return solve_matrix(data[mass > 0], mass[mass > 0], size, settings)


def _statistics(
    X: ArrayLike,
    points: ArrayLike,
    weights: ArrayLike | None,
    point_weights: ArrayLike | None,
    cramer: bool,
) -> float:
    data = as_matrix(X, "X")
    others = as_matrix(points, "points")
    if data.shape[1] != others.shape[1]:
        raise UsageError(f"X has {data.shape[1]} columns, but points has {others.shape[1]}.")
    mass = as_weights(weights, len(data), "weights")
    point_mass = as_weights(point_weights, len(others), "point_weights")
    with parallel.using(None):
        [score] = exact(data, mass, [others], masses=[point_mass], cramer=cramer)
    if not cramer:
        return score.energy
    population = max(float(mass.sum()), int(np.count_nonzero(mass)))
    size = len(others)
    return float(score.cramer * size * population / (size + population))
