"""How a table's columns depend on each other. It is found once, from a sample of the rows.

The fit keeps the `pieces` whole and the `rules` unbroken, and the report says how far they held.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, stream
from .orders import find_orders
from .proposals import find_identities
from .rule import Rule, components
from .states import find_states
from .ties import find_ties, related

MANY = 256
"""Of more columns, only those are searched for rules that are plainly related to another."""
WIDEST = 128
"""The same for ties. Beyond so many, the points are far too few to hold all second moments."""
CATEGORY, NO_RULE = -1, -2
"""The kinds of a category, and of a column that takes part in no rule."""


@dataclass(frozen=True, eq=False)
class Dependence:
    sample: Floats  # (m, columns) in random order, with NaN for a gap and a level's number
    kinds: Ints  # numbers of one unit share a kind, from 0 up
    plain: Sequence[int]  # the columns that vary and are no part of an embedding

    @cached_property
    def rules(self) -> list[Rule]:
        enough = np.count_nonzero(self.kinds != NO_RULE) > 1
        return find_rules(self.sample, self.kinds) if enough else []

    @cached_property
    def pieces(self) -> list[Ints]:
        """Sets of columns whose cells make sense only together; and each other column alone."""
        if len(plain := np.array(self.plain)) < 2:
            return []
        columns = plain[related(self.sample[:, plain], WIDEST)]
        found = find_ties(self.sample[:, columns], self.kinds[columns] == CATEGORY)
        ties = [columns[tie].tolist() for tie in found]
        ties += [list(rule.columns) for rule in self.rules if rule.ties]
        alone = {*columns.tolist(), *(column for rule in self.rules for column in rule.columns)}
        return components(len(self.kinds), [*ties, *([column] for column in alone)])


def find_rules(sample: Floats, kinds: Ints) -> list[Rule]:
    if sample.shape[1] > MANY:
        searched = np.isin(np.arange(len(kinds)), related(sample, MANY)) | (kinds < 0)
        kinds = np.where(searched, kinds, NO_RULE)
    identities = find_identities(sample, kinds >= 0)
    tied = [set(rule.columns) for rule in identities]
    orders = find_orders(sample, kinds, stream(0, "orders"))
    flags = {rule.columns for rule in orders} | {rule.columns[::-1] for rule in orders}
    states = [
        rule
        for rule in find_states(sample, kinds == CATEGORY)
        if rule.columns not in flags or np.isnan(sample[:, rule.columns]).any()
    ]

    def follows(rule: Rule) -> bool:
        """As price <= total does from a product, or the parting of flags from a one-hot code."""
        within = any(set(rule.columns) <= columns for columns in tied)
        return within and (rule in orders or not np.isnan(sample[:, rule.columns]).any())

    return identities + [rule for rule in (*orders, *states) if not follows(rule)]
