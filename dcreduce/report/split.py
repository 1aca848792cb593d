"""The report of a split: how close each part is to the whole."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints, members_of, silent, stream, sums_by
from ..core.metrics.exact import exact
from ..core.metrics.slices import directions
from ..core.parallel import each, spans
from ..engines.runner import Runner
from ..fit.chunks import Chunk, chunks_of, over
from ..fit.split import Divided
from ..profile.space import Space
from ..read.values import as_floats
from .distances import EXACT_RANK_ROWS
from .fields import FOR_POINTS, as_json, shared_fields

DIRECTIONS = 128
"""They give each part's energy distance to about 5%."""
NODES = 8192
"""Nodes of the grid along a direction, for all parts together."""
MOST_SCORED = 256
"""More parts than this are scored only where the table is small enough for all pairs."""


def split_report(divided: Divided, runner: Runner) -> dict[str, Any]:
    dataset, parts, options = divided.dataset, divided.parts, divided.dataset.options
    plain, ranks = (
        _closeness(divided, space, runner) for space in (dataset.space, dataset.rank_space)
    )
    entries = [
        {"name": name, "rows": int(rows), "share": share}
        | {"energy_distance": own[0], "standard_error": own[1], "random_energy_distance": own[2]}
        | {"rank_energy_distance": ranked[0], "random_rank_energy_distance": ranked[2]}
        for name, rows, share, own, ranked in zip(
            parts.names, divided.sizes, parts.shares, plain, ranks, strict=True
        )
    ]
    names = [feature.sources[0].name for feature in dataset.selection.features if not feature.place]
    return as_json(
        shared_fields(dataset, options, FOR_POINTS)
        | {"parts": entries, "units": divided.units, "columns": [{"name": name} for name in names]}
        | {"notes": [*dataset.notes, *divided.notes]}
    )


def _closeness(divided: Divided, space: Space, runner: Runner) -> list[tuple[float | None, ...]]:
    """For each part: its energy distance, the standard error, and a random split's."""
    dataset, count = divided.dataset, len(divided.parts.names)
    rows, mode = dataset.rows, dataset.options.metrics
    results: list[tuple[float | None, ...]] = [(None, None, None)] * count
    if dataset.check is None and (
        mode == "exact" or (mode == "auto" and len(rows) <= EXACT_RANK_ROWS)
    ):
        data, members = space.encode(rows.cells), members_of(divided.labels[rows.positions], count)
        sizes, some = np.array(list(map(len, members))), [own for own in members if len(own)]
        found = exact(
            data,
            rows.mass,
            [data[own] for own in some],
            silent,
            [rows.mass[own] for own in some],
            False,
        )
        spread, energies = found[0].spread, [(own.energy, None) for own in found]
    elif count <= MOST_SCORED:
        sizes, spread, energies = _by_counting(divided, space, runner)
    else:
        return results
    # Under weights a random part strays by the effective number of its rows.
    unit = spread * divided.lumpiness
    if column := dataset.selection.weights:
        heft = np.average(as_floats(rows.cells[column.name]), weights=rows.mass)
        unit *= float(heft) * dataset.summary.rows / dataset.summary.weight
    for part, own in zip(np.flatnonzero(sizes), energies, strict=True):
        results[part] = (*own, float(unit * (1 / sizes[part] - 1 / dataset.summary.rows)))
    return results


def _by_counting(divided: Divided, space: Space, runner: Runner) -> tuple[Ints, float, list[Any]]:
    """Along a direction the energy distance is twice the integral of the squared gap between two
    cumulative distributions, and counts on a grid add up over any number of chunks.
    """
    dataset, count = divided.dataset, len(divided.parts.names)
    rng = stream(dataset.options.seed, "parts")
    along = directions(DIRECTIONS, space.width, rng)
    sample = (
        along @ space.encode(dataset.rows.cells.take(rng.permutation(len(dataset.rows))[:20_000])).T
    )
    low, high = sample.min(axis=1), sample.max(axis=1)
    nodes = max(NODES // count, 128)
    steps = np.maximum(high - low, 1e-300) * 1.2 / nodes
    low -= (0.1 * nodes + rng.random(DIRECTIONS)) * steps
    chunks = chunks_of(dataset)
    function = partial(_counts, space, along / steps[:, None], low / steps, (count, nodes))
    totals: Any = 0
    sizes: Any = 0
    for own, rows in over(
        runner, "Scoring", function, chunks, [divided.labels[chunk.rows] for chunk in chunks]
    ):
        totals, sizes = totals + own, sizes + rows
    running = np.cumsum(totals[:, sizes > 0], axis=2)
    whole = running.sum(axis=1, keepdims=True)
    whole, running = whole / whole[..., -1:], running / running[..., -1:]
    energies = 2 * ((running - whole) ** 2).sum(axis=2) * steps[:, None]
    spread = float((2 * (whole * (1 - whole)).sum(axis=(1, 2)) * steps).mean())
    errors = energies.std(axis=0, ddof=1) / DIRECTIONS**0.5
    return sizes, spread, list(zip(energies.mean(axis=0).tolist(), errors.tolist(), strict=True))


def _counts(
    space: Space, along: Floats, low: Floats, shape: tuple[int, int], chunk: Chunk, labels: Ints
) -> tuple[Floats, Ints]:
    batch, used = chunk.load()
    batch, first = batch.where(used), labels[used].astype(np.intp) * shape[1]
    data = space.encode(batch.cells).T

    def count(span: slice) -> list[Floats]:
        lines = (along[span] @ data - low[span, None]).clip(0, shape[1] - 1).astype(np.intp)
        return [sums_by(line + first, batch.weights, shape[0] * shape[1]) for line in lines]

    found = np.concatenate(each(count, spans(len(along), 4), 1)).reshape(len(along), *shape)
    return found, np.bincount(labels[used], minlength=shape[0])
