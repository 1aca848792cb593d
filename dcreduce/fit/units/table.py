"""The units of --together, such as customers, and their sums: for a reduction or a split."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pyarrow as pa

from ...core.arrays import Floats, Ints, sums_by
from ...core.balance.units import Planes
from ...engines.runner import Runner
from ...errors import DataError, quote, shell_word
from ...profile.batches import Batch, coded, group_name
from ...profile.dataset import Dataset
from ...profile.space import Space
from ...profile.stored.units import units_of
from ...read.values import typed_table
from ..chunks import Chunk, chunks_of, numbered, over

PLANE_CELLS = 16_000_000
"""Sums that are kept for all units together."""


@dataclass(frozen=True, eq=False)
class Units:
    dataset: Dataset
    runner: Runner
    chunks: Sequence[Chunk]
    members: Sequence[Ints]  # for each chunk, the number of each of its units
    numbers: Mapping[str | None, int]  # from each unit's label
    rows: Ints  # how many each has
    notes: tuple[str, ...]

    @classmethod
    def of(cls, dataset: Dataset, runner: Runner) -> Units:
        chunks = chunks_of(dataset)
        census, ids = numbered(over(runner, "Counting", _names, chunks))
        name = quote(",".join(column.name for column in dataset.selection.together))
        notes = (
            [f"The rows with a missing value in {name} are kept together as one unit."]
            if None in ids
            else []
        )
        rows = np.zeros(len(ids), np.intp)
        for members, sizes in census:
            rows[members] += sizes
        return cls(dataset, runner, chunks, [own for own, _ in census], ids, rows, tuple(notes))

    @property
    def count(self) -> int:
        return len(self.rows)

    @cached_property
    def _census(self) -> tuple[Floats, Ints, Ints]:
        """Each unit's weight, and the first and the last of the groups that its rows are in."""
        selection = self.dataset.selection
        first = np.zeros(self.count, np.intp)
        if not (selection.weights or selection.by):
            return self.rows * 1.0, first, first
        masses = np.zeros(self.count)
        last = first - 1
        first += len(self.dataset.summary.group_totals)
        found = over(
            self.runner, "Weighing units", partial(_census, self.dataset.space), self.chunks
        )
        for members, (own, low, high) in zip(self.members, found, strict=True):
            masses[members] += own
            first[members] = np.minimum(first[members], low)
            last[members] = np.maximum(last[members], high)
        return masses, first, last

    @property
    def masses(self) -> Floats:
        """Each unit's weight. One of weight 0 is never chosen."""
        return self._census[0]

    @property
    def groups(self) -> Ints | None:
        """Each unit's group of --by, unless a unit has rows in several."""
        masses, first, last = self._census
        return None if (first < last).any() else np.where(masses > 0, first, 0)

    def groups_for_quotas(self) -> Ints:
        if self.groups is not None:
            return self.groups
        _, first, last = self._census
        label = list(self.numbers)[int(np.argmax(first < last))]
        together = [column.name for column in self.dataset.selection.together]
        by = self.dataset.space.by
        both = ",".join(dict.fromkeys([*together, *by]))
        raise DataError(
            f"--each counts the units of each group, but unit {quote(group_name(label))} has rows "
            f"in several groups of {quote(','.join(by))}. With --together "
            f"{shell_word(both)}, its rows in each group are a unit."
        )

    def stored(self) -> tuple[Ints, Ints]:
        """The numbers of the stored sample's units, or -1 for one that has left or weighs nothing;
        and for each of its rows, which of those it is in.
        """
        dataset = self.dataset
        assert dataset.stored is not None
        labels, of_row = units_of(dataset.stored, dataset.selection.together, dataset.rows.cells)
        numbers = np.array([self.numbers.get(label, -1) for label in labels], np.intp)
        return np.where(self.masses[numbers] > 0, numbers, -1), of_row

    def drawn(self, rng: np.random.Generator) -> Ints:
        """In the order of a random draw, with chances in proportion to their rows' mean weight."""
        if not self.dataset.selection.weights:
            return rng.permutation(self.count)
        units = np.flatnonzero(self.masses)
        lots = rng.exponential(size=len(units)) * self.rows[units] / self.masses[units]
        return units[np.argsort(lots, kind="stable")]

    def planes(
        self, encode: Callable[[Batch], Floats], slots: int, most: int, rng: np.random.Generator
    ) -> Planes:
        """Up to `most` random planes: as many as leave room for the sums of so many `slots`."""
        rows = self.dataset.rows
        sample = encode(rows.where(rng.random(len(rows)) < 20_000 / len(rows)))
        return Planes.through(sample, int(np.clip(PLANE_CELLS // slots, 16, most)), rng)

    def sums(
        self, encode: Callable[[Batch], Floats], planes: Planes, slots: Ints, counting: str = "used"
    ) -> Floats:
        """The sums over the planes, for units that are gathered into `slots`.

        They are of the rows that are "used", of "all" rows, or of the rows by their "weights".
        """
        count = int(slots.max()) + 1
        local = [np.unique(slots[indices], return_inverse=True) for indices in self.members]
        function = partial(_sums, encode, planes, self.dataset.space, counting)
        by_chunk = over(
            self.runner, "Summing units", function, self.chunks, [inverse for _, inverse in local]
        )
        totals = np.zeros((count, 0), np.float32)
        for (places, _), partial_sums in zip(local, by_chunk, strict=True):
            totals = totals if totals.size else np.zeros((count, partial_sums.shape[1]), np.float32)
            totals[places] += partial_sums
        return totals

    def spread(self, values: Ints, result: Ints) -> None:
        """Give each row of the table its unit's value."""
        pieces = [values[members] for members in self.members]
        for chunk, chunk_values in zip(
            self.chunks, over(self.runner, "Dividing", _spread, self.chunks, pieces), strict=True
        ):
            result[chunk.rows] = chunk_values


def _read(chunk: Chunk) -> tuple[list[str | None], Ints]:
    columns = chunk.selection.together
    cells = pa.concat_tables(typed_table(part.read(columns), columns) for _, part in chunk.spans)
    return coded(cells, columns)


def _names(chunk: Chunk) -> tuple[list[str | None], Ints]:
    names, units = _read(chunk)
    return names, np.bincount(units)


def _census(space: Space, chunk: Chunk) -> tuple[Floats, Ints, Ints]:
    batch, used = chunk.load()
    names, units = coded(batch.cells, chunk.selection.together)
    groups = space.group_of(batch.cells)[used]
    first = np.full(len(names), len(space.groups) + 1)
    last = np.full(len(names), -1)
    np.minimum.at(first, units[used], groups)
    np.maximum.at(last, units[used], groups)
    return sums_by(units, batch.mass * used), first, last


def _spread(chunk: Chunk, values: Ints) -> Ints:
    return values[_read(chunk)[1]]


def _sums(
    encode: Callable[[Batch], Floats],
    planes: Planes,
    space: Space,
    counting: str,
    chunk: Chunk,
    slots: Ints,
) -> Floats:
    batch, used = chunk.load()
    groups = space.group_of(batch.cells) if space.by else None
    units = slots[coded(batch.cells, chunk.selection.together)[1]]
    counts = {"used": used, "all": np.ones(len(used), bool), "weights": batch.mass}[counting]
    return planes.sums(encode(batch), counts, units, groups)
