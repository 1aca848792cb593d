"""Give every row of a table a part, so that each part has the table's distribution."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..core.arrays import Floats, Ints, make_rng
from ..core.balance.parts import counts_among_first, divide, part_counts
from ..core.balance.units import divide_units
from ..core.parallel import spans
from ..core.shares import largest_remainder
from ..engines.runner import Runner
from ..errors import UsageError, counted, quote
from ..options import Parts
from ..profile.batches import Batch, coded
from ..profile.dataset import Dataset
from ..profile.space import Space
from ..read.table import Column
from ..read.values import as_floats
from .chunks import Chunk, chunks_of, numbered, over
from .posing import fit_space
from .units.table import Units

SIZE_SLACK = 0.02
"""A part of whole units that misses its size by more than this share earns a note."""


@dataclass(frozen=True, eq=False)
class Divided:
    dataset: Dataset
    parts: Parts
    labels: Ints  # for each row of the table, its part's place
    units: int | None = None
    design_effect: float = (
        1.0  # how many times farther a random split falls for keeping units whole
    )
    notes: tuple[str, ...] = ()

    @cached_property
    def sizes(self) -> Ints:
        runs = spans(len(self.labels), 1 << 20)  # counting widens the labels, so a few at a time
        return np.sum(
            [np.bincount(self.labels[run], minlength=len(self.parts.names)) for run in runs], axis=0
        )


def check_parts(parts: Parts, rows: int) -> None:
    if len(parts.names) > rows:
        raise UsageError(
            f"{len(parts.names):,} parts cannot be made of {counted(rows, 'row')}; ask for fewer."
        )
    sizes = largest_remainder(rows * np.array(parts.shares), rows)
    if not sizes.all():
        name = quote(parts.names[int(sizes.argmin())])
        raise UsageError(
            f"part {name} would get none of the {rows:,} rows; give it a larger share."
        )


def divide_dataset(dataset: Dataset, parts: Parts, runner: Runner) -> Divided:
    labels = np.empty(dataset.table.rows, np.min_scalar_type(len(parts.names)))
    chunks = chunks_of(dataset)
    space = fit_space(dataset, dataset.options)
    encode = partial(
        _coordinates,
        space,
        dataset.selection.weights,
        dataset.summary.weight / dataset.summary.rows,
    )
    if dataset.selection.together:
        return _by_units(Divided(dataset, parts, labels), encode, runner)

    # Each group's rows are taken in one sequence: those used, chunk by chunk, and then the others.
    census, ids = numbered(over(runner, "Counting", _census, chunks))
    totals = np.zeros((2, len(ids)), np.intp)
    for groups, counts in census:
        totals[:, groups] += counts
    # Remainders are carried from group to group, which in the file's order would deal in a cycle.
    order = make_rng(dataset.options.seed, "groups").permutation(len(ids))
    table = part_counts(totals.sum(axis=0)[order], np.array(parts.shares))[np.argsort(order)]
    seen = np.array([np.zeros_like(totals[0]), totals[0]])
    quotas = []
    for groups, counts in census:
        wanted = np.tile(table[groups], (2, 1))
        before = seen[:, groups].ravel()
        quotas.append(
            counts_among_first(wanted, before + counts.ravel()) - counts_among_first(wanted, before)
        )
        seen[:, groups] += counts
    function = partial(_divided, encode, dataset.options.seed)
    for chunk, chunk_labels in zip(
        chunks, over(runner, "Dividing", function, chunks, quotas), strict=True
    ):
        labels[chunk.rows] = chunk_labels
    return Divided(dataset, parts, labels)


def _coordinates(space: Space, weights: Column | None, usual: float, batch: Batch) -> Floats:
    """A row's weight is one more coordinate: parts alike in it too are alike when weighted."""
    matrix = space.encode(batch.cells)
    return (
        np.column_stack([matrix, as_floats(batch.cells[weights.name]) / usual])
        if weights
        else matrix
    )


def _census(chunk: Chunk) -> tuple[list[str | None], Ints]:
    """The chunk's groups, and (2, G) the rows of each that are used and that are not."""
    selection = chunk.selection
    if not (selection.by or selection.weights or selection.missing == "drop"):
        return [None], np.array([[chunk.rows.stop - chunk.rows.start], [0]])
    batch, used = chunk.load()
    names, groups = coded(batch.cells, selection.by)
    return names, np.bincount(groups + len(names) * ~used, minlength=2 * len(names)).reshape(2, -1)


def _divided(encode: Callable[[Batch], Floats], seed: int, chunk: Chunk, quotas: Ints) -> Ints:
    batch, used = chunk.load()
    names, groups = coded(batch.cells, chunk.selection.by)
    rng = make_rng(seed, f"split {chunk.rows.start}")
    return divide(encode(batch), groups + len(names) * ~used, quotas, rng).astype(np.uint16)


def _by_units(blank: Divided, encode: Callable[[Batch], Floats], runner: Runner) -> Divided:
    dataset = blank.dataset
    parts = blank.parts
    units = Units.of(blank.dataset, runner)
    name = quote(",".join(column.name for column in dataset.selection.together))
    if units.count < len(parts.names):
        raise UsageError(
            f"--together {name} makes {counted(units.count, 'unit')}, too few for "
            f"{len(parts.names):,} parts."
        )
    rng = make_rng(dataset.options.seed, "units")
    notes = list(units.notes)
    planes = units.planes(encode, units.count, 256, rng)
    sums = units.sums(encode, planes, np.arange(units.count))
    units.spread(divide_units(sums, np.array(parts.shares), rng).astype(np.uint16), blank.labels)
    wanted = dataset.table.rows * np.array(parts.shares)
    misses = (np.abs(blank.sizes - wanted) - 1) / wanted
    if misses[worst := int(misses.argmax())] > SIZE_SLACK:
        notes.append(
            f"The {units.count:,} units of {name} are too few or too unequal for the sizes asked: "
            f"part {quote(parts.names[worst])} has {counted(int(blank.sizes[worst]), 'row')} for "
            f"{wanted[worst]:,.0f}."
        )
    return replace(
        blank, units=units.count, design_effect=planes.design_effect(sums), notes=tuple(notes)
    )
