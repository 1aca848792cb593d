"""About how many more rows would halve the intervals, and the command that chooses them."""

from __future__ import annotations

import math
import shlex
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...profile.dataset import Dataset
from ...profile.stored.repeat import as_flags
from ...profile.stored.weights import WEIGHT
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
        return ["dcreduce", *map(shlex.quote, files), *self.options]


def rows_to_halve(known: int, rows: float) -> int:
    """The variance of n of N rows is in proportion to 1 / n - 1 / N. To two digits."""
    wanted = 1 / ((1 / known - 1 / rows) / 4 + 1 / rows)
    more = math.ceil(float(f"{wanted - known:.2g}"))
    return max(min(more, math.floor(rows - known)), 0)


def more_rows(
    dataset: Dataset, drawing: Drawing, file: str | None, results: Sequence[str]
) -> More | None:
    """`file` is the one that the results are in, if it has each row once, or can be joined.

    `results` are the columns that the data's own file has for them, if it has.
    """
    stored = dataset.stored
    assert stored is not None
    options = dataset.options
    known = len(np.unique(drawing.units))
    count = rows_to_halve(known, max(dataset.summary.rows * known / len(drawing.units), known))
    if not count:
        return None

    shared = {
        name: getattr(options, name)
        for name in _READING
        if getattr(options, name) not in (None, ())
    }
    shared["exclude"] = [*options.exclude, *results]
    if drawing.by_weight:
        shared["weights"] = options.weights
    flags = [as_flags({name: value}) for name, value in shared.items() if value != []]
    if options.together:
        kind = ["-a", as_flags({"together": options.together}), f"--seed {options.seed + 1}"]
        return More(count, "unit", [f"-n {count}", *kind, *flags, "-o more.csv"])
    if drawing.weight_column is not None:
        return More(
            count, "row", [f"-n {known + count}", *_weighted(dataset, drawing, file), *flags]
        )

    is_plain = not stored.design.are_rows and len(stored.names) <= len(dataset.table.own_columns)
    is_plain &= not {c.name for c in dataset.table.own_columns} <= set(stored.names)
    kind = ["-a", "--rows"] if stored.design.are_rows else [] if is_plain else ["-a"]
    if file is None:
        source = [f"--seed {options.seed + 1}"]
    else:
        source = [f"--extend {shlex.quote(file)}", *filter(None, [as_flags({"key": options.key})])]
    return More(count, "row", [f"-n {count}", *kind, *source, *flags, "-o more.csv"])


def _weighted(dataset: Dataset, drawing: Drawing, file: str | None) -> list[str]:
    """All rows need new weights, so the sample is written anew, and keeps its rows where it can."""
    stored = dataset.stored
    assert stored is not None
    record = stored.design.record
    is_ours = drawing.weight_column is not None and drawing.weight_column.startswith(WEIGHT)
    can_update = record is None or not (
        record.options.get("each") or record.options.get("calibrate")
    )
    if file is None or not (is_ours and can_update and stored.design.are_rows):
        return ["--weighted", "-o larger.csv"]
    kind = [] if record else ["--weighted"]
    key = [as_flags({"key": stored.design.key})] if stored.design.key else []
    return [*kind, f"--update {shlex.quote(file)}", "--changes 0", *key, "-o larger.csv"]
