"""Which column of a stored sample, if any, says how many rows each of its own stands for."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa

from ...core.arrays import Floats, Ints
from ...read.table import Table
from ...read.values import as_floats, as_labels, column_cells

WEIGHT = "weight"
"""The column that says how many rows a point stands for."""


def first_free_name(taken: Collection[str]) -> str:
    """`weight`, or `weight_2` and so on if that is the name of one of the table's own columns."""
    numbered = (f"{WEIGHT}_{number}" for number in itertools.count(2))
    return next(name for name in itertools.chain([WEIGHT], numbered) if name not in taken)


def weight_columns(table: Table) -> dict[str, Floats]:
    """The columns that could be weights, by their names and signs."""
    found = {}
    for column in table.columns:
        if re.fullmatch(rf"{WEIGHT}(_\d+)?", column.name) and column.kind == "numeric":
            weights = as_floats(column_cells(table, column))
            if np.isfinite(weights).all() and weights.min() >= 0 and weights.max() > 0:
                found[column.name] = weights
    return found


def were_solved(weights: Floats) -> bool:
    """Whether these are weights that were solved to add up to some table's rows.

    Such numbers have all their digits, and yet their sum is whole. A measured weight, such as a
    parcel's, has few digits or any sum.
    """
    total = float(weights.sum())
    has_all_digits = np.mean(np.abs(weights - weights.round(6)) > 1e-9) > 0.5
    return bool(has_all_digits and total > len(weights) + 0.5 and abs(total - round(total)) < 1e-6)


def weights_of_batches(
    stacked: Table, lengths: Sequence[int], distinct: Ints, data: Table, has_weights: bool
) -> dict[str, pa.Array]:
    """A new column of weights for files of these `lengths`, if they are batches of --each.

    Such a batch gives a group's rows one weight, and by itself the group's whole total. Together,
    the `distinct` rows share that total equally. `has_weights` says that the data's rows have.
    """
    own = {column.name for column in data.columns}
    name = first_free_name(own)
    weights = weight_columns(stacked).get(name)
    if weights is None:
        return {}
    files = np.repeat(np.arange(len(lengths)), lengths)
    found = []
    for column in stacked.columns:
        if column.name not in own or column.kind not in ("text", "numeric", "boolean", "date"):
            continue
        labels = as_labels(column_cells(stacked, column))
        groups = np.array(labels.dictionary_encode("encode").indices, np.intp)
        batches = groups * len(lengths) + files
        totals = weights * np.bincount(batches)[batches]
        by_group = totals[np.unique(groups, return_index=True)[1]]
        is_shared = len(np.unique(batches)) > len(by_group)
        is_whole = has_weights or np.isclose(by_group.sum(), data.rows, rtol=1e-4)
        if is_shared and is_whole and np.allclose(totals, by_group[groups], rtol=1e-6):
            sizes = np.bincount(groups[distinct], minlength=len(by_group)).clip(1)
            found.append((len(by_group), column.name, totals / sizes[groups]))
    return {name: pa.array(min(found)[2])} if found else {}
