"""The summary's lines: what was written, how good it is, and whether the user must do anything."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from ..errors import Aside, Pressing, counted, listing
from ..fit.reduction import Reduced, written_columns
from ..fit.split import Divided
from ..fit.timed import ReducedPeriods, ReducedSegments
from ..profile.dataset import Dataset
from ..report.verdict import (
    answer_verdict,
    closeness_verdict,
    curves_verdict,
    moments_verdict,
    target_verdict,
    totals_verdict,
    worth_verdict,
)

Line = tuple[str, str]
"""A label, and its text."""
LINES = 10
MOST_NOTES = 20
"""So many notes are shown, beyond LINES, where no report is written that could hold them."""
_PARTICULAR = re.compile(r"""(?<!\w)('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|-?\d[\d,]*(?:\.\d+)?)""")


def of_points(reduced: Reduced, report: dict[str, Any] | None) -> Iterator[Line]:
    dataset, made = reduced.dataset, reduced.cells.num_rows > 0
    yield "Rows", _flow(reduced) + (_method(reduced) if made else "")
    yield from _columns(dataset, written_columns(dataset) if made else None)
    if report is None:
        return
    rival = "random periods" if reduced.options.period else "random rows"
    energy = f"distance {_statistic(report, 'energy_distance')}, {closeness_verdict(report, rival)}"
    found = {
        "Target": target_verdict(report),
        "Totals": reduced.weights is not None
        and report["totals"]
        and totals_verdict(report["totals"]),
        "Worth": worth_verdict(report),
        "Worst": report["worst_answer"] and answer_verdict(report["worst_answer"]),
        "Error": report["segments"] and f"{report['segments']['error']:.3g} sd, step by step",
        "Curves": curves_verdict(report),
        "Means": moments_verdict(report),
        "Energy": f"{energy}; Cramér statistic {_statistic(report, 'cramer_statistic')}",
    }
    yield from ((label, text) for label, text in found.items() if text)


def of_split(divided: Divided, report: dict[str, Any] | None) -> Iterator[Line]:
    dataset, names, sizes = divided.dataset, divided.parts.names, divided.sizes
    flow = f"{dataset.table.rows:,} in, in {len(names):,} parts"
    flow += f" of {divided.units:,} whole units" if divided.units else ""
    yield "Rows", flow + ("; in passes" if dataset.check is not None else "")
    columns = _columns(dataset, [column.name for column in dataset.table.columns])
    yield "Columns", "; ".join(text for _, text in columns)
    entries = report["parts"] if report else [{}] * len(names)

    def part(at: int) -> str:
        words = f"{_short(str(names[at]))}: {counted(int(sizes[at]), 'row')}"
        if (energy := entries[at].get("energy_distance")) is None:
            return words
        verdict = closeness_verdict(entries[at], "a random split")
        return f"{words}; energy distance {energy:.3g}, {verdict}"

    def distance(at: int) -> float:
        chance = entries[at].get("random_energy_distance")
        return entries[at]["energy_distance"] / chance if chance else 0.0

    if len(names) <= LINES - 3:  # which leaves one for notes
        yield from (("" if at else "Parts", part(at)) for at in range(len(names)))
        return
    span = " to ".join(dict.fromkeys(f"{size:,}" for size in (sizes.min(), sizes.max())))
    worst = max(range(len(names)), key=distance)
    yield (
        "Parts",
        f"{span} rows each" + (f"; the worst is {part(worst)}" if distance(worst) else ""),
    )


def of_notes(notes: Sequence[str], room: int, report: str | None = None) -> list[Line]:
    """`report` names the file that has them all, and so lets them be cut to `room` lines."""
    first = [note for note in notes if isinstance(note, Pressing)]
    shown = merged([*first, *(note for note in notes if not isinstance(note, Aside))])
    room = max(room, len(merged(first)), 1)
    room = room if report else MOST_NOTES
    if len(shown) > room:
        more = f" See {report or 'the report'} for {counted(len(shown) - room, 'more note')}."
        shown[room - 1 :] = [shown[room - 1] + more]
    return [("Note", note) for note in shown]


def merged(notes: Sequence[str]) -> list[str]:
    """Notes that differ only in their names and numbers become the first, with a list."""
    kinds: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        kinds.setdefault(_PARTICULAR.sub("#", note), []).append(note)

    def difference(first: str, other: str) -> str:
        pairs = zip(_PARTICULAR.findall(first), _PARTICULAR.findall(other), strict=False)
        return str(next((theirs for ours, theirs in pairs if ours != theirs), other))

    return [
        first
        + f" Likewise {listing([difference(first, other) for other in others], 5)}." * bool(others)
        for first, *others in kinds.values()
    ]


def _flow(reduced: Reduced) -> str:
    dataset = reduced.dataset
    rows, used = dataset.table.rows, dataset.summary.rows
    made = reduced.cells.num_rows if reduced.written is None else len(reduced.written)
    flow = f"{rows:,} in" + (f" ({used:,} used)" if used < rows else "")
    flow += f", {made:,} out" if made else ""
    flow += "" if dataset.given is None else f", {dataset.given.num_rows:,} given"
    if isinstance(reduced, ReducedSegments):
        flow += f": {counted(reduced.size, 'segment')} in the order of time"
    elif isinstance(reduced, ReducedPeriods):
        layout = reduced.series.layout
        flow += (
            f": {reduced.size:,} of {counted(layout.count, 'period')} of {layout.length:,} steps"
        )
    elif reduced.units:
        flow += f": {reduced.units.chosen:,} of {counted(reduced.units.total, 'unit')}"
    return flow + (f"; in passes, with a sample of {len(dataset.rows):,}" if dataset.check else "")


def _method(reduced: Reduced) -> str:
    if isinstance(reduced, ReducedSegments):
        return ""
    options, space = reduced.options, reduced.dataset.space
    words = [options.method, *([] if reduced.power is None else [f"k = {reduced.power:g}"])]
    if options.weighted and not options.own_search:
        words = ["weighted rows"]
    elif options.rows:
        words.append("real periods" if options.period else "real rows")
    elif options.matches:
        words.append("marginals matched")
    return "; by " + ", ".join(words + [counted(len(space.groups), "group")] * bool(space.by))


def _columns(dataset: Dataset, written: Collection[str] | None) -> list[Line]:
    selection, attached = dataset.selection, dataset.table.attached
    used = dict.fromkeys(c.name for f in selection.features for c in f.sources)
    others = [name for name in selection.ignored if name not in used and name not in attached]
    carried = [name for name in others if name in (written or ())]
    left = [name for name in others if name not in carried]
    rest = "; ".join(
        f"{len(names):,} {words}: "
        + listing([f"{_short(name)} ({selection.ignored[name]})" for name in names], 4)
        for names, words in ((carried, "carried along"), (left, "left out"))
        if names
    )
    rest += ". -a keeps them all." if left and written is not None else ""
    lines = [("Columns", f"{len(used):,} used: {listing([*map(_short, used)], 5)}"), ("", rest)]
    return lines[: 1 + bool(rest)]


def _short(name: str) -> str:
    return name if len(name) <= 30 else name[:27] + "..."


def _statistic(report: dict[str, Any], key: str) -> str:
    errors = report["standard_error"]
    return f"{report[key]:.3g}" + (f" ± {errors[key]:.2g}" if errors else "")


def of_estimates(estimated: Any) -> Iterator[Line]:
    yield "Rows", f"{estimated.narrowing}"
