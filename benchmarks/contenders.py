"""Us and the peers, each as a function of (array, size, seed) that returns points."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import dcreduce

Contender = Callable[..., np.ndarray]


def ours(data: np.ndarray, size: int, seed: int, **options: Any) -> np.ndarray:
    points: np.ndarray = dcreduce.reduce(data, size, seed=seed, **options).points
    return points


def scikit_learn(data: np.ndarray, size: int, seed: int) -> np.ndarray:
    from sklearn.cluster import KMeans

    fit = KMeans(size, init="random", n_init=1, random_state=seed).fit(data)
    return np.asarray(fit.cluster_centers_)


def twinning(data: np.ndarray, size: int, seed: int) -> np.ndarray:
    """It takes one row in r, so it gives about `size` rows."""
    from twinning import twin

    start = int(np.random.default_rng(seed).integers(len(data)))
    return np.asarray(data[twin(data, max(round(len(data) / size), 2), u1=start)])


def goodpoints(data: np.ndarray, size: int, seed: int) -> np.ndarray:
    """Compress++ with a Gaussian kernel. It chooses its own size: see `goodpoints_size`."""
    from goodpoints.compress import compresspp_kt

    # It reads the first 4^j rows' worth at even steps, so sorted input is shuffled for it.
    data = data[np.random.default_rng(seed).permutation(len(data))]
    bandwidth = np.array([2.0 * data.shape[1]])  # the mean squared distance between rows
    return np.asarray(data[compresspp_kt(data, b"gaussian", k_params=bandwidth, g=4, seed=seed)])


def goodpoints_size(rows: int) -> int:
    return int(2 ** ((rows.bit_length() - 1) // 2))


KMEANS = "scikit-learn KMeans"
TWINNING = "twinning"
GOODPOINTS = "goodpoints"
CONTENDERS: dict[str, Contender] = {
    "dc": ours,
    "dc --no-match-marginals": partial(ours, match_marginals=False),
    "support": partial(ours, method="support"),
    "support --no-match-marginals": partial(ours, method="support", match_marginals=False),
    "kmeans": partial(ours, method="kmeans"),
    "random": partial(ours, method="random"),
    "dc --rows": partial(ours, rows=True),
    "support --rows": partial(ours, method="support", rows=True),
    KMEANS: scikit_learn,
    TWINNING: twinning,
    GOODPOINTS: goodpoints,
}
