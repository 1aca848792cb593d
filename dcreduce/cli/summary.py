"""The summaries' words: what was written, how good it is, and whether the user must do anything."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.cells import cell_len, set_cell_size

from ..errors import counted, listing, printable
from ..fit.reduction import Reduced, UpdateFacts, weight_name, written_columns
from ..fit.split import Divided
from ..fit.timed import ReducedPeriods, ReducedSegments
from ..places import Location
from ..places.local import Stream
from ..profile.dataset import Dataset
from ..report.advice import for_other_columns
from ..report.verdict import Report, closeness, distances, headings, rough, typical_errors, verdict
from .layout import SummaryText

if TYPE_CHECKING:
    from ..estimates.run import Estimated

MOST_ROWS = 7
"""So many parts or estimates are listed."""
METHODS = {"kmeans": " by k-means", "random": " at random", "support": " as support points"}


def of_points(
    reduced: Reduced, report: Report | None, output: Location | None = None
) -> SummaryText:
    opening = _made(reduced, _where(output)) if reduced.is_made else _compared(reduced)
    opening += _passes(reduced.dataset)
    if report is None:
        return SummaryText(opening)
    if report["segments"]:
        return SummaryText(opening, (), verdict(report))
    errors = typical_errors(report, weighted=reduced.weights is not None)
    table = [["Typical error in" if errors else "", *headings(report)]]
    table += [[e.name, e.words(e.ours), e.words(e.random)] for e in (*errors, *distances(report))]
    return SummaryText(opening, table, verdict(report))


def _passes(dataset: Dataset) -> str:
    return " The table was read in passes." if dataset.check else ""


def _compared(reduced: Reduced) -> str:
    dataset = reduced.dataset
    noun = "period" if dataset.route.noun == "period" else "point"
    return (
        f"Compared {counted(reduced.size, noun)} with the {counted(dataset.summary.rows, 'row')} "
        f"of {_short(dataset.table.name, 60)}, in {counted(len(_fitted(dataset)), 'column')}."
    )


def _made(reduced: Reduced, where: str) -> str:
    if reduced.update is not None:
        return _updated(reduced, reduced.update) + _weight(reduced)
    written = written_columns(reduced.dataset)
    total = len(reduced.dataset.table.own_columns)
    columns = ""
    if total > 1 and not (reduced.units or isinstance(reduced, ReducedSegments)):
        count = "all" if len(written) == total else f"{len(written):,} of the"
        columns = f"{_method(reduced)}, with {count} {total:,} columns"
    first = f"{_action(reduced)}{columns or _method(reduced)}{where}."
    if reduced.dataset.stored is not None:
        first += (
            f" The figures are for all {reduced.units.chosen if reduced.units else reduced.size:,}."
        )
    return first + _weight(reduced) + _other_columns(reduced.dataset, written)


def _action(reduced: Reduced) -> str:
    dataset = reduced.dataset
    new = reduced.cells.num_rows
    are_rows = reduced.options.rows
    rows = counted(dataset.summary.rows, "row")
    if isinstance(reduced, ReducedSegments):
        return f"Merged {rows} into {counted(reduced.size, 'segment')}"
    if isinstance(reduced, ReducedPeriods):
        layout = reduced.series.layout
        periods = f"{counted(layout.count, 'period')} of {counted(layout.length, 'step')}"
        return (
            f"Chose {reduced.size:,} of {periods}"
            if are_rows
            else f"Reduced {periods} to {reduced.size:,}"
        )
    if units := reduced.units:
        if dataset.stored is not None:
            added = counted(units.chosen - units.given, "unit")
            return f"Added {added}, with {counted(new, 'row')}, to the {units.given:,} given"
        return (
            f"Chose {units.chosen:,} of {counted(units.total, 'unit')}, with {new:,} of the {rows}"
        )
    if dataset.stored is not None:
        noun = "row" if are_rows else "point"
        return f"Added {counted(new, noun)} to the {len(dataset.stored.cells):,} given"
    return f"Chose {new:,} of {rows}" if are_rows else f"Reduced {rows} to {counted(new, 'point')}"


def _updated(reduced: Reduced, facts: UpdateFacts) -> str:
    removed = facts.removed
    added = reduced.cells.num_rows
    kept = counted(len(facts.kept), reduced.dataset.route.noun)
    data = f"The data has {counted(reduced.dataset.summary.rows, 'row')}."
    name = _short(facts.stored.name, 60)
    renewed = ""
    if facts.refreshed:
        columns = listing([_short(column) for column in facts.changed], 2)
        renewed = f" {counted(facts.refreshed, 'row')} took new cells in {columns}."
    if facts.units is not None and reduced.units is not None:
        new = reduced.units.chosen - facts.units.kept
        kept = counted(facts.units.kept, "unit")
        if removed or added:
            return (
                f"{data} Kept {kept} of {name}, removed {facts.units.removed:,} and added {new:,}. "
                f"In rows, {removed:,} went and {added:,} came.{renewed}"
            )
    if removed or added:
        return f"{data} Kept {kept} of {name}, removed {removed:,} and added {added:,}.{renewed}"
    if facts.is_reweighed:
        return f"{data} Kept all {kept} of {name}, with new weights.{renewed}"
    return f"{data} Kept all {kept} of {name}" + (
        f".{renewed}" if renewed else ", and changed nothing."
    )


def _method(reduced: Reduced) -> str:
    options = reduced.options
    if options.method == "dc" and not options.matches and reduced.power is not None:
        return f" by the paper's method (power {reduced.power:g})"
    return "" if options.rows and options.method == "support" else METHODS.get(options.method, "")


def _weight(reduced: Reduced) -> str:
    """How much of the data each point stands for."""
    if isinstance(reduced, ReducedSegments):
        return " The column 'duration' gives the steps in each."
    weights = reduced.written_weights
    if reduced.units and weights is None:
        return ""
    noun = reduced.dataset.route.noun
    each = f"Each {noun}" if reduced.units or noun == "point" else "Each"
    if weights is None:
        return (
            f" {each} stands for {_amount([reduced.dataset.summary.weight / reduced.size], 'row')}."
        )
    is_timed = isinstance(reduced, ReducedPeriods)
    amount = _amount([weights.min(), weights.max()], "period" if is_timed else "row")
    return f" {each} stands for {amount}: use the column {weight_name(reduced.dataset)!r}."


def _amount(ends: Sequence[float], noun: str) -> str:
    words = dict.fromkeys(f"{end:,.0f}" if end >= 10 else f"{end:.2g}" for end in ends)
    plural = "" if list(words) == ["1"] else "s"
    return f"{' to '.join(words)} {noun}{plural}"


def _fitted(dataset: Dataset) -> set[str]:
    return {column.name for f in dataset.selection.features for column in f.sources}


def _other_columns(dataset: Dataset, written: Collection[str]) -> str:
    """Those that are left out, and those that are written but played no part."""
    reasons = dataset.selection.ignored
    fitted = _fitted(dataset)
    others = [c.name for c in dataset.table.own_columns if c.name not in fitted]
    unasked = [n for n in others if reasons.get(n) not in ("groups", "units", "time", "weights")]
    left = [_short(name) for name in unasked if name not in written]
    copied = [_short(name) for name in unasked if name in written]
    words = for_other_columns(dataset.options, left, copied)
    return f" {words}" if words else ""


def of_split(divided: Divided, report: Report | None, output: Location | None) -> SummaryText:
    dataset = divided.dataset
    names = divided.parts.names
    sizes = divided.sizes
    units = f", in {counted(divided.units, 'whole unit')}," if divided.units else ""
    opening = (
        f"Split {counted(dataset.table.rows, 'row')}{units} into {len(names):,} "
        f"parts{_where(output)}, balanced on {len(_fitted(dataset)):,} of the "
        f"{len(dataset.table.own_columns):,} columns."
    )
    opening += _passes(dataset)
    entries = report["parts"] if report else [{}] * len(names)
    ratios = [
        entry["energy_distance"] / chance if (chance := entry.get("random_energy_distance")) else 0
        for entry in entries
    ]
    shown = np.sort(np.argsort(np.negative(ratios), kind="stable")[:MOST_ROWS])
    table = [["Part", "rows", "energy distance to the whole", "in a random split"]]
    for part in shown.tolist():
        figures = [entries[part].get(key) for key in ("energy_distance", "random_energy_distance")]
        cells = ["-" if figure is None else rough(figure) for figure in figures]
        table.append([_short(str(names[part]), 14), f"{sizes[part]:,}", *cells])
    if not any(ratios):
        return SummaryText(opening, [row[:2] for row in table])
    worst = entries[int(np.argmax(ratios))]
    words = closeness(
        worst["energy_distance"], worst["random_energy_distance"], "in a random split"
    )
    listed = ""
    if len(names) > MOST_ROWS:
        listed = f"These are the {MOST_ROWS} farthest from the whole table. "
    return SummaryText(opening, table, f"{listed}The worst part is {words}.")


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
        f"{_short(stored.name, 60)}"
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
    name = _short(line["column"], 24)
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


def _where(output: Location | None) -> str:
    return "" if isinstance(output, Stream | None) else f", in {output}"


def _short(name: str, most: int = 30) -> str:
    name = printable(name)
    return name if cell_len(name) <= most else set_cell_size(name, most - 3) + "..."
