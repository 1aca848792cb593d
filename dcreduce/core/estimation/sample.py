"""The rows that have a result, with all that their design says of them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, sums_by


@dataclass(frozen=True, eq=False)
class Observed:
    """Every array has one entry for each row. Labels count from 0, with no gap."""

    weights: Floats  # in proportion to the part of the table that each stands for
    masses: Floats  # each row's own weight in the table
    groups: Ints
    units: Ints  # rows of one unit were drawn together
    strata: Ints  # each had a fixed number of rows drawn
    totals: Floats  # (groups,): their weights in the table

    @property
    def group_count(self) -> int:
        return len(self.totals)

    def by_group(self, values: Floats) -> Floats:
        return sums_by(self.groups, values, self.group_count)

    def means(self, values: Floats) -> Floats:
        """Each group's weighted mean."""
        return self.by_group(self.weights * values) / self.by_group(self.weights)

    @cached_property
    def shares(self) -> Floats:
        """Of the row's group."""
        return self.weights / self.by_group(self.weights)[self.groups]

    @cached_property
    def unknown(self) -> Floats:
        """The finite population correction: a row that stands only for itself adds no error."""
        unknown = 1 - self.masses / (self.shares * self.totals[self.groups])
        is_whole = self.by_group(self.masses) > (1 - 1e-9) * self.totals
        return np.where(is_whole[self.groups], 0, unknown.clip(0))

    @cached_property
    def cells(self) -> Ints:
        """A cell is the rows of one unit in one group: an independent part of that group's mean."""
        return np.unique(self.units * self.group_count + self.groups, return_inverse=True)[1]

    def of_cells(self, labels: Ints) -> Ints:
        """Each cell's group or unit, from each row's."""
        found = np.empty(self.cells.max() + 1, np.intp)
        found[self.cells] = labels
        return found

    def by_group_of_cells(self, values: Floats) -> Floats:
        return sums_by(self.of_cells(self.groups), values, self.group_count)

    @cached_property
    def cell_counts(self) -> Ints:
        """For each group."""
        return np.bincount(self.of_cells(self.groups), minlength=self.group_count)

    @cached_property
    def inverse_sizes(self) -> Floats:
        """For each group, 1 over its effective number of independent observations."""
        return self.by_group_of_cells(sums_by(self.cells, self.shares) ** 2)

    def centred(self, residuals: Floats) -> Floats:
        """About their group's mean, and widened by the root of n / (n - 1) for that."""
        deviations = residuals - self.means(residuals)[self.groups]
        return np.asarray(deviations / np.sqrt((1 - self.inverse_sizes).clip(1e-12))[self.groups])
