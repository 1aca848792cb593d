"""The summary of `estimate`: what was estimated, and what more rows would give."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import counted
from ..places import Location
from ..places.local import Stream
from ..report.summary import MOST_ROWS, SummaryText, shortened
from ..report.verdict import rough
from .run import Estimated


def of_estimates(
    estimated: Estimated, files: Sequence[str], output: Location | None
) -> SummaryText:
    """`files` are the data's, as they were typed."""
    dataset = estimated.dataset
    stored = dataset.stored
    assert stored is not None
    lines = estimated.table.num_rows
    noun = "quantile" if dataset.options.quantiles else "mean"
    groups = f" in {counted(len(dataset.space.groups), 'group')}" if dataset.space.by else ""
    opening = (
        f"Estimated {counted(lines, noun)}{groups} over all "
        f"{counted(dataset.summary.rows, 'row')}, from the {stored.table.rows:,} in "
        f"{shortened(stored.name, 60)}"
    )
    opening += "." if isinstance(output, Stream | None) else f", and wrote {output}."
    table = []
    if not groups and lines <= MOST_ROWS:
        table = [["Result", noun, f"{100 * dataset.options.level:g}% interval"]]
        table += map(_estimate_in_words, estimated.table.to_pylist())

    sentences = []
    if (ratio := estimated.narrowing) is not None:
        how = f"{rough(max(ratio, 1 / ratio))} times {'narrower' if ratio < 1 else 'wider'} than"
        how = "about as wide as" if 0.9 < ratio < 1.1 else how
        sentences.append(f"The intervals are {how} the usual ones for random rows.")
    more = estimated.more
    if more is None:
        return SummaryText(opening, table, " ".join(sentences))
    subject = "them" if sentences else "the intervals"
    sentences.append(f"About {counted(more.size, f'more {more.noun}')} would halve {subject}:")
    return SummaryText(opening, table, " ".join(sentences), more.command(files))


def _estimate_in_words(line: Mapping[str, Any]) -> list[str]:
    name = shortened(line["column"], 24)
    if "quantile" in line:
        name += f" at {line['quantile']:g}"
        has_bounds = line["low"] is not None and line["high"] is not None
        value = line["value"]
        error = line["high"] / 4 - line["low"] / 4 if has_bounds else None
    else:
        value = line["mean"]
        error = line["standard_error"]
    value, low, high = (_to_its_error(x, error) for x in (value, line["low"], line["high"]))
    return [name, value, "-" if low == high == "-" else f"{low} to {high}"]


def _to_its_error(value: float | None, error: float | None) -> str:
    """With the digits that the error leaves meaningful."""
    if value is None:
        return "-"
    digits = 6
    if value and error:
        digits = int(np.clip(2 + np.floor(np.log10(abs(value))) - np.floor(np.log10(error)), 2, 8))
    if 10**digits <= abs(value) < 1e10:
        return f"{value:,.0f}"
    return f"{value:#,.{digits}g}".rstrip(".")
