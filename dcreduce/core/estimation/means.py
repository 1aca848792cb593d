"""Each group's mean by the regression estimator, and the parts of its error.

For group d, with the shares w of its rows, and the gap between its predictors' means in the table
and in the sample,

    estimate = sum_{i in d} w_i y_i + sum_i b_i(gap) y_i,

where b is the model's correction of the weights. So unit c has this part in the error:

    u_c = sum_{i in c and d} w_i (e_i - mean e) + sum_{i in c} b_i(gap) e_i.

The second sum is linear in the gap. Its squares are therefore added up for all groups at once, and
the time does not grow with the rows times the groups.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, ranks_within, sums_by, sums_of_rows
from .regression import Blocks, Model, optimism
from .sample import Observed

# A model is fitted to so many rows at most, and to so many of one unit. It serves for all.
MOST_FITTED = 10_000
MOST_IN_UNIT = 32


class Fitted(NamedTuple):
    """A model of one result."""

    model: Model
    is_chosen: bool  # for its fit, and not by the design alone
    rows: Ints  # those that it was fitted to
    residuals: Floats  # of every row, from the fit that leaves out its unit


class Errors(NamedTuple):
    """For each group: the estimate, and the sums of the 2nd, 3rd and 4th powers of its parts."""

    mean: Floats
    squares: Floats
    cubes: Floats
    fourths: Floats


def rows_to_fit(units: Ints, rng: np.random.Generator) -> Ints:
    """The first rows of every unit, in a random order, come before any unit's later ones."""
    lots = rng.random(len(units))
    turns = ranks_within(units, lots)
    rows = np.lexsort((lots, turns))[:MOST_FITTED]
    return np.sort(rows[turns[rows] < MOST_IN_UNIT])


def residuals_of_all(model: Model, rows: Ints, units: Ints, plain_residuals: Floats) -> Floats:
    """A row that was not fitted moves as its unit's fitted rows do when they are left out."""
    count = int(units.max()) + 1
    shifts = sums_by(units[rows], model.residuals - model.fit_residuals, count)
    shifts /= np.bincount(units[rows], minlength=count).clip(1)
    residuals = plain_residuals + shifts[units]
    residuals[rows] = model.residuals
    return residuals


def variance_factor(fitted: Fitted, sample: Observed) -> float:
    """For a variance that comes from this model's residuals."""
    shares = sums_by(sample.units, sample.weights / sample.weights.sum())
    return optimism(1 / float(shares @ shares)) if fitted.is_chosen else 1.0


def errors_of(y: Floats, sample: Observed, fitted: Fitted, gaps: Blocks) -> Errors:
    model = fitted.model
    gap_matrix = model.design(gaps)
    gap_matrix[:, 0] = 0  # of the intercept
    directions: Floats
    # Whichever are fewer, the groups or the predictors, are the axes of the corrections.
    if sample.group_count <= gap_matrix.shape[1]:
        corrections = model.corrections(gap_matrix)
        directions = np.eye(sample.group_count)
    else:
        corrections = model.corrections(np.eye(gap_matrix.shape[1]))
        directions = gap_matrix
    mean = sample.means(y) + directions @ (y[fitted.rows] @ corrections)

    factors = np.sqrt(sample.unknown * _design_factors(sample) * variance_factor(fitted, sample))
    own = sums_by(sample.cells, sample.shares * sample.centred(fitted.residuals) * factors)
    rows = fitted.rows
    unit_count = int(sample.units.max()) + 1
    scaled = (fitted.residuals * factors)[rows]
    by_unit = sums_of_rows(sample.units[rows], corrections, scaled, unit_count)
    cell_units = sample.of_cells(sample.units)
    cell_groups = sample.of_cells(sample.groups)
    through_model = np.einsum("ij,ij->i", by_unit[cell_units], directions[cell_groups])
    parts = own + through_model

    # Units outside the group have many small parts, which count only towards the variance.
    in_all_units = np.einsum("ij,ij->i", directions @ (by_unit.T @ by_unit), directions)
    outside = (in_all_units - sample.by_group_of_cells(through_model**2)).clip(0)
    squares, cubes, fourths = (sample.by_group_of_cells(parts**power) for power in (2, 3, 4))
    return Errors(mean, squares + outside, cubes, fourths)


def _design_factors(sample: Observed) -> Floats:
    """Leaving a unit out of its stratum's mean enlarges its residual. These take that back, so
    that with no model the variance is the textbook's s^2 / n in each stratum.
    """
    sizes = np.bincount(sample.units)[sample.units]
    in_stratum = sizes / np.bincount(sample.strata)[sample.strata]
    return np.asarray((1 - in_stratum).clip(0) * (1 - sizes / len(sizes)))
