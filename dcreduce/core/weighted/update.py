"""Bring stored weighted rows back to a table that has changed, by replacing only a few of them.

The stored rows join the pool of candidates, and are held in place. A few at a time are released to
the search, until the rows are as good as a fresh choice or no more may change.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Ints, Mask, ranks_within, silent
from ..parallel import ceil_div
from ..refine.means import FARTHEST
from ..shares import apportion
from .candidates import WeightedPool
from .census import Rows
from .choice import Choice, Setting, WeightedSearch

MARGIN = 0.25
"""Rows whose error is within this share of a fresh choice's are as good: seeds differ by that."""
ROUNDS = 4

# If over this share of the rows have left the table, exact means may lie at their very edge, and
# would put all weight on a few. So the weights are then changed by this factor at most.
STALE = 0.5
STALE_FARTHEST = 3


def updated_rows(
    setting: Setting,
    sizes: Ints,
    stored: Rows,
    table_rows: int,
    changes: int,
    must: bool,
    rng: np.random.Generator,
) -> Choice:
    """As many rows as `sizes` add up to, of which all but `changes` are `stored`, if so many are.

    The result has the stored rows that stay first, in their order. A stored row that is no longer
    in the table has a negative position. With `must`, one row at least is replaced if that helps.
    """
    fresh = WeightedSearch(setting, sizes)
    fresh.run(rng, silent)
    features = setting.features
    pool = setting.survey.pool
    size = int(sizes.sum())
    importance = features.importance(features.of(stored, finished=False))
    own = WeightedPool(stored, importance, 1 + rng.random(len(importance)))

    def among(candidates: WeightedPool) -> Setting:
        return setting._replace(survey=setting.survey._replace(pool=candidates))

    counts = np.bincount(stored.groups, minlength=len(sizes))
    if counts.sum() > size:
        smaller = WeightedSearch(among(own), apportion(sizes + 1e-9, size, None, counts))
        smaller.run(rng, silent)
        own = own.take(np.sort(smaller.chosen))
    kept = ~_surplus(own, sizes, changes)
    changes -= int(np.count_nonzero(~kept))

    others = pool.take(np.flatnonzero(~np.isin(pool.rows.positions, own.rows.positions)))
    both = WeightedPool(Rows.join([own.rows, others.rows]), *map(np.append, own[1:], others[1:]))
    held = np.bincount(own.rows.groups[kept], minlength=len(sizes))
    most = np.bincount(both.rows.groups, minlength=len(sizes))
    kept = np.r_[kept, np.zeros(len(others.keys), bool)]
    search = WeightedSearch(among(both), apportion(sizes + 1e-9, size, held, most), kept)
    search.run(rng, silent)
    step = ceil_div(changes, ROUNDS)
    must = must and bool(search.held.all())
    while changes and ((is_worse := search.error > (1 + MARGIN) * fresh.error) or must):
        before = int(search.held.sum())
        search.run(rng, silent, release=min(step, changes) if is_worse else 1)
        if not (released := before - int(search.held.sum())):
            break
        changes = changes - released
        must = False
    rows = both.rows.take(np.sort(search.chosen))
    if size >= table_rows:
        return _each_for_itself(setting, rows)
    return search.choice(STALE_FARTHEST if np.mean(rows.positions < 0) > STALE else FARTHEST)


def _each_for_itself(setting: Setting, rows: Rows) -> Choice:
    """The sample is as long as the table, so no row needs to stand for others."""
    weights = rows.weights * (setting.groups.sum() / rows.weights.sum())
    return Choice(rows._replace(weights=weights), np.zeros(len(setting.features.roles.numbers)))


def _surplus(stored: WeightedPool, sizes: Ints, most: int) -> Mask:
    """Up to `most` rows that make room for groups with too few. A swap stays within its group."""
    groups = stored.rows.groups
    counts = np.bincount(groups, minlength=len(sizes))
    excess = (counts - sizes)[groups] - ranks_within(groups, stored.importance)
    surplus = np.zeros(len(groups), bool)
    surplus[np.argsort(-excess, kind="stable")[:most]] = True
    return surplus & (excess > 0)
