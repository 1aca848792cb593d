"""From the results and their design to the table of estimates, with its notes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pyarrow as pa

from ..core.arrays import Mask
from ..engines.runner import Runner
from ..errors import DataError, Pressing, counted, listing, quote
from ..fit.reduction import SHARE, has_shares
from ..profile.dataset import Dataset
from ..profile.stored.runs import Runs
from ..profile.stored.strays import outside_the_data
from .doubts import Doubter, doubt_notes
from .drawing import Drawing, drawing_of
from .fitting import Encoder, Fitter, table_means
from .lines import Line, doubts_in_all_groups, mean_line, quantile_lines, table_of
from .more import More, more_rows
from .results import Result, differences, results_of


@dataclass(frozen=True, eq=False)
class Estimated:
    dataset: Dataset
    table: pa.Table  # as it is written
    notes: list[str]
    narrowing: float | None  # the trusted intervals' width over the usual ones'; a geometric mean
    more: More | None


def estimate(
    dataset: Dataset, runs: Runs, file: str | None, is_typed_in: bool, runner: Runner
) -> Estimated:
    """`file` has all the rows with results, if any does."""
    options = dataset.options
    notes = list(runs.notes)
    drawing = drawing_of(dataset, runs, notes)
    results = _results(dataset, runs, drawing, notes)
    group_count = len(dataset.summary.group_totals)
    is_usable = (drawing.groups < group_count) & (drawing.weights > 0)
    notes += _stray_notes(dataset, drawing.groups >= group_count)

    encoder = Encoder.of(dataset, drawing.strata)
    groups = np.unique(drawing.groups[is_usable])
    means = (
        None
        if options.quantiles or not len(groups)
        else table_means(dataset, encoder, groups, runner)
    )
    lines: list[Line] = []
    ratios: list[float] = []
    fair: list[Mask] = []  # the rows of each result that more rows could help
    fitter = None
    for result in results:
        used = result.is_known & is_usable
        if not used.any():
            raise DataError(f"no value of {quote(result.name)} is in a group of the data.")
        if fitter is None or not np.array_equal(used, fitter.used):
            fitter = Fitter(dataset, drawing, encoder, used)
            doubter = Doubter(dataset, fitter)
            fair += [used] if doubter.is_fair else []
            if means is not None:
                gaps = encoder.predictors.split(
                    means[groups.searchsorted(fitter.groups)] - fitter.means
                )
        if means is None:
            lines += quantile_lines(dataset, encoder, result, fitter, doubter)
        else:
            lines.append(mean_line(result, fitter, doubter, gaps, options.level))
            ratios += _width_ratios(result, fitter, lines[-1], options.level)
        if not is_typed_in:
            notes += _missing_notes(result)

    doubts = {_title(line): doubts_in_all_groups(line, group_count).tolist() for line in lines}
    notes += map(Pressing, doubt_notes(doubts, len(dataset.space.groups)))
    narrowing = float(np.exp(np.mean(np.log(ratios)))) if ratios else None
    if drawing.weight_column and len(runs.rows) > len(runs.draws):
        file = None  # --update needs each row once
    own_columns = [column.name for column in runs.results.columns] if is_typed_in else []
    more = more_rows(dataset, drawing, min(fair, key=np.sum), file, own_columns) if fair else None
    return Estimated(dataset, table_of(dataset, lines), [*dict.fromkeys(notes)], narrowing, more)


def _results(dataset: Dataset, runs: Runs, drawing: Drawing, notes: list[str]) -> list[Result]:
    assert dataset.stored is not None
    skipped = [
        name for name in (drawing.weight_column, SHARE if has_shares(dataset) else None) if name
    ]
    results = results_of(runs, skipped, dataset.table.name, notes)
    results += differences(dataset.options.difference, results, dataset.stored.table)
    if not dataset.options.quantiles:
        return results
    texts = [quote(result.column) for result in results if result.level is not None]
    numbers = [result for result in results if result.level is None]
    if not numbers:
        raise DataError(f"--quantiles needs results that are numbers, and {texts[0]} is text.")
    if texts:
        notes.append(f"Left out {listing([*dict.fromkeys(texts)], 3)}: text has no quantiles.")
    return numbers


def _title(line: Line) -> str:
    name = quote(line.name, 30)
    return name if line.quantile is None else f"{name} at {line.quantile:g}"


def _width_ratios(result: Result, fitter: Fitter, line: Line, level: float) -> list[float]:
    """Each trusted interval's width, over that of the usual mean +- z sd / sqrt(n)."""
    sample = fitter.sample
    y = result.values[fitter.used]
    unit = np.abs(y).max() or 1
    variances = sample.by_group(sample.shares * sample.centred(y / unit) ** 2)
    usual = 2 * NormalDist().inv_cdf((1 + level) / 2) * np.sqrt(variances / line.figures["rows"])
    widths = line.figures["high"] / unit - line.figures["low"] / unit
    is_trusted = np.array([doubt is None for doubt in line.doubts]) & (widths > 0) & (usual > 0)
    return list(widths[is_trusted] / usual[is_trusted])


def _stray_notes(dataset: Dataset, in_no_group: Mask) -> Iterator[str]:
    stored = dataset.stored
    assert stored is not None
    if count := int(in_no_group.sum()):
        yield f"Left out {counted(count, 'result')} in groups that the data does not have."
    outside = outside_the_data(stored, dataset.space)
    outside = {name: rows & ~in_no_group for name, rows in outside.items()}
    if names := [quote(name, 30) for name, rows in outside.items() if rows.any()]:
        rows = np.flatnonzero(np.any(list(outside.values()), axis=0))
        yield (
            f"Some results stand beside values of {listing(names, 3)} that the data does not "
            f"have: those of {counted(len(rows), 'row')}, the first being row {rows[0] + 1:,}. "
            "Remove any that are no sample of the data, such as a line of totals."
        )


def _missing_notes(result: Result) -> Sequence[str]:
    missing = int(np.count_nonzero(~result.is_known))
    if not missing or result.column is None:
        return []
    return [
        f"{quote(result.column, 30)} is missing in {missing:,} of {len(result.values):,} rows. The "
        "estimate takes them to be like the others; if they failed for a reason, it is biased."
    ]
