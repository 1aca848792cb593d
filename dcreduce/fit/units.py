"""The units of --together, such as customers, and their sums: for a reduction or a split."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats, Ints
from ..core.balance.units import Planes
from ..engines.runner import Runner
from ..errors import quote
from ..profile.batches import Batch
from ..profile.dataset import Dataset
from ..profile.space import Space
from ..read.values import typed_table
from .chunks import Chunk, chunks_of, coded, numbered, over

PLANE_CELLS = 16_000_000
"""Sums that are kept for all units together."""


@dataclass(frozen=True, eq=False)
class Units:
    dataset: Dataset
    runner: Runner
    chunks: Sequence[Chunk]
    members: Sequence[Ints]  # for each chunk, the number of each of its units
    count: int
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
        return cls(
            dataset, runner, chunks, [indices for indices, _ in census], len(ids), tuple(notes)
        )

    def sums(
        self, encode: Callable[[Batch], Floats], slots: Ints, most: int, rng: np.random.Generator
    ) -> tuple[Floats, Planes]:
        """The sums over up to `most` random planes, for units that are gathered into `slots`."""
        rows = self.dataset.rows
        count = int(slots.max()) + 1
        sample = encode(rows.where(rng.random(len(rows)) < 20_000 / len(rows)))
        planes = Planes.through(sample, int(np.clip(PLANE_CELLS // count, 16, most)), rng)
        local = [np.unique(slots[indices], return_inverse=True) for indices in self.members]
        function = partial(_sums, encode, planes, self.dataset.space)
        by_chunk = over(
            self.runner, "Summing units", function, self.chunks, [inverse for _, inverse in local]
        )
        totals = np.zeros((count, 0), np.float32)
        for (places, _), partial_sums in zip(local, by_chunk, strict=True):
            totals = totals if totals.size else np.zeros((count, partial_sums.shape[1]), np.float32)
            totals[places] += partial_sums
        return totals, planes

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


def _names(chunk: Chunk) -> tuple[list[str | None], None]:
    return _read(chunk)[0], None


def _spread(chunk: Chunk, values: Ints) -> Ints:
    return values[_read(chunk)[1]]


def _sums(
    encode: Callable[[Batch], Floats], planes: Planes, space: Space, chunk: Chunk, slots: Ints
) -> Floats:
    batch, used = chunk.load()
    groups = space.group_of(batch.cells) if space.by else None
    units = slots[coded(batch.cells, chunk.selection.together)[1]]
    return planes.sums(encode(batch), used, units, groups)
