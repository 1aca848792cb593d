"""The update of weighted rows or units: the stored ones join the pool of candidates."""

from __future__ import annotations

import numpy as np

from ..arrays import Ints, Mask
from ..refine.means import FARTHEST
from ..search.update import Limits, Update, updated
from .candidates import WeightedPool
from .census import Rows
from .choice import Choice, Setting, WeightedSearch
from .features import FeatureSets

MARGIN = 0.25
"""Rows whose error is within this share of a fresh choice's are as good: seeds differ by that."""

# If over this share of the rows have left the table, exact means may lie at their very edge, and
# would put all weight on a few. So the weights are then changed by this factor at most.
STALE = 0.5
STALE_FARTHEST = 3


def as_candidates(setting: Setting, stored: Rows, rng: np.random.Generator) -> WeightedPool:
    """Stored rows. One that is no longer in the table has a negative position."""
    features = setting.features
    assert isinstance(features, FeatureSets)
    importance = features.importance(features.of(stored, finished=False))
    is_forced = np.isin(stored.positions, setting.pool.rows.positions[setting.pool.keys == 0])
    return WeightedPool(stored, importance, np.where(is_forced, 0, 1 + rng.random(len(importance))))


def updated_choice(
    setting: Setting,
    sizes: Ints,
    stored: WeightedPool,
    population: int,
    limits: Limits,
    rng: np.random.Generator,
) -> Choice:
    """`sizes` of the table's `population`, with the stored ones that stay first, in their order."""
    enough = -np.inf
    if not limits.insists:
        fresh = WeightedSearch(setting, sizes)
        fresh.run(rng)
        enough = (1 + MARGIN) * fresh.error
    is_new = ~np.isin(setting.pool.rows.positions, stored.rows.positions)
    both = WeightedPool.joined([stored, setting.pool.take(np.flatnonzero(is_new))])

    def start(count: int, sizes: Ints, held: Mask | None) -> WeightedSearch:
        return WeightedSearch(setting._replace(pool=both.take(slice(count))), sizes, held)

    update = Update(both.rows.groups, len(stored.keys), both.keys == 0, sizes)
    search = updated(start, update, limits, enough, rng)
    rows = both.rows.take(np.sort(search.chosen))
    if sizes.sum() >= population:  # so none needs to stand for others
        weights = rows.weights * (setting.groups.sum() / rows.weights.sum())
        return Choice(rows._replace(weights=weights), np.zeros(setting.measured.scores.shape[1]))
    return search.choice(STALE_FARTHEST if np.mean(rows.positions < 0) > STALE else FARTHEST)
