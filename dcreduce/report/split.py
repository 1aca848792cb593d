"""The report of a split: how close each part is to the whole."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints, make_rng, members_of, silent, subsample
from ..core.metrics.exact import exact
from ..core.metrics.slices import SliceBins, directions
from ..engines.runner import Runner
from ..fit.chunks import Chunk, chunks_of, over
from ..fit.split import Divided
from ..profile.dataset import EXACT_RANK_ROWS
from ..profile.space import Space
from ..read.values import as_floats
from .advice import RANKS_FIRST
from .fields import FOR_POINTS, as_json, shared_fields
from .verdict import rank_notes

DIRECTIONS = 128
"""They give each part's energy distance to about 5%."""
MOST_SCORED = 256
"""More parts than this are scored only where the table is small enough for all pairs."""


def split_report(divided: Divided, runner: Runner) -> dict[str, Any]:
    dataset = divided.dataset
    parts = divided.parts
    options = divided.dataset.options
    plain, ranks = (
        _closeness(divided, space, runner) for space in (dataset.space, dataset.rank_space)
    )
    entries = [
        {"name": name, "rows": int(rows), "share": share}
        | {
            "energy_distance": scores[0],
            "standard_error": scores[1],
            "random_energy_distance": scores[2],
        }
        | {"rank_energy_distance": ranked[0], "random_rank_energy_distance": ranked[2]}
        for name, rows, share, scores, ranked in zip(
            parts.names, divided.sizes, parts.shares, plain, ranks, strict=True
        )
    ]
    names = [feature.sources[0].name for feature in dataset.selection.features if not feature.place]
    return as_json(
        shared_fields(dataset, options, FOR_POINTS)
        | {"parts": entries, "units": divided.units, "columns": [{"name": name} for name in names]}
        | {"notes": [*dataset.notes, *divided.notes, *part_notes(entries)]}
    )


def part_notes(entries: Sequence[dict[str, Any]]) -> list[str]:
    scored = (entry for entry in entries if entry["energy_distance"] is not None)
    return [note for entry in scored for note in rank_notes(entry, RANKS_FIRST, "a part is")][:1]


def _closeness(divided: Divided, space: Space, runner: Runner) -> list[tuple[float | None, ...]]:
    """For each part: its energy distance, the standard error, and a random split's."""
    dataset = divided.dataset
    count = len(divided.parts.names)
    rows = dataset.rows
    mode = dataset.options.metrics
    results: list[tuple[float | None, ...]] = [(None, None, None)] * count
    if dataset.check is None and (
        mode == "exact" or (mode == "auto" and len(rows) <= EXACT_RANK_ROWS)
    ):
        data = space.encode(rows.cells)
        members = members_of(divided.labels[rows.positions], count)
        sizes = np.array(list(map(len, members)))
        some = [positions for positions in members if len(positions)]
        found = exact(
            data,
            rows.mass,
            [data[positions] for positions in some],
            silent,
            [rows.mass[positions] for positions in some],
            False,
        )
        spread = found[0].spread
        energies = [(result.energy, None) for result in found]
    elif count <= MOST_SCORED:
        sizes, spread, energies = _by_counting(divided, space, runner)
    else:
        return results
    # Under weights a random part strays by the effective number of its rows.
    unit = spread * divided.design_effect
    if column := dataset.selection.weights:
        mean_weight = np.average(as_floats(rows.cells[column.name]), weights=rows.mass)
        unit *= float(mean_weight) * dataset.summary.rows / dataset.summary.weight
    for part, estimate in zip(np.flatnonzero(sizes), energies, strict=True):
        results[part] = (*estimate, float(unit * (1 / sizes[part] - 1 / dataset.summary.rows)))
    return results


def _by_counting(divided: Divided, space: Space, runner: Runner) -> tuple[Ints, float, list[Any]]:
    """Estimates for all parts in one pass: their sizes, mean|x - x'|, and energies with errors."""
    dataset = divided.dataset
    count = len(divided.parts.names)
    rng = make_rng(dataset.options.seed, "parts")
    along = directions(DIRECTIONS, space.width, rng)
    sample = space.encode(dataset.rows.cells.take(subsample(len(dataset.rows), 20_000, rng)))
    grid = SliceBins.around(sample, along, count, rng)
    chunks = chunks_of(dataset)
    function = partial(_counts, space, grid)
    totals: Any = 0
    sizes: Any = 0
    for counts, rows in over(
        runner, "Scoring", function, chunks, [divided.labels[chunk.rows] for chunk in chunks]
    ):
        totals = totals + counts
        sizes = sizes + rows
    return sizes, *grid.energies(totals[:, sizes > 0])


def _counts(space: Space, grid: SliceBins, chunk: Chunk, labels: Ints) -> tuple[Floats, Ints]:
    batch, used = chunk.load()
    batch = batch.where(used)
    parts = labels[used].astype(np.intp)
    counts = grid.counts(space.encode(batch.cells), batch.weights, parts)
    return counts, np.bincount(parts, minlength=grid.parts)
