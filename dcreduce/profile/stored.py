"""Which of the points in a stored sample have left the data."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats, Ints, Mask, fingerprints, ranks_within
from ..engines.runner import Runner
from ..read.table import Column, Part, scan
from ..read.values import as_floats, as_labels, typed
from .batches import codes
from .columns.compound import Feature
from .dataset import Dataset
from .points import like_the_data, stored_cells

_NUMBERS = ("numeric", "date", "duration")
Labels = dict[str, list[str | None]]
"""For each column of text, the stored rows' values."""


def outside_the_data(dataset: Dataset) -> Mask:
    """The given points with a value, or a group, beyond those that the data has now."""
    space, given = dataset.space, dataset.given
    assert given is not None
    outside = space.group_of(given) >= max(len(space.groups), 1)
    for dimension in space.dimensions:
        values, moments = dimension.values(given), dimension.moments
        if dimension.feature.levels is not None:
            outside |= values >= len(dimension.feature.levels)
        elif moments.weight:
            slack = 1e-6 * (moments.high - moments.low)
            outside |= (values < moments.low - slack) | (values > moments.high + slack)
    return outside


def positions_in_data(dataset: Dataset, runner: Runner) -> Ints:
    """For each given point a row of the table that equals it, or -1. No row serves twice.

    They are compared in every plain column that both have, unless it is left out with -x.
    """
    stored, selection = dataset.given_table, dataset.selection
    assert stored is not None
    by_name = {column.name: column for column in stored.columns}
    typed_as = {column.name: column for column in (*dataset.table.own_columns, *selection.columns)}
    columns = [
        column
        for name, column in typed_as.items()
        if name in by_name
        and column.kind in (*_NUMBERS, "text", "boolean")
        and not column.problem
        and selection.ignored.get(name) != "excluded"
    ]
    cells = {}
    for column in columns:
        source, feature = by_name[column.name], Feature(column, None if _is_number(column) else ())
        cells[column.name] = like_the_data(
            stored_cells(stored, source), source, feature, stored.name
        )
    labels: Labels = {
        c.name: [None, *set(as_labels(cells[c.name]).drop_null().to_pylist()) - {""}]
        for c in columns
        if not _is_number(c)
    }
    lines = [_comparable(cells[column.name], labels.get(column.name)) for column in columns]
    keys = fingerprints(lines or [np.zeros(stored.rows)])
    job = partial(_matches, columns, labels, keys)
    parts = list(scan(runner, "Finding the stored rows", dataset.table.spans(), job))
    found, positions = (np.concatenate(line) for line in zip(*parts, strict=True))

    order = np.argsort(found, kind="stable")
    copy_number = ranks_within(np.unique(keys, return_inverse=True)[1], np.arange(len(keys)) * 1.0)
    places = found[order].searchsorted(keys) + copy_number
    is_found = places < found[order].searchsorted(keys, "right")
    return np.where(is_found, np.append(positions[order], -1)[places.clip(max=len(found))], -1)


def _is_number(column: Column) -> bool:
    return column.kind in _NUMBERS and column.type != pa.string()


def _comparable(cells: pa.Array, labels: Sequence[str | None] | None) -> Floats:
    """Equal for equal cells. Empty text counts as missing, as a text file may not tell them apart.

    A number is rounded to 13 digits or so: a program that saved the file may have changed the last.
    """
    if labels is not None:
        return codes(cells, [*labels, ""]) * 1.0 * (codes(cells, [""]) > 0)
    values = as_floats(cells)
    fractions, exponents = np.frexp(values)
    rounded = np.ldexp(np.rint(fractions * 2.0**44), exponents - 44)
    return np.where(np.isnan(values), -np.inf, np.where(np.rint(values) == values, values, rounded))


def _matches(
    columns: Sequence[Column], labels: Labels, wanted: Ints, start: int, part: Part
) -> tuple[Ints, Ints]:
    """The fingerprints and positions of the rows that are wanted, as many of each as may be."""
    cells = part.read(columns)
    lines = [_comparable(typed(cells[c.name], c), labels.get(c.name)) for c in columns]
    keys = fingerprints(lines or [np.zeros(part.rows)])
    rows = np.flatnonzero(np.isin(keys, wanted))
    copy_number = ranks_within(np.unique(keys[rows], return_inverse=True)[1], rows * 1.0)
    rows = rows[copy_number < np.unique(wanted, return_counts=True)[1].max()]
    return keys[rows], start + rows
