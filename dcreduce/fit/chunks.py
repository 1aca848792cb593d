"""Runs of a table's parts that are divided by themselves. A table in memory is one run."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pyarrow.compute as pc

from ..core.arrays import Ints, Mask
from ..core.parallel import metered
from ..engines.runner import Runner
from ..profile.batches import Batch, load
from ..profile.columns.selection import Selection
from ..profile.dataset import Dataset
from ..read.table import Span

Result = TypeVar("Result")
CHUNK_ROWS = 50_000
"""Small parts are joined up to this many rows, so that there are enough to balance."""


@dataclass(frozen=True, eq=False)
class Chunk:
    selection: Selection
    spans: Sequence[Span]

    @property
    def rows(self) -> slice:
        return slice(self.spans[0][0], self.spans[-1][0] + self.spans[-1][1].rows)

    def load(self) -> tuple[Batch, Mask]:
        """Every row, and which of them are used: not those dropped for a missing value, or of
        weight 0.
        """
        keeping = replace(self.selection, missing="keep")
        batch = Batch.join([load(keeping, *span) for span in self.spans])
        used = batch.mass > 0
        if self.selection.missing != "drop":
            return batch, used
        for feature in self.selection.features:
            used &= ~pc.is_null(batch.cells[feature.name], nan_is_null=True).to_numpy()
        return batch, used


def chunks_of(dataset: Dataset) -> list[Chunk]:
    runs: list[list[Span]] = []
    for span in dataset.table.spans():
        if not runs or (dataset.check is not None and span[0] - runs[-1][0][0] >= CHUNK_ROWS):
            runs.append([])
        runs[-1].append(span)
    return [Chunk(dataset.selection, run) for run in runs]


def over(
    runner: Runner, stage: str, function: Callable[..., Result], chunks: Sequence[Chunk], *more: Any
) -> Iterator[Result]:
    """`function(chunk, ...)` for each chunk, with its item of each further sequence."""
    jobs = list(zip(chunks, *more, strict=True))
    if len(jobs) == 1:  # here it can use every thread
        with metered(lambda done: runner.progress(stage, done, 1)):
            return iter([function(*jobs[0])])
    sizes = [chunk.rows.stop - chunk.rows.start for chunk in chunks]
    return runner.map(f"{stage} (rows)", partial(_applied, function), jobs, sizes)


def _applied(function: Callable[..., Result], job: Sequence[Any]) -> Result:
    return function(*job)


def numbered(
    by_chunk: Iterable[tuple[list[str | None], Any]],
) -> tuple[list[tuple[Ints, Any]], dict[str | None, int]]:
    """Each chunk's labels as numbers that all chunks share."""
    ids: dict[str | None, int] = {}
    return [
        (np.array([ids.setdefault(x, len(ids)) for x in names]), rest) for names, rest in by_chunk
    ], ids
