"""All the rules of a sample."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, stream
from .dependence import find_identities
from .orders import find_orders
from .rule import Rule
from .states import find_states
from .ties import related

MANY = 256
"""Of more columns, only those are searched that are plainly related to another."""


def find_rules(sample: Floats, kinds: Ints) -> list[Rule]:
    """`sample` is in random order. Numeric columns of one unit share a kind; a category has -1."""
    if sample.shape[1] > MANY:
        kinds = np.where(
            np.isin(np.arange(len(kinds)), related(sample, MANY)) | (kinds < 0), kinds, -2
        )
    identities = find_identities(sample, kinds >= 0)
    tied = [set(rule.columns) for rule in identities]
    orders = find_orders(sample, kinds, stream(0, "orders"))
    flags = {rule.columns for rule in orders} | {rule.columns[::-1] for rule in orders}
    states = [
        rule
        for rule in find_states(sample, kinds == -1)
        if rule.columns not in flags or np.isnan(sample[:, rule.columns]).any()
    ]

    def follows(rule: Rule) -> bool:
        """As price <= total does from a product, or the parting of flags from a one-hot code."""
        within = any(set(rule.columns) <= columns for columns in tied)
        return within and (rule in orders or not np.isnan(sample[:, rule.columns]).any())

    return identities + [rule for rule in (*orders, *states) if not follows(rule)]
