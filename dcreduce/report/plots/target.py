"""A target's mean within each level of other columns, in the data and in the points."""

from __future__ import annotations

from typing import Any

import numpy as np

from .style import DATA, POINTS, literal, plain

# So many columns are shown, and so many levels of each.
PANELS = 4
LEVELS = 16


Entries = list[dict[str, Any]]


def target_panels(report: dict[str, Any]) -> list[Entries]:
    """For each target in turn, the columns by which its mean varies most."""
    tables: dict[tuple[str, str | None], dict[str, Entries]] = {}
    for entry in report["target"] or ():
        columns = tables.setdefault((entry["column"], entry["outcome"]), {})
        columns.setdefault(entry["by"], []).append(entry)
    ranked = [
        (rank, entries)
        for columns in tables.values()
        for rank, entries in enumerate(sorted(columns.values(), key=_variety, reverse=True))
    ]
    return [entries for _, entries in sorted(ranked, key=lambda pair: pair[0])[:PANELS]]


def _variety(entries: Entries) -> float:
    """The variance between the levels, times their number: a flag or two would show little."""
    means, rows = (np.array([entry[key] for entry in entries]) for key in ("data", "rows"))
    return len(rows) * float(
        np.average((means - np.average(means, weights=rows)) ** 2, weights=rows)
    )


def draw_targets(section: Any, panels: list[Entries]) -> None:
    section.suptitle("The target by group: bars for the data, dots for the points", fontsize=10)
    for axes, entries in zip(
        section.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        first = entries[0]
        count = len(entries)
        if count > LEVELS:
            entries = sorted(entries, key=_miss, reverse=True)[:LEVELS]
            entries.sort(key=lambda entry: -entry["data"])
        places = np.arange(len(entries))
        plain(axes).barh(places, [entry["data"] for entry in entries], 0.7, color=DATA)
        ours = [np.nan if entry["points"] is None else entry["points"] for entry in entries]
        axes.plot(ours, places, "o", color=POINTS, markersize=4, clip_on=False)
        labels = [literal(f"{entry['level']}", 16, 1)["text"] for entry in entries]
        names = [f"{name} ({entry['size']:,})" for name, entry in zip(labels, entries, strict=True)]
        axes.set_yticks(places, names, fontsize=7, parse_math=False)
        axes.invert_yaxis()
        worst = f", the worst {LEVELS} of {count:,}" if count > LEVELS else ""
        title = f"{literal(first['by'], 22, 1)['text']} (points){worst}"
        axes.set_title(title, fontsize=8, parse_math=False)
        what = "mean of {column}" if first["outcome"] is None else "share of {column} = {outcome}"
        axes.xaxis.label.set(**literal(what.format(**first), 40, 1), fontsize=8)


def _miss(entry: dict[str, Any]) -> float:
    return np.inf if entry["points"] is None else float(abs(entry["points"] - entry["data"]))
