"""Give the steps of some periods real cells: for each value, a row of the data that has it.

The steps' values v are near the data's x, and have the data's weighted mean. Step i takes the row

    j(i) = argmin_j |x_j - (v_i + c_i / w_i)|,    c_(i+1) = c_i + w_i (v_i - x_j(i)),

so that each makes up what rounding has cost the mean so far (error diffusion).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..rules.identities import Sum
from ..rules.rule import Rule, components


def real_cells(
    data: Floats, values: Floats, own: Ints, mass: Floats, rules: Sequence[Rule]
) -> Ints:
    """(columns, steps) rows of the `data`, (columns, N), for these `values`, (columns, steps).

    A step keeps its `own` row wherever that has its value. Columns that rules connect all come
    from one row, if they add up to a total or their cells would break a rule.
    """
    sources = np.array(
        [_nearest_rows(data[[column]], values[[column]], own, mass) for column in range(len(data))]
    )
    cells = np.take_along_axis(data, sources, axis=1)
    for columns in components(len(data), (rule.columns for rule in rules)):
        broken = np.zeros(len(own), bool)
        for rule in rules:
            if rule.columns[0] in columns:
                broken |= rule.broken(cells[list(rule.columns)].T) > 0
                broken |= isinstance(
                    rule, Sum
                )  # its test allows for rounding, and real rows do not
        if len(steps := np.flatnonzero(broken)):
            wanted = values[columns][:, steps]
            sources[np.ix_(columns, steps)] = _nearest_rows(
                data[columns], wanted, own[steps], mass[steps]
            )
    return sources


def _nearest_rows(data: Floats, values: Floats, own: Ints, mass: Floats) -> Ints:
    """For each step, one row for all these columns."""
    sources = own.copy()
    complete = np.flatnonzero(~np.isnan(data).any(axis=0))
    moved = np.flatnonzero((values != data[:, own]).any(axis=0) & ~np.isnan(values).any(axis=0))
    if not len(moved) or not len(complete):
        return sources
    from scipy.spatial import KDTree

    distinct, firsts = np.unique(data[:, complete].T, axis=0, return_index=True)
    centre = distinct.mean(axis=0)
    unit = np.ptp(distinct, axis=0).clip(1e-300)
    tree = KDTree((distinct - centre) / unit)
    wanted = (values.T - centre) / unit
    distances, nearest = tree.query(wanted[moved])
    sources[moved] = complete[firsts[nearest]]
    carried = np.zeros(len(data))
    # A value that is real already, such as a peak or the night's zero, is not nudged.
    for step in moved[distances > 1e-12][np.argsort(-wanted[moved[distances > 1e-12], 0])]:
        row = tree.query(wanted[step] + carried / mass[step])[1]
        carried += mass[step] * (wanted[step] - tree.data[row])
        sources[step] = complete[firsts[row]]
    return sources
