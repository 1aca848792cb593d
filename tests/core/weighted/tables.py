"""A small table with a rare level, a giant and missing values, as the weighted search sees one."""

import numpy as np

from dcreduce.core.moments import Moments, observed
from dcreduce.core.weighted.census import Census, Roles, Rows
from dcreduce.core.weighted.choice import survey_for

LEVEL, AMOUNT, SCORE = range(3)
GIANT = 7
RARE = 3
NOTHING = np.empty(0, np.intp)


def make_rows(count=900, groups=1, shift=0.0):
    rng = np.random.default_rng(0)
    level = rng.choice(3, count, p=[0.6, 0.3, 0.1]).astype(float)
    level[100:104] = RARE
    amount = rng.lognormal(level / 3, 0.6)
    amount[GIANT] = 400
    score = rng.normal(level + shift)
    score[::10] = np.nan
    weights = rng.integers(1, 4, count).astype(float)
    return Rows([level, amount, score], weights, np.arange(count) % groups, np.arange(count))


def roles_of(rows, targets=()):
    moments = [Moments.of(*observed(column, rows.weights)) for column in rows.columns]
    kinds = ["category", "number", "number"]
    return Roles.of(rows, kinds, moments, [4, 0, 0], targets, int(rows.groups.max()) + 1)


def setting_of(rows, sizes, targets=(), forced=NOTHING, parts=1):
    def scan(function):
        return [function(rows.take(part)) for part in np.array_split(rows.positions, parts)]

    roles = roles_of(rows, targets)
    rng = np.random.default_rng(0)
    return survey_for(scan, rows, roles, Census.of(roles, rows), np.array(sizes), forced, 0, rng)
