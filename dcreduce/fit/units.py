"""--together: whole units, such as customers, for a reduction or a split."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats, Ints, make_rng, subsample
from ..core.balance.units import Planes, choose_units
from ..engines.runner import Runner
from ..errors import DataError, counted, quote
from ..options import Size
from ..profile.batches import Batch
from ..profile.dataset import Dataset
from ..profile.space import Space
from ..profile.stored.cells import stored_cells
from ..read.values import typed_table
from .chunks import Chunk, chunks_of, coded, numbered, over
from .posing import fit_space
from .reduction import Reduced, UnitFacts, used_columns

PLANE_CELLS = 16_000_000
"""Sums that are kept for all units together."""
POOL = 12_000
"""A reduction chooses among so many units, or four for each that it wants."""
DRAWS, DRAWN_ROWS = (1, 15), 100_000
"""The fewest and most draws of random units to compare with, and about their rows in all."""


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
        rows, count = self.dataset.rows, int(slots.max()) + 1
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


def reduce_units(dataset: Dataset, size: Size, runner: Runner) -> Reduced:
    units = Units.of(dataset, runner)
    count, notes = size.among(units.count), list(units.notes)
    if count >= units.count:
        notes.append(f"All {counted(units.count, 'unit')} are written: {count:,} were asked for.")
    chosen, design_effect = _choose(units, count, dataset.options.method != "random")
    (rows, *others), positions, cells = _collect(
        units, [chosen, *_random_units(units, len(chosen))]
    )
    facts = UnitFacts(units.count, len(chosen), design_effect, others, positions, cells)
    own = used_columns(dataset, cells.take(rows))
    return Reduced(dataset, dataset.options, own, positions[rows], notes=tuple(notes), units=facts)


def with_units(scored: Reduced, runner: Runner) -> Reduced:
    """Given rows are to be judged against as many random units as they have."""
    dataset = scored.dataset
    assert dataset.stored is not None
    theirs = {column.name: column for column in dataset.stored.table.columns}
    names = [column.name for column in dataset.selection.together]
    for name in (name for name in names if name not in theirs):
        raise DataError(f"--together needs the column {quote(name)} in {dataset.stored.name}.")
    cells = pa.table({n: stored_cells(dataset.stored.table, theirs[n]) for n in names})
    units = Units.of(dataset, runner)
    count = min(len(coded(cells, dataset.selection.together)[0]), units.count)
    draws = _collect(units, _random_units(units, count))
    return replace(scored, units=UnitFacts(units.count, count, _choose(units, count)[1], *draws))


def _choose(units: Units, count: int, balanced: bool = False) -> tuple[Ints, float]:
    """So many units, and how much farther random units fall from the data than random rows."""
    if count >= units.count:
        return np.arange(units.count), 1.0
    dataset = units.dataset
    rng = make_rng(dataset.options.seed, "units")
    order = rng.permutation(units.count)
    # The units outside the pool share its last slot, which counts only towards the whole.
    pool = min(max(POOL, 4 * count), units.count)
    encode = partial(_coordinates, fit_space(dataset, dataset.options))
    sums, planes = units.sums(encode, np.minimum(np.argsort(order), pool), 1024, rng)
    selected = choose_units(sums, pool, count, rng) if balanced else np.arange(count)
    return order[selected], planes.design_effect(sums[:pool])


def _random_units(units: Units, count: int) -> list[Ints]:
    """Draws to compare with: fewer of them, where each has many rows."""
    rows = count * units.dataset.table.rows / units.count
    rng = make_rng(units.dataset.options.seed, "random units")
    draws = int(np.clip(DRAWN_ROWS / rows, *DRAWS))
    return [subsample(units.count, count, rng) for _ in range(draws)]


def _collect(units: Units, draws: Sequence[Ints]) -> tuple[list[Ints], Ints, pa.Table]:
    """Each draw's rows, as places among those of any draw; and their positions and cells."""
    flags = np.zeros(units.count, np.uint16)
    for bit, chosen in enumerate(draws):
        flags[chosen] |= 1 << bit
    wanted = np.empty(units.dataset.table.rows, np.uint16)
    units.spread(flags, wanted)
    pieces = [wanted[chunk.rows] for chunk in units.chunks]
    cells = pa.concat_tables(over(units.runner, "Collecting", _rows, units.chunks, pieces))
    positions = np.flatnonzero(wanted)
    places: list[Ints] = [
        np.flatnonzero(wanted[positions] & (1 << bit)) for bit in range(len(draws))
    ]
    return places, positions, cells


def _coordinates(space: Space, batch: Batch) -> Floats:
    return space.encode(batch.cells)


def _read(chunk: Chunk) -> tuple[list[str | None], Ints]:
    columns = chunk.selection.together
    cells = pa.concat_tables(typed_table(part.read(columns), columns) for _, part in chunk.spans)
    return coded(cells, columns)


def _names(chunk: Chunk) -> tuple[list[str | None], None]:
    return _read(chunk)[0], None


def _spread(chunk: Chunk, values: Ints) -> Ints:
    return values[_read(chunk)[1]]


def _rows(chunk: Chunk, wanted: Ints) -> pa.Table:
    return chunk.load()[0].cells.filter(wanted > 0)


def _sums(
    encode: Callable[[Batch], Floats], planes: Planes, space: Space, chunk: Chunk, slots: Ints
) -> Floats:
    batch, used = chunk.load()
    groups = space.group_of(batch.cells) if space.by else None
    units = slots[coded(batch.cells, chunk.selection.together)[1]]
    return planes.sums(encode(batch), used, units, groups)
