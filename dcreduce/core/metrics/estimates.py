"""Both statistics with a standard error, as means over random directions and frequencies.

Each draw is itself a squared difference between the two distributions, so the error is relative:
it holds however small the statistic is. The error of sampled pairs would swamp the result.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Floats, Ints, Progress, make_rng, silent
from ..distances import Scaling
from ..frame import Frame
from ..parallel import metered, parallel_map, portion, spans
from .blocks import OFF, in_blocks
from .exact import Masses, Statistics, shares_of
from .slices import directions, grid_serves, sliced

# Draws are added until the standard error is at most this share of the value.
ENERGY_ERROR = 0.018
CRAMER_ERROR = 0.04

ROUGH_ERROR = 0.04
"""The same for the energy distance on ranks, which only has to tell good points from bad."""
FOLDS = 16
FOLD_MARGIN = 1.3
"""So few folds, and skewed ones, understate the error by about this factor in simulations."""


def estimate(
    data: Frame,
    weights: Floats,
    point_sets: Sequence[Floats],
    seed: int,
    progress: Progress = silent,
    population: float | None = None,
    masses: Masses = None,
    cramer: bool = True,
) -> list[Statistics]:
    """The statistics of each set against `data`, or against the `population` rows it samples.

    A sample lies at a distance from its own table, which is known on average and is taken off. It
    is scored in folds, whose scatter gives the part of the error that comes from sampling.
    Without `cramer` that statistic is 0, and the energy distance is taken less finely.
    """
    # Points fitted to other rows of a finite table can lean away from these by up to 1 / N.
    lean = 1 / population if population else 0.0

    def results(energy: Floats, second: Floats | None, spread: float) -> list[Statistics]:
        both = np.vstack([energy[:2], np.zeros_like(energy[:2]) if second is None else second[:2]])
        return [
            Statistics(
                e, c, spread, (float(np.hypot(de, lean * spread)), float(np.hypot(dc, lean)))
            )
            for e, de, c, dc in both.T.tolist()
        ]

    goals = (ENERGY_ERROR, CRAMER_ERROR) if cramer else (ROUGH_ERROR,)
    rng = make_rng(seed, "blocks")
    quick = in_blocks(data, weights, point_sets, masses, goals, rng, bool(population))
    if quick is not None:
        return results(quick[0], quick[1] if cramer else None, float(quick[0, 2, 0]))

    centre = data.scaling.centre
    sets = [points - centre for points in point_sets]
    count = max(min(FOLDS, len(data) // 8), 1) if population else 1
    picks: list[slice | Ints] = [slice(None)]
    if count > 1:
        # Every k-th row of a sorted table would be a better sample than the correction allows for.
        order = make_rng(seed, "folds").permutation(len(data))
        picks = [order[k::count] for k in range(count)]
    folds = [(pick, weights[pick] / weights[pick].sum()) for pick in picks]
    # The chance that two draws from a fold are the same row.
    twins = [min(shares @ shares, 0.5) if population else 0.0 for _, shares in folds]
    reach = max(float(np.abs(data[:: len(data) // 4096 + 1] - centre).max()), 1e-300)
    spreads: list[Floats] = []

    def centred(dtype: type) -> list[Floats]:
        return [data.scaled(pick, Scaling(centre, 1.0), dtype) for pick in picks]

    # float32 phases are good to 1e-4 while the coordinates stay below 1e3.
    clouds = centred(np.float32 if 1e-2 < reach < 1e3 else np.float64)
    rng = make_rng(seed, "directions")
    uneven = [shares if np.ptp(shares) else None for _, shares in folds]
    counting = grid_serves(clouds[0], uneven[0], sets, rng)

    def energies(draws: int) -> Floats:
        along = directions(draws, data.width, rng)
        by_fold = []
        shifts = rng.random(draws) if counting else None
        for rows, shares, twin in zip(clouds, uneven, twins, strict=True):
            with portion(1 / len(folds)):
                energy, spread = sliced(rows, shares, sets, along, shifts, masses)
            spreads.append(spread / (1 - twin))
            by_fold.append(energy - twin * spreads[-1][:, None])
        return np.stack(by_fold, axis=1)

    def cramers(draws: int) -> Floats:
        waves, importance = _frequencies(draws, data.width, rng)
        theirs = np.column_stack(
            [
                _wave_means(p.astype(clouds[0].dtype), shares, waves)
                for p, shares in zip(sets, shares_of(sets, masses), strict=True)
            ]
        )
        by_fold = []
        for rows, (_, shares), twin in zip(clouds, folds, twins, strict=True):
            with portion(1 / len(folds)):
                ours = _wave_means(rows, shares, waves, 1)[:, None]
            by_fold.append(np.abs(ours - theirs) ** 2 - (1 - np.abs(ours) ** 2) * twin / (1 - twin))
        return np.stack(by_fold, axis=1) * importance[:, None, None]

    def goal(relative: float, energy: Floats) -> Floats:
        """The farther that points are behind random rows, the less fine a figure says so."""
        behind = energy * [len(points) for points in sets] / (np.concatenate(spreads).mean() or 1)
        return np.clip(relative * behind / 1.5, relative, OFF)

    def enough(mean: Floats) -> Floats:
        """More draws cannot help where the points are the data, and rounding is all there is."""
        return np.maximum(goal(goals[0], mean) * mean, 1e-10 * np.concatenate(spreads).mean())

    def converged() -> Floats:
        first = 256 if cramer else 64
        return _converge(energies, first, enough, progress, "Scoring: energy distance")

    energy = converged()
    spread = float(np.concatenate(spreads).mean())
    if energy[0].min() < 1e-6 * spread and clouds[0].dtype == np.float32 and not population:
        clouds = centred(np.float64)
        energy = converged()
    if not cramer:
        return results(energy, None, spread)
    rng = make_rng(seed, "frequencies")
    wanted = goal(CRAMER_ERROR, energy[0])
    second = _converge(
        cramers, 768, lambda mean: wanted * mean, progress, "Scoring: Cramér statistic"
    )
    return results(energy, second, spread)


def _converge(
    draw: Callable[[int], Floats],
    first: int,
    target: Callable[[Floats], Floats],
    progress: Progress,
    stage: str,
) -> Floats:
    """The mean of (draws, folds, sets) for each set, above its standard error: (2, sets).

    `target` gives the errors that will do for such means.
    """

    def more(done: int, count: int) -> Floats:
        with metered(lambda share: progress(stage, done + share * count, done + count)):
            return draw(count)

    values = more(0, first)
    most = 64 * first
    while True:
        count, folds, _ = values.shape
        mean = np.maximum(values.mean(axis=(0, 1)), 0)
        drawing = values.mean(axis=1).std(axis=0, ddof=1) / count**0.5
        scatter = values.mean(axis=0).std(axis=0, ddof=1) if folds > 1 else np.zeros_like(mean)
        sampling = FOLD_MARGIN * scatter / folds**0.5
        # More draws cannot help below the error of the sample.
        goal = np.maximum(np.maximum(target(mean), sampling), 1e-15)
        shortfall = float((drawing / goal).max())
        if shortfall <= 1 or count >= most:
            progress(stage, count, count)
            rounding = 1e-4 * mean  # all that is left in one dimension, where directions are alike
            return np.array([mean, np.sqrt(drawing**2 + sampling**2 + rounding**2)])
        wanted = min(int(count * shortfall**2 * 1.05) + 16, 4 * count, most)
        values = np.concatenate([values, more(count, wanted - count)])


def _frequencies(count: int, width: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Frequencies with weights that make them standard normal.

    Good points differ from the data mostly at high frequencies, which are rare in few dimensions,
    so half the draws come from a wider normal.
    """
    variance = 1 + 4 / width
    waves = rng.standard_normal((count, width))
    waves[rng.random(count) < 0.5] *= variance**0.5
    log_ratio = (waves**2).sum(axis=1) * (1 - 1 / variance) / 2 - width * np.log(variance) / 2
    return waves, 2 / (1 + np.exp(log_ratio))


def _wave_means(rows: Floats, weights: Floats, waves: Floats, share: float = 0) -> np.ndarray:
    """The characteristic function of the rows at each frequency."""
    weights = weights.astype(rows.dtype)

    def band(span: slice) -> np.ndarray:
        factor = waves[span].astype(rows.dtype)
        total = np.zeros(len(factor), complex)
        for block in spans(len(rows), 1024):
            phases = factor @ rows[block].T
            total.real += np.cos(phases) @ weights[block]
            total.imag += np.sin(phases, out=phases) @ weights[block]
        return total

    return np.concatenate(parallel_map(band, spans(len(waves), 64), share))
