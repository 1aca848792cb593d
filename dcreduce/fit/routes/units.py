"""--together: whole units, such as customers, with all their rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from ...core.arrays import Floats, Ints, Progress, make_rng, subsample
from ...core.balance.units import choose_units
from ...engines.runner import Runner
from ...errors import DataError, counted, quote
from ...options import Options, Size
from ...profile.batches import Batch
from ...profile.dataset import Dataset
from ...profile.space import Space
from ...profile.stored.cells import stored_cells
from ..calibration import calibrate
from ..chunks import Chunk, coded, over
from ..posing import fit_space
from ..reduction import Reduced, UnitFacts, of_given, used_columns
from ..steps import Steps
from ..units import Units
from ..weighing import with_weight_notes

POOL = 12_000
"""A reduction chooses among so many units, or four for each that it wants."""

# The fewest and most draws of random units to compare with, and about their rows in all.
DRAWS = (1, 15)
DRAWN_ROWS = 100_000


def reduce_units(
    dataset: Dataset, size: Size, options: Options, runner: Runner, progress: Progress
) -> Reduced:
    units = Units.of(dataset, runner)
    count = size.among(units.count)
    notes = list(units.notes)
    if count >= units.count:
        notes.append(f"All {counted(units.count, 'unit')} are written: {count:,} were asked for.")
    chosen, design_effect = _choose(units, count, options.method != "random")
    (rows, *others), positions, cells = _collect(
        units, [chosen, *_random_units(units, len(chosen))]
    )
    facts = UnitFacts(units.count, len(chosen), design_effect, others, positions, cells)
    own = used_columns(dataset, cells.take(rows))
    reduced = Reduced(dataset, options, own, positions[rows], notes=tuple(notes), units=facts)
    if not options.calibrate:
        return reduced
    return calibrate(reduced).noting(
        "The units are chosen first and their rows weighed afterwards, so the rows of one unit "
        "differ in weight."
    )


def given_units(dataset: Dataset, runner: Runner) -> Reduced:
    """Given rows are to be judged against as many random units as they have."""
    scored = of_given(dataset, runner)
    assert dataset.stored is not None
    theirs = {column.name: column for column in dataset.stored.table.columns}
    names = [column.name for column in dataset.selection.together]
    for name in names:
        if name not in theirs:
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


def _rows(chunk: Chunk, wanted: Ints) -> pa.Table:
    return chunk.load()[0].cells.filter(wanted > 0)


STEPS = Steps(choose=reduce_units, finish=with_weight_notes, given=given_units)
