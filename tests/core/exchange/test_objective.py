"""The price of a move is the change in the objective, worked out the slow way."""

import numpy as np
import pytest

from dcreduce.core.exchange.features import Columns, both_features
from dcreduce.core.exchange.objective import Moments

from ...helpers import normal, plain_problem


@pytest.mark.parametrize("kind", [0, 1], ids=["values", "steps"])
def test_takes_trades_and_their_overlap(kind):
    data = normal(400, 4) @ normal(4, 4, 1)
    features = both_features(Columns(plain_problem(data, 30), range(4)), np.arange(400), 30, [1, 1])
    features, start = features[kind], np.random.default_rng(0).integers(400, size=(30, 4))

    def objective(*changes):
        sources = start.copy()
        for point, row in changes:
            sources[point, [1, 2]] = row
        found = Moments(features, features.moments, sources).values.astype(float)
        error = features.root.T @ (found.T @ found - 30 * features.moments) @ features.root
        return (error**2).sum()

    term, every = Moments(features, features.moments, start), np.arange(30)
    term.weight, axes, offers = 1, term.axes_of((1, 2)), term.offers((1, 2), np.array([7, 9]))
    takes, base = term.takes(every, axes, offers), objective()
    overlap = term.overlaps(np.array([3, 5]), None, axes, offers)[0, 1]
    near = {"abs": 1e-4 * base}
    assert takes[3, 0] == pytest.approx(objective((3, 7)) - base, **near)
    both = objective((3, 7), (5, 9)) - base
    assert takes[3, 0] + takes[5, 1] + overlap == pytest.approx(both, **near)
    traded = objective((3, start[5, 1:3]), (5, start[3, 1:3])) - base
    assert term.trades(every, axes)[3, 5] == pytest.approx(traded, **near)
