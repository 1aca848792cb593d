"""What a report comes to, in plain words. The summary and the pictures both use these."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..errors import Pressing, counted, listing, quote, sentences
from .answers import is_biased
from .check.words import failure_words
from .numbers import percent, rough

Report = dict[str, Any]
OTHER_STORY = 2.0, 0.6
"""Ranks earn a warning if they make the points look so many times worse, beside random rows, and
leave them above this share of random rows' distance."""
NAMED_GROUPINGS = 4
"""Up to so many are named in the summary."""
FAR_TOTAL = 0.05
"""A target's total that is off by more than this share in some group is named too."""


class Error(NamedTuple):
    """A line in the table of errors."""

    name: str
    ours: float
    random: float | None
    unit: str = ""  # " sd", "%" or none

    def words(self, value: float | None) -> str:
        if value is None:
            return "-"
        return rough(100 * value if self.unit == "%" else value) + self.unit


def nouns(report: Report) -> tuple[str, str]:
    """What the small table is made of, and what is drawn at random to compare with it."""
    if report["periods"]:
        return "periods", "periods"
    if report["units"]:
        return "units", "units"
    return "rows" if report["options"].get("rows") else "points", "rows"


def headings(report: Report) -> tuple[str, str]:
    ours, theirs = nouns(report)
    size = report["units"]["chosen"] if report["units"] else report["size"]
    return f"these {ours}", counted(size, f"random {theirs[:-1]}")


def typical_errors(report: Report, weighted: bool = False) -> list[Error]:
    """The most telling first. With weights, totals by category stand in for group means."""
    found = dict(report["typical_errors"])
    lines = []
    pearson = report["correlation"]["pearson"]["resolved"]
    totals = report["totals"]
    if pearson["mean_error"] is not None and pearson.get("random_mean_error") is not None:
        found["pairs"] = {"points": pearson["mean_error"], "random": pearson["random_mean_error"]}
    if weighted and totals:
        found.pop("groups", None)
        found["totals"] = {"points": totals["mean_error"], "random": totals["random_mean_error"]}
    if pivots := [pivot for pivot in report["pivots"] if pivot["mean_error"] is not None]:
        worst = max(pivots, key=lambda pivot: pivot["mean_error"])
        found.pop("means", None)  # with weights they are exact, and the line is needed
        found["pivot"] = {"points": worst["mean_error"], "random": worst["random_mean_error"]}
    for kind, name, unit in (
        ("filters", "the share of rows that pass a filter", "%"),
        ("totals", "a total within a group", "%"),
        ("pivot", "a total in a pivot's cell", "%"),
        ("means", "a column's mean", " sd"),
        ("pairs", "a correlation", ""),
        ("groups", "a mean within a large group", " sd"),
        ("curves", "a duration curve, over its range", "%"),
    ):
        if kind in found:
            lines.append(Error(name, found[kind]["points"], found[kind]["random"], unit))
    return lines


def distances(report: Report) -> list[Error]:
    units = report["units"]
    return [
        Error(
            "Energy distance",
            report["energy_distance"],
            (units or report)["random_energy_distance"],
        ),
        Error(
            "Cramér statistic",
            report["cramer_statistic"],
            None if units else report["random_cramer_statistic"],
        ),
    ]


def closeness(ours: float, chance: float, rival: str) -> str:
    """Such as "3.2 times closer than random rows". Both are energy distances."""
    if not ours or not chance:
        return f"no farther than {rival}" if ours <= chance else f"farther than {rival}"
    if 0.95 < ours / chance < 1.05:
        return f"about as close as {rival}"
    side = "closer" if ours < chance else "farther"
    return f"{rough(max(ours / chance, chance / ours))} times {side} than {rival}"


def overall(report: Report) -> str:
    """The one sentence that says how good the points are."""
    if report["segments"]:
        return f"A step's values are typically off by {rough(report['segments']['error'])} sd."
    energy = distances(report)[0]
    rival = f"random {nouns(report)[1]}"
    if not energy.ours and report["metrics"] == "exact":
        return "They have exactly the data's distribution."
    words = f"By energy distance they are {closeness(energy.ours, energy.random or 0, rival)}"
    if (worth := report["worth"]["filters"]) is None or report["units"]:
        return words + "."
    if worth >= report["input"]["rows_used"]:
        return f"{words}, and answer filters better than a random half of the table."
    count = max(round(float(f"{worth:.2g}")), 1)
    disagree = energy.ours < (energy.random or 0) and count < 0.8 * report["size"]
    joint = "but answer filters only" if disagree else "and answer filters"
    return f"{words}, {joint} as well as about {counted(count, 'random row')}."


