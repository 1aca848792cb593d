"""The centre c of each cluster, minimising sum_j w_j |x_j - c|^k, for all clusters at once.

At k = 0 the power is a logarithm, and c is one of the rows. Rows arrive sorted by cluster:
`offsets` is (p, m), each row less its cluster's present centre, and `counts` gives the clusters'
lengths, none of them 0. The functions return moves, (p, clusters).
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, starts_of
from ..distances import BLOCK, lift, partner
from ..parallel import spans

SCREEN = 0.1
"""The share of a cluster, nearest its mean, among which the log potential is minimised."""
MEMBERS = 2048
"""The log potential of a larger cluster is taken over a random sample of this many members."""


def to_mean(offsets: Floats, weights: Floats, counts: Ints) -> Floats:
    """The move to the weighted mean, which minimises the sum of squares."""
    starts = starts_of(counts)
    return np.add.reduceat(offsets * weights, starts, axis=1) / np.add.reduceat(weights, starts)


def power_step(offsets: Floats, weights: Floats, counts: Ints, power: float) -> Floats:
    """One step down sum w r^k, for k >= 1.

    The direction is Weiszfeld's: the mean offset under the weights w r^(k-2). Its length is
    Newton's along that direction, which damps the step that would diverge above k = 2.
    """
    if power == 2:
        return to_mean(offsets, weights, counts)
    starts = starts_of(counts)
    squares = np.einsum("im,im->m", offsets, offsets)
    # In units of the cluster's radius no power overflows.
    radius = np.maximum(np.maximum.reduceat(squares, starts), 1e-30)
    scaled = squares / np.repeat(radius, counts)
    apart = scaled > 1e-10
    exponent = np.log(np.maximum(scaled, 1e-10)) * np.float32(power / 2 - 1)
    pulls = weights * apart * np.exp(np.maximum(exponent, -40))  # subnormal floats are slow
    total = np.maximum(np.add.reduceat(pulls, starts), 1e-30)
    move = np.add.reduceat(offsets * pulls, starts, axis=1) / total

    length = np.sqrt(np.einsum("ic,ic->c", move, move)) + 1e-18
    along = np.einsum("im,im->m", offsets, np.repeat(move / length, counts, axis=1))
    cosines = np.add.reduceat(pulls * (along**2 / np.maximum(squares, 1e-30)), starts) / total
    # Below k = 2 the curvature can vanish, and Weiszfeld's step is safe up to twice its length.
    move /= np.maximum(1 + (power - 2) * cosines, 0.6)
    if power == 1:
        # A row under the centre would get an infinite weight and pin it there. It is left out
        # above, and holds back only as much as its own weight (Vardi and Zhang, 2000).
        held = np.add.reduceat(weights * ~apart, starts) * np.sqrt(radius)
        move *= 1 - held / np.maximum(np.maximum(total * length, held), 1e-30)
    return move


def log_centres(offsets: Floats, weights: Floats, counts: Ints) -> Ints:
    """For each cluster, the member (as a position in `offsets`) with the least log potential."""
    starts = starts_of(counts)
    rows = (offsets - np.repeat(to_mean(offsets, weights, counts), counts, axis=1)).T
    lifted = lift(rows)
    used = np.minimum(counts, MEMBERS)
    best = np.empty(len(counts), np.intp)
    # Clusters of about the same length are padded to one array.
    classes = np.ceil(np.log2(used) * 2)
    for size_class in np.unique(classes):
        alike = np.flatnonzero(classes == size_class)
        width = int(used[alike].max())
        for span in spans(len(alike), int(BLOCK / (SCREEN * width * width + width))):
            clusters = alike[span]
            real = np.arange(width) < used[clusters, None]
            members = starts[clusters, None] + np.arange(width) * real
            least = _least_potential(lifted[members], weights[members] * real, used[clusters])
            best[clusters] = starts[clusters] + least
    return best


def _least_potential(lifted: Floats, weights: Floats, counts: Ints) -> Ints:
    """`lifted` is (c, m, p + 2), centred on each cluster's mean; padding has no weight."""
    cluster = np.arange(len(counts))
    screened = np.ceil(SCREEN * counts - 1e-9).astype(np.intp)
    from_mean = np.where(weights > 0, lifted[..., -1], np.inf)
    candidates = np.argsort(from_mean, axis=1)[:, : screened.max()]
    if candidates.shape[1] == 1:
        return candidates[:, 0]
    chosen = lifted[cluster[:, None], candidates]
    squares = lifted @ partner(chosen)
    # Rows that coincide with the candidate would give log 0, and are left out. Taking the mean
    # over the others, and not the sum, keeps the choice free of the unit of length.
    apart = squares > 1e-5 * chosen[:, None, :, -1] + 1e-20
    logs = np.log(np.where(apart, squares, 1))
    weights = weights[:, None, :]
    potential = (weights @ logs)[:, 0] / np.maximum((weights @ apart)[:, 0], 1e-30)
    potential[np.arange(candidates.shape[1]) >= screened[:, None]] = np.inf
    return candidates[cluster, potential.argmin(axis=1)]
