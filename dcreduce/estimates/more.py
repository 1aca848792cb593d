"""About how many more rows would halve the intervals, and the command that chooses them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Mask
from ..errors import shell_word
from ..profile.dataset import Dataset
from ..profile.stored.repeat import as_flags
from ..profile.stored.weights import WEIGHT
from .drawing import Drawing

_READING = (
    "delimiter",
    "decimal",
    "encoding",
    "sheet",
    "table",
    "skip",
    "header",
    "na",
    "date_format",
)


class More(NamedTuple):
    size: int
    noun: str  # "row" or "unit"
    options: list[str]  # of the command, after the data's files

    def command(self, files: Sequence[str]) -> list[str]:
        """In pieces that each must stay on one line."""
        return ["dcreduce", *map(shell_word, files), *self.options]


def rows_to_halve(known: int, rows: float) -> int:
    """The variance of n of N rows is in proportion to 1 / n - 1 / N. To two digits."""
    wanted = 1 / ((1 / known - 1 / rows) / 4 + 1 / rows)
    more = math.ceil(float(f"{wanted - known:.2g}"))
    return max(min(more, math.floor(rows - known)), 0)


def more_rows(
    dataset: Dataset, drawing: Drawing, used: Mask, file: str | None, results: Sequence[str]
) -> More | None:
    """For a result that the `used` rows have.

    `file` has the sample, if a command can add to that. `results` are any columns that the data's
    own file has for them.
    """
    stored = dataset.stored
    assert stored is not None
    options = dataset.options
    known = len(np.unique(drawing.units[used]))
    count = rows_to_halve(known, max(dataset.summary.rows * known / used.sum(), known))
    if not count:
        return None

    chosen = [name for name in _READING if getattr(options, name) not in (None, ())]
    flags = [as_flags({name: getattr(options, name)}) for name in chosen]
    flags += [f"-x {shell_word(name)}" for name in (*options.exclude, *results)]
    flags += filter(None, [as_flags({"text": options.text})])
    if drawing.by_weight:
        flags.append(as_flags({"weights": options.weights}))
    noun = "unit" if options.together else "row"
    units = [as_flags({"together": options.together})] if options.together else []
    if drawing.weight_column is not None:
        record = stored.design.record
        size = len(np.unique(drawing.units)) + count
        if record is not None and record.options.get("each"):  # there -n is for one group
            size = math.ceil(size / record.groups)
        return More(count, noun, [f"-n {size}", *units, *_weighted(dataset, drawing, file), *flags])

    kind = []
    if stored.design.are_rows or units:
        kind = ["-a", *(units or ["--rows"])]
    elif all(column.name in stored.names for column in dataset.table.own_columns):
        kind = ["-a"]
    if file is None or (not kind and _lacks_numbers(dataset)):
        source = [f"--seed {options.seed + 1}"]
    else:
        source = [f"--extend {shell_word(file)}", *filter(None, [as_flags({"key": options.key})])]
    return More(count, noun, [f"-n {count}", *kind, *source, *flags, "-o more.csv"])


def _lacks_numbers(dataset: Dataset) -> bool:
    """Whether the sample lacks a column that a plain run would fit."""
    reasons = dataset.selection.ignored
    lacking = [c for c in dataset.table.own_columns if reasons.get(c.name) == "not in the points"]
    return any(column.kind == "numeric" for column in lacking)


def _weighted(dataset: Dataset, drawing: Drawing, file: str | None) -> list[str]:
    """All rows need new weights, so the sample is written anew, and keeps its rows where it can."""
    stored = dataset.stored
    assert stored is not None
    record = stored.design.record
    is_ours = drawing.weight_column is not None and drawing.weight_column.startswith(WEIGHT)
    can_update = record is None or not record.options.get("calibrate")
    if file is None or not (is_ours and can_update and stored.design.are_rows):
        is_each = record is not None and record.options.get("each")
        each = [as_flags({"by": stored.design.groups, "each": True})] if is_each else []
        return ["--weighted", *each, "-o larger.csv"]
    kind = [] if record else ["--weighted"]
    key = [as_flags({"key": stored.design.key})] if stored.design.key else []
    return [*kind, f"--update {shell_word(file)}", "--changes 0", *key, "-o larger.csv"]