def verdict(report: Report) -> str:
    if report["within"] and not report["within"]["passed"]:
        return failure_words(report)
    parts = [overall(report), _groupings(report), _target(report), _peak(report)]
    if report["options"].get("within") and report["filter_error"] is not None:
        error = rough(100 * report["filter_error"])
        parts.append(f"95% of filters are off by at most {error}% of the rows.")
    if report["worst_answer"] and not is_biased(report["worst_answer"]):
        parts.append("No bias was found among filters of one or two conditions.")
    if report["within"] and report["within"]["passed"]:
        parts.append("The check is passed.")
    return sentences(*parts)


def rank_notes(figures: Report, remedy: str = "", subject: str = "the points are") -> list[str]:
    """A warning where the energy distance on ranks tells another story than the plain one."""
    pairs = [
        (figures[key], figures[f"random_{key}"])
        for key in ("energy_distance", "rank_energy_distance")
    ]
    if not all(chance for _, chance in pairs):
        return []
    plain, ranks = (ours / chance for ours, chance in pairs)
    if ranks < max(OTHER_STORY[0] * plain, OTHER_STORY[1]) or plain > 0.95:
        return []
    note = (
        f"The energy distance leans on extreme values. Judged by each value's rank, {subject} "
        f"{closeness(*pairs[1], 'random ones')}: ordinary values match less well."
    )
    return [Pressing(sentences(note, remedy))]


def _groupings(report: Report) -> str | None:
    """What the figures by group rest on, and what they say nothing of."""
    names = report["grouped_by"]
    if names is None:
        return None
    checked = "No column makes groups"
    if len(names) > NAMED_GROUPINGS:
        checked = f"Groups were checked in {len(names):,} ways, which the report lists"
    elif names:
        checked = (
            f"Groups were checked by {listing([quote(name, 30) for name in names], len(names))}"
        )
    if not (others := [quote(name, 30) for name in report["not_grouped_by"]]):
        return f"{checked}."
    return f"{checked}; --pivot would add {listing(others, 2)}."


def _target(report: Report) -> str | None:
    """The group where a target's mean is farthest off, in its sd; and any total that is far off."""
    sds = {column["name"]: column["sd"] or 1 for column in report["columns"]}
    entries = report["target"] or []
    if not (known := [entry for entry in entries if entry["points"] is not None]):
        return None

    def group(entry: Report) -> str:
        return f"{quote(entry['by'], 30)} = {quote(entry['level'], 30)}"

    def total_error(entry: Report) -> float:
        """A total near 0 is judged against a tenth of an sd for each row."""
        least = sds[entry["column"]] / 10 * entry["rows"] * per_row
        return float(
            abs(entry["points_total"] - entry["data_total"]) / max(abs(entry["data_total"]), least)
        )

    per_row = (
        report["input"].get("weight", report["input"]["rows_used"]) / report["input"]["rows_used"]
    )
    worst = max(known, key=lambda e: abs(e["points"] - e["data"]) / sds[e["column"]])
    name = f"mean of {quote(worst['column'], 30)}"
    if worst["outcome"] is not None:
        name = f"share of {quote(worst['column'], 30)} = {quote(worst['outcome'], 30)}"
    parts = [
        f"The {name} is farthest off where {group(worst)}: {worst['points']:.4g} against "
        f"{worst['data']:.4g}."
    ]
    alike = [e for e in known if (e["column"], e["outcome"]) == (worst["column"], worst["outcome"])]
    by_total = max(alike, key=total_error)
    if total_error(by_total) > FAR_TOTAL:
        where = "there" if by_total is worst else f"where {group(by_total)}"
        parts.append(f"Its total is off by {percent(total_error(by_total))} {where}.")
    if lost := len({(e["by"], e["level"]) for e in entries if e["points"] is None}):
        parts.append(f"It is missing for {counted(lost, 'group')}.")
    return sentences(*parts)


def _peak(report: Report) -> str | None:
    """With --period, the peak that is missed by most."""
    columns = [c for c in report["columns"] if c.get("reduced_peak") is not None and c["sd"]]
    if not columns:
        return None
    low = max(columns, key=lambda column: (column["peak"] - column["reduced_peak"]) / column["sd"])
    if low["reduced_peak"] >= low["peak"]:
        return "Every column's peak is kept."
    return (
        f"The peak that is missed by most is that of {quote(low['name'], 30)}: "
        f"{low['reduced_peak']:.4g} against {low['peak']:.4g}."
    )


def worst_mean(report: Report) -> tuple[float, str] | None:
    """The largest error of a mean, in sd, and its column."""
    errors = [
        (abs(column["reduced_mean"] - column["mean"]) / column["sd"], column["name"])
        for column in report["columns"]
        if column["sd"] and column["reduced_mean"] is not None
    ]
    errors += [
        (c["mean_distance"] / c["sd"], c["name"])
        for c in report["columns"]
        if c["sd"] and "dimensions" in c
    ]
    return max(errors, default=None)
