import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

import dcreduce

from ...helpers import energy, normal


def centres(data, size, power, **options):
    return dcreduce.reduce(data, size, power=power, match_marginals=False, scale="none", **options)


@pytest.mark.parametrize("power", [1, 1.5, 2, 3, 15, 50])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_one_centre_minimises_the_sum_of_powers(power, unit):
    data = np.random.default_rng(0).gamma(2, size=(300, 3))

    def loss(centre):
        return np.mean(np.linalg.norm(data - centre, axis=1) ** power) ** (1 / power)

    best = minimize(loss, data.mean(axis=0), method="Nelder-Mead", tol=1e-9).fun
    assert loss(centres(data * unit, 1, power).points[0] / unit) == pytest.approx(best, rel=1e-3)


def test_weiszfeld_leaves_its_start():
    data = normal(3000, 3)
    start = dcreduce.reduce(data, 20, "random").points
    found = centres(data, 20, 1).points
    assert cdist(found, start).min() > 1e-3
    assert cdist(data, found).min(axis=1).mean() < 0.97 * cdist(data, start).min(axis=1).mean()


def test_the_log_centre_is_the_best_of_the_tenth_nearest_the_mean():
    data = np.random.default_rng(3).gamma(2, size=(200, 2))
    screened = data[np.argsort(np.linalg.norm(data - data.mean(axis=0), axis=1))[:20]]
    distances = cdist(screened, data)
    potential = np.log(np.where(distances > 0, distances, 1)).sum(axis=1)
    assert centres(data, 1, 0).points[0].tolist() == screened[potential.argmin()].tolist()


def test_repeated_rows_do_not_give_log_0():
    data = (normal(2000, 2) * 2).round()
    runs = [centres(data, 12, 0, seed=seed) for seed in range(5)]
    assert {tuple(point) for run in runs for point in run.points} <= {tuple(row) for row in data}
    # One run's share of random rows' energy distance is 0.53, with an sd of 0.19.
    chance = runs[0].report["random_energy_distance"]
    assert np.mean([energy(data, run.points) for run in runs]) < 0.85 * chance
