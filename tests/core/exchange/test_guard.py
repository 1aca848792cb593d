"""The guard's running counts and ranges, against plain counting."""

import numpy as np
import pytest

from dcreduce.core.binned import Binned
from dcreduce.core.exchange.guard import Guard, audit_for
from dcreduce.core.exchange.schedule import stages
from dcreduce.core.metrics import audit as audits

from ...helpers import normal, plain_problem

ROWS, SIZE = 4000, 200
DATA = (normal(ROWS, 4) @ (np.eye(4) + 1)).round(1)
TABLE = Binned(plain_problem(DATA, SIZE))


@pytest.fixture(scope="module")
def audit():
    return audit_for(TABLE, np.random.default_rng(0))


def misses(audit, sources):
    met = audit.conditions.met(list(DATA[sources, range(4)].T)).astype(float)
    return audits.miss((met @ met.T / SIZE).clip(1e-12, 1 - 1e-12), audit.truth, SIZE)


def shuffled(guard, sources, rounds=12):
    """Ask for random swaps and replacements. Returns the share that were made."""
    rng, made = np.random.default_rng(0), []
    for count in range(rounds):
        column, points = count % 4, rng.permutation(SIZE)[:60].reshape(1 + count // 4 % 2, -1)
        swapping = len(points) == 2
        rows = sources[points[::-1], column] if swapping else rng.integers(ROWS, size=points.shape)
        allowed = guard.accept((column,), points, rows)
        sources[points[:, allowed], column] = rows[:, allowed]
        made += allowed.tolist()
    return np.mean(made)


def test_no_miss_grows_beyond_the_limit(audit):
    sources = np.tile(np.arange(SIZE)[:, None], 4)
    before = misses(audit, sources)
    limit = (1.75 + 0.33 * np.log(len(audit.conditions.variables))) * (1 - SIZE / ROWS) ** 0.5
    assert 0.05 < shuffled(Guard(TABLE, audit, sources, []), sources) < 0.9
    after = misses(audit, sources)
    assert (after <= np.maximum(before, limit) + 0.1).all() and (after > limit - 0.1).any()


def test_a_key_stays_unique_even_beside_the_first_rows(audit, monkeypatch):
    monkeypatch.setattr("dcreduce.core.exchange.guard.LIMIT", (100, 0))
    first = np.sort(np.unique(DATA[:, :2], axis=0, return_index=True)[1])[:SIZE]
    sources = np.tile(first[:, None], 4)
    assert 0.5 < shuffled(Guard(TABLE, audit, sources, [(0, 1)]), sources, 40) < 1
    moved = (DATA[sources[:, :2], [0, 1]] != DATA[first, :2]).any(axis=1)
    keys = np.vstack([DATA[sources[moved, :2], [0, 1]], DATA[first, :2]])
    assert moved.sum() > 100 and len(np.unique(keys, axis=0)) == len(keys)


def test_the_range_of_counts_ends_at_the_limit(audit):
    least, most = audit.count_range(SIZE, 3)
    inner = (audit.truth > 0.05) & (audit.truth < 0.9)
    for end in (least, most):
        assert audits.miss(end[inner] / SIZE, audit.truth[inner], SIZE) == pytest.approx(
            3, abs=0.02
        )


def test_histograms_count_as_the_matrix_product_does(audit):
    table = list(np.where(normal(ROWS, 4, 1) > 1, np.nan, DATA).T)
    conditions = audits.Conditions.on(table, ["number", "number", "date", "category"], SIZE)
    met = conditions.met(table).astype(float)
    assert np.array_equal(audits._counts_by_histogram(conditions, table), met @ met.T)


def test_the_work_grows_no_faster_than_the_points():
    work = [len(stages(size, 28 * -(-size // 256), 200)) * size for size in (200, 1000, 10_000)]
    assert work[1] < 5 * work[0] and work[2] < 5 * work[1]
