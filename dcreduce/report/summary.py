"""The summaries' words: what was written, how good it is, and whether the user must do anything."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple
from unicodedata import east_asian_width

import numpy as np

from ..errors import counted, listing, printable
from ..fit.reduction import Reduced, UpdateFacts, weight_name, written_columns
from ..fit.split import Divided
from ..fit.timed import ReducedPeriods, ReducedSegments
from ..places import Location
from ..places.local import Stream
from ..profile.dataset import Dataset
from .advice import for_other_columns
from .verdict import Report, closeness, distances, headings, rough, typical_errors, verdict

MOST_ROWS = 7
"""So many parts or estimates are listed."""
METHODS = {"kmeans": " by k-means", "random": " at random", "support": " as support points"}


class SummaryText(NamedTuple):
    """What was written, a table of how good it is, and what that comes to."""

    opening: str = ""
    table: Sequence[Sequence[str]] = ()  # its first row is the heading
    verdict: str = ""
    command: Sequence[str] = ()  # that the verdict leads up to, in pieces that are never cut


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
        f"of {shortened(dataset.table.name, 60)}, in {counted(len(_fitted(dataset)), 'column')}."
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
    return first + _weight(reduced) + _on_other_columns(reduced)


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
    name = shortened(facts.stored.name, 60)
    renewed = ""
    if facts.refreshed:
        columns = listing([shortened(column) for column in facts.changed], 2)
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


def unmatched_columns(dataset: Dataset) -> dict[str, str]:
    """Those that played no part, each with the reason."""
    reasons = dataset.selection.ignored
    fitted = _fitted(dataset)
    others = [c.name for c in dataset.table.own_columns if c.name not in fitted]
    roles = ("groups", "units", "time", "weights")
    return {n: reasons.get(n, "not used") for n in others if reasons.get(n) not in roles}


def other_columns(reduced: Reduced) -> tuple[dict[str, str], dict[str, str]]:
    """Of the unmatched columns, those that are left out, and those that are written."""
    written = set(written_columns(reduced.dataset))
    reasons = unmatched_columns(reduced.dataset)
    copied = {name: reason for name, reason in reasons.items() if name in written}
    return {name: reason for name, reason in reasons.items() if name not in written}, copied


def _on_other_columns(reduced: Reduced) -> str:
    left_out, copied = (list(map(shortened, names)) for names in other_columns(reduced))
    words = for_other_columns(reduced.dataset.options, left_out, copied)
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
        table.append([shortened(str(names[part]), 14), f"{sizes[part]:,}", *cells])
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


def _where(output: Location | None) -> str:
    return "" if isinstance(output, Stream | None) else f", in {output}"


def shortened(name: str, most: int = 30) -> str:
    """To so many columns of a terminal, where a Chinese character takes two."""
    name = printable(name)
    ends = np.cumsum([2 if east_asian_width(char) in "WF" else 1 for char in name])
    return name if (ends <= most).all() else name[: np.count_nonzero(ends <= most - 3)] + "..."
