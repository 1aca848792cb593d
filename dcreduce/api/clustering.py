"""Distributional clustering as a scikit-learn estimator. This module needs scikit-learn."""

from __future__ import annotations

import warnings
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import euclidean_distances, pairwise_distances_argmin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from .. import algorithms
from ..checks import as_seed, as_weights
from ..core.arrays import Floats, Ints
from ..core.problem import Settings
from ..errors import UsageError, counted, quote

FITTED = ("cluster_centers_", "labels_", "power_", "n_iter_", "inertia_", "_n_features_out")
_FLOATS = [np.float64, np.float32]


class DistributionalClustering(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator
):
    """Clustering whose centres keep the data's distribution. It stands in for KMeans.

    It is `dcreduce.algorithms.dc`, or `dc_asymp` or `dc_finite` for a given power. Like KMeans it
    does not rescale X, so put a StandardScaler before it if the columns differ in unit.

    Parameters
    ----------
    n_clusters : int
        The number of centres.
    power : "auto" or float
        The power k of the distances: 0, or from 1 up. "auto" tunes it; 2 is k-means.
    random_state : int, RandomState or None
        It chooses the starting rows. None takes numpy's global state.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
    labels_ : ndarray of shape (n_samples,)
        Each row's nearest centre.
    power_ : float
        The power that was used.
    n_iter_ : int
        The rounds of assigning rows and moving centres that led to these centres.
    inertia_ : float
        The weighted sum of the rows' squared distances to their centres.

    Examples
    --------
    >>> X = [[0.0], [1.0], [2.0], [10.0], [11.0], [12.0]]
    >>> model = DistributionalClustering(2, random_state=0).fit(X)
    >>> model.cluster_centers_[model.predict([[0.5], [9.0]])].round()
    array([[ 1.],
           [11.]])
    """

    cluster_centers_: Floats
    labels_: Ints

    def __init__(
        self, n_clusters: int = 8, *, power: float | str = "auto", random_state: Any = None
    ) -> None:
        self.n_clusters = n_clusters
        self.power = power
        self.random_state = random_state

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> DistributionalClustering:
        """Find the centres of X, (n_samples, n_features). y is ignored."""
        for name in FITTED:  # a fit that fails must not leave an earlier one's centres
            self.__dict__.pop(name, None)
        data = self._checked(X, reset=True)
        weights = _weights(sample_weight, len(data))
        size = self.n_clusters
        if not isinstance(size, Integral) or size < 1:
            raise UsageError(f"n_clusters must be a whole number from 1 up, not {quote(size)}.")
        if len(data) < size:
            raise UsageError(f"n_samples={len(data)} should be >= n_clusters={size}.")
        seed = self.random_state
        seed = seed if isinstance(seed, Integral) else check_random_state(seed)
        # Where too few rows have any weight, centres repeat, as KMeans's do.
        size = min(int(size), int(np.count_nonzero(weights)))
        settings = Settings("dc", self._given_power(), seed=as_seed(seed))
        solution = algorithms.solution_for(data, size, weights, settings)
        self.power_ = solution.power or 0.0
        self.n_iter_ = max(solution.rounds, 1)
        centres = solution.points[np.arange(self.n_clusters) % size]
        self.cluster_centers_ = centres.astype(data.dtype)
        self._n_features_out = self.n_clusters
        self.labels_ = self._nearest(data)
        squares = np.sum((data - self.cluster_centers_[self.labels_]) ** 2, axis=1)
        self.inertia_ = float(weights @ squares)
        if (found := len(np.unique(self.labels_))) < self.n_clusters:
            warnings.warn(
                f"Found {counted(found, 'distinct cluster')}, fewer than n_clusters="
                f"{self.n_clusters}. X may have too few distinct rows, or one that is very common.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return self

    def fit_predict(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> Ints:
        """Fit, and return each row's nearest centre."""
        return self.fit(X, sample_weight=sample_weight).labels_

    def fit_transform(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> Floats:
        """Fit, and return each row's distance to each centre."""
        return self.fit(X, sample_weight=sample_weight).transform(X)

    def predict(self, X: ArrayLike) -> Ints:
        """Each row's nearest centre, (n_samples,)."""
        check_is_fitted(self)
        return self._nearest(self._checked(X))

    def transform(self, X: ArrayLike) -> Floats:
        """Each row's distance to each centre, (n_samples, n_clusters)."""
        check_is_fitted(self)
        return np.asarray(euclidean_distances(*self._centred(self._checked(X))))

    def score(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Minus the energy distance between X and the centres, so that higher is better.

        KMeans scores by its inertia, by which a grid search would always choose the power 2.
        """
        check_is_fitted(self)
        data = self._checked(X)
        weights = _weights(sample_weight, len(data))
        return -algorithms.energy_distance(data, self.cluster_centers_, weights=weights)

    def _given_power(self) -> float | None:
        """None, if it is to be tuned."""
        if self.power == "auto":
            return None
        if not isinstance(self.power, Real) or not (
            self.power == 0 or 1 <= float(self.power) < np.inf
        ):
            raise UsageError(f"power must be 'auto', 0, or from 1 up, not {quote(self.power)}.")
        return float(self.power)

    def _checked(self, X: Any, reset: bool = False) -> Floats:
        """Distances need dense rows, so a sparse matrix is filled in."""
        data = validate_data(self, X, accept_sparse="csr", dtype=_FLOATS, reset=reset)
        return np.asarray(data.toarray() if hasattr(data, "toarray") else data)

    def _centred(self, data: Floats) -> tuple[Floats, Floats]:
        """Distances by matrix products would cancel under a large offset."""
        centre = self.cluster_centers_.mean(axis=0)
        return data - centre, self.cluster_centers_ - centre

    def _nearest(self, data: Floats) -> Ints:
        return np.asarray(pairwise_distances_argmin(*self._centred(data)), np.int32)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "cluster_centers_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _weights(given: Any, rows: int) -> Floats:
    weights = np.full(rows, given) if isinstance(given, Real) else given
    return as_weights(weights, rows, "sample_weight")
