import pytest

import dcreduce
from dcreduce.core.methods.tuning import PowerTrial, search

from ...helpers import normal


@pytest.mark.parametrize("best", [1, 1.5, 3, 6.5, 15, 27.5, 50])
def test_the_search_does_not_stop_at_the_first_rise(best):
    seen = {}

    def cluster(power, earlier):
        assert power not in seen
        seen[power] = 0.06 if power == 0 else 0.01 + 0.1 * abs(power - best) / best
        return PowerTrial(power, seen[power], [], None)

    assert [trial.power for trial in search(cluster)] == list(seen)
    assert min(seen, key=seen.get) == best
    assert all(power == 0 or (power >= 1 and power % 0.5 == 0) for power in seen)
    assert len(seen) <= 20


@pytest.mark.sweep
def test_tuning_finds_the_papers_power_beyond_the_first_rise():
    report = dcreduce.reduce(normal(100_000, 10), 100, match_marginals=False).report
    tried = {trial["power"]: trial["energy_distance"] for trial in report["tuning"]}
    assert tried[1] > tried[0] > 0.015 >= report["energy_distance"]
    assert 12 <= report["power"] <= 18
    assert tried[report["power"]] == min(tried.values())


def test_a_given_power_is_not_tuned():
    report = dcreduce.reduce(normal(300, 2), 10, power=2.5).report
    assert (report["power"], report["tuning"]) == (2.5, [])


def test_the_default_reports_the_one_power_that_starts_it():
    report = dcreduce.reduce(normal(600, 2), 10).report
    (trial,) = report["tuning"]
    assert trial["power"] == report["power"]
    assert 0 < trial["energy_distance"] < report["random_energy_distance"]
