"""The energy distance as a mean over random directions, each of which costs one sort."""

from __future__ import annotations

from collections.abc import Sequence
from math import exp, lgamma, pi, sqrt

import numpy as np

from .arrays import Floats
from .parallel import each, spans


def directions(count: int, width: int, rng: np.random.Generator) -> Floats:
    """Random directions u, of the length at which the mean of |u . x| is |x|."""
    normal = rng.standard_normal((count, width))
    length = sqrt(pi) * exp(lgamma((width + 1) / 2) - lgamma(width / 2))
    return normal * (length / np.linalg.norm(normal, axis=1, keepdims=True))


def sliced(
    data: Floats, weights: Floats | None, point_sets: Sequence[Floats], along: Floats
) -> tuple[Floats, Floats]:
    """Along each direction: the energy distance of each set (d, sets), and mean|x - x'| (d,).

    `weights`, if given, add up to 1. Projections are taken in the type of `data`.
    """
    along = along.astype(data.dtype)
    sets = [points.astype(data.dtype) for points in point_sets]
    even = np.arange(len(data) + 1) / len(data)
    even_signs = _signs(even)

    def batch(span: slice) -> tuple[Floats, Floats]:
        lines = along[span] @ data.T
        marks = [np.sort(along[span] @ points.T, axis=1).astype(np.float64) for points in sets]
        together = np.hstack(marks)
        crosses, spreads = np.empty_like(together), np.empty(len(lines))
        for index, line in enumerate(lines):
            if weights is None:
                line.sort()
                values, mass, signs = line.astype(np.float64), even, even_signs
                terms = values / len(line)
            else:
                order = np.argsort(line)
                values, shares = line[order].astype(np.float64), weights[order]
                mass = np.concatenate([[0], np.cumsum(shares)])
                terms, signs = values * shares, _signs(mass)
            spreads[index] = values @ signs
            below = np.searchsorted(values, together[index])
            sums = _sums_before(terms, below)
            crosses[index] = together[index] * (2 * mass[below] - 1) + terms.sum() - 2 * sums
        ends = np.cumsum([len(points) for points in sets])[:-1]
        energies = [
            2 * cross.mean(axis=1) - spreads - mark @ _signs(np.linspace(0, 1, mark.shape[1] + 1))
            for cross, mark in zip(np.split(crosses, ends, axis=1), marks, strict=True)
        ]
        return np.column_stack(energies), spreads

    step = int(np.clip((1 << 21) // len(data), 2, 16))
    energies, spreads = zip(*each(batch, spans(len(along), step)), strict=True)
    return np.vstack(energies), np.concatenate(spreads)


def _signs(mass: Floats) -> Floats:
    """The factors by which sorted values add up to mean|x - x'|, from their running weight."""
    return 2 * np.diff(mass) * (mass[1:] + mass[:-1] - 1)


def _sums_before(terms: Floats, stops: np.ndarray) -> Floats:
    """terms[:stop].sum() for each stop; for few stops, much quicker than a running sum."""
    edges = np.unique(np.concatenate([[0], stops[stops < len(terms)]]))
    totals = np.concatenate([[0], np.cumsum(np.add.reduceat(terms, edges))])
    return totals[np.searchsorted(edges, stops)]
