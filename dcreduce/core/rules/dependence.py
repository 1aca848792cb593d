"""How a table's columns depend on each other. It is found once, from a sample of the rows.

The burden of proof lies on mixing. All columns are one column group, whose cells come from one real
row, unless the table has rows enough to show a relation, and every column has been examined against
every other. Only then is a column for which nothing was found a group by itself.

The fit keeps the `column_groups` whole, the `rules` unbroken and the unseen `pairs` away, and the
report says how far they held.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, make_rng
from ..parallel import together
from .dates import date_links, find_dates
from .keys import Agreement, is_whole, key_links, lookup_links, unique_sets
from .orders import find_orders, find_parts
from .pairs import Bins, Pairs
from .proposals import find_identities
from .rule import Rule, components
from .states import find_states
from .ties import find_ties, related

WIDEST_FOR_RULES = 256
"""Of more columns, only those are searched for rules that are plainly related to another."""
WIDEST = 128
"""More columns are too many to examine, and the points far too few to hold their second moments."""
SHORTEST = 500
"""In fewer rows, relations are too often missed."""

# The kinds of a date, of a category, and of a column that takes part in no rule.
DATE = 1
CATEGORY = -1
NO_RULE = -2


class Keys(NamedTuple):
    """The sample as keys see it. Its columns may go on with text that is written but not fitted."""

    sample: Floats  # every label has a number of its own, however rare it is
    known: Sequence[int] = ()  # ids, and text of many levels
    clocks: Mapping[int, Floats] = {}  # each timestamp's days since 1970, by the local clock
    months: Mapping[int, Floats] = {}  # for each column of months' names, their numbers


@dataclass(frozen=True, eq=False)
class Dependence:
    cells: Sequence[Floats]  # column by column, with NaN for a missing value and a level's number
    some: Ints  # the rows that are searched, in random order
    kinds: Ints  # numbers of one unit share a kind, from 0 up
    plain: Sequence[int]  # the columns that vary and are no part of an embedding
    find_keys: Callable[[], Keys] | None = None
    rows: int = 0  # in the table, of which the cells may be a sample
    has_embedding: bool = False  # its coordinates are not examined

    @cached_property
    def sample(self) -> Floats:
        """(m, columns)."""
        return np.array([line[self.some] for line in self.cells[: len(self.kinds)]]).T

    @cached_property
    def pairs(self) -> Pairs:
        return Pairs(len(self.cells[0]), min(len(self.plain), WIDEST))

    @cached_property
    def bins(self) -> Callable[[int], Bins]:
        """Of a column, for `pairs`."""
        cells = self.cells
        categories = set(np.flatnonzero(self.kinds == CATEGORY).tolist())
        return cache(lambda column: Bins.of(cells[column], column in categories))

    @cached_property
    def rules(self) -> list[Rule]:
        enough = np.count_nonzero(self.kinds != NO_RULE) > 1
        return find_rules(self.sample, self.kinds) if enough else []

    @property
    def is_examined(self) -> bool:
        """Whether the table can show that any of its columns are safe to mix."""
        return len(self.some) >= SHORTEST and len(self.plain) <= WIDEST and not self.has_embedding

    @cached_property
    def column_groups(self) -> list[Ints]:
        """Sets of columns whose cells make sense only together; and each other column alone."""
        columns = np.array(self.plain, np.intp)
        if len(columns) < 2 or not self.is_examined:
            return [columns]
        sample = self.sample[:, columns]
        discrete = (self.kinds[columns] == CATEGORY) | [*map(is_whole, sample.T)]
        tied = find_ties(sample, self.kinds[columns] == CATEGORY)  # on all threads
        rules, families, lookups, dated = together(
            lambda: self.rules,
            lambda: self._families,
            lambda: list(lookup_links(sample, discrete)),
            self._date_links,
        )
        ties: list[Iterable[int]] = [columns[tie] for tie in (*tied, *lookups)]
        ties += [*dated, *(rule.columns for rule in rules if rule.ties)]
        ties += [f[f < len(self.kinds)] for f in families if f[0] < len(self.kinds)]
        groups = components(len(self.kinds), [*ties, *columns[:, None]])
        return [group[np.isin(group, columns)] for group in groups]

    def _date_links(self) -> list[list[int]]:
        columns = np.array(self.plain, np.intp)
        keys = self._keys
        dates = find_dates(self.sample, columns[self.kinds[columns] == 0], keys.clocks, keys.months)
        if not dates:
            return []
        # Of text whose rare levels are fitted as one, `keys` has each label.
        return list(date_links(dates, Agreement(keys.sample[:, columns]), columns))

    @property
    def keyed(self) -> list[int]:
        """The columns that go with the known keys. They are one column group, from one row."""
        if not self.is_examined:
            return []
        known = set(self._keys.known)
        family = [c for f in self._families if known & set(f.tolist()) for c in f.tolist()]
        return [c for c in sorted(family, key=lambda c: c not in known) if c < len(self.kinds)]

    @property
    def unique(self) -> list[tuple[int, ...]]:
        """Sets of fitted columns in which no two rows agree; one alone, if it has whole numbers."""
        if not self.is_examined:
            return []
        lines = ((column, self.sample[:, column]) for column in self.plain)
        alone = [(c,) for c, line in lines if is_whole(line) and (np.diff(np.sort(line)) > 0).all()]
        return alone + [columns for columns, _ in self._unique if max(columns) < len(self.kinds)]

    @cached_property
    def _keys(self) -> Keys:
        return self.find_keys() if self.find_keys else Keys(self.sample)

    @cached_property
    def _with_carried(self) -> Ints:
        width = self._keys.sample.shape[1]
        return np.r_[self.plain, len(self.kinds) : width].astype(np.intp)

    @cached_property
    def _unique(self) -> list[tuple[tuple[int, ...], float]]:
        return list(unique_sets(self._keys.sample, self._with_carried))

    @cached_property
    def _families(self) -> list[Ints]:
        """Keys with what goes with them. Unique sets count if most combinations are missing."""
        sample = self._keys.sample
        known = self._keys.known
        columns = self._with_carried
        labelled = np.r_[self.kinds == CATEGORY, np.ones(sample.shape[1], bool)][columns]
        links = key_links(sample[:, columns], labelled, np.isin(columns, known))
        ties: list[Iterable[int]] = [columns[list(link)] for link in links]
        scale = max(self.rows / len(sample), 1)
        ties += [
            key for key, filled in self._unique if filled * scale < 0.5 or set(key) & set(known)
        ]
        return components(sample.shape[1], [*ties, *([known] if known else [])])


def find_rules(sample: Floats, kinds: Ints) -> list[Rule]:
    if sample.shape[1] > WIDEST_FOR_RULES:
        searched = np.isin(np.arange(len(kinds)), related(sample, WIDEST_FOR_RULES)) | (kinds < 0)
        kinds = np.where(searched, kinds, NO_RULE)
    identities = find_identities(sample, kinds >= 0)
    tied = [set(rule.columns) for rule in identities]
    orders = find_orders(sample, kinds, make_rng(0, "orders"))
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

    parts = [r for r in find_parts(sample, kinds) if not any(set(r.columns) <= t for t in tied)]
    return identities + parts + [rule for rule in (*orders, *states) if not follows(rule)]
