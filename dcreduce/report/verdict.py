"""What a report comes to, in a few words."""

from __future__ import annotations

import calendar
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..core.metrics.bias import is_beyond_chance
from ..core.metrics.conditions import FINITE, Conditions
from ..errors import counted, listing, quote
from ..profile.space import Dimension
from ..read.dates import spelled_span


def closeness_verdict(report: dict[str, Any], rival: str = "random rows") -> str:
    """Against random rows, in whichever space the points do worse: as measured, or on ranks."""
    if isinstance(units := report.get("units"), dict) and report["random_energy_distance"]:
        factor, rival = (
            units["random_energy_distance"] / report["random_energy_distance"],
            "random units",
        )
        report = report | {k: v * factor for k, v in report.items() if k.startswith("random_")}
    keys = ("energy_distance", "rank_energy_distance")
    pairs = [(report[key], report[f"random_{key}"]) for key in keys]
    if not all(chance for _, chance in pairs) or not any(ours for ours, _ in pairs):
        return f"against {pairs[0][1]:.3g} for {rival}"
    plain, ranks = (ours / chance for ours, chance in pairs)
    worse = max(plain, ranks)
    where = f" on ranks ({pairs[1][0]:.3g} against {pairs[1][1]:.3g})"
    where = where if ranks > plain else f" ({pairs[0][1]:.3g})"
    if 0.95 < worse < 1.05:
        return f"about as close as {rival}{where}"
    side = "closer" if worse < 1 else "farther"
    factor = max(worse, 1 / worse)
    return f"{f'{factor:.1f}' if factor < 10 else _rough(factor)} times {side} than {rival}{where}"


WORTH_WORDS = {"filters": "filters", "groups": "group means", "slopes": "slopes", "means": "means"}


def worth_verdict(report: dict[str, Any]) -> str | None:
    """As many random rows as would answer as well, no finer than it is known.

    From seed to seed, worth moves by a tenth for filters, and by a factor of 2 for the others.
    """
    most, parts = report["input"]["rows_used"], list[str]()
    thin = [quote(name, 30) for name in report.get("thin_columns", ())]

    def rounded(count: float, digits: int) -> str:
        return f"{max(float(f'{count:.{digits}g}'), count > 0):,.0f}"

    for kind in ("filters", "groups", "slopes"):
        if (count := report["worth"][kind]) is None:
            continue
        if count >= most and not thin:
            words = "all rows"
        elif kind == "filters" and count < most:
            words = rounded(count, 2)
        elif 2 * count >= most:
            words = f"over {rounded(count / 2, 1)}"
        else:
            words = " to ".join(dict.fromkeys([rounded(count / 2, 1), rounded(2 * count, 1)]))
        words += " random rows" * (not parts and words != "all rows") + f" for {WORTH_WORDS[kind]}"
        if kind == "filters" and report["filter_error"] is not None:
            words += f" (19 in 20 within {_rough(report['filter_error'])})"
        parts.append(words)
    if not parts:
        return None
    return ", ".join(parts) + (f"; far fewer within levels of {listing(thin, 2)}" if thin else "")


def totals_verdict(totals: dict[str, Any]) -> str:
    ours, chance = (_rough(100 * totals[key]) for key in ("mean_error", "random_mean_error"))
    return (
        f"by level off by {ours}% on average, against {chance}% for random rows; "
        f"{totals['levels_lost']:,} of {counted(totals['levels'], 'level')} lost"
    )


def target_verdict(report: dict[str, Any]) -> str | None:
    """The level of 0.1% or more of the rows where a target's mean is farthest off, in its sd."""
    sds = {column["name"]: column["sd"] or 1 for column in report["columns"]}
    entries = [
        e for e in report["target"] or () if e["rows"] >= report["input"]["rows_used"] / 1000
    ]
    known = [entry for entry in entries if entry["points"] is not None]
    if not known:
        return None
    worst = max(known, key=lambda e: abs(e["points"] - e["data"]) / sds[e["column"]])
    lost = len({(e["by"], e["level"]) for e in entries if e["points"] is None})
    name = quote(worst["column"], 30)
    name += "" if worst["outcome"] is None else f" = {quote(worst['outcome'], 30)}"
    return (
        f"{name} is worst where {quote(worst['by'], 30)} = {quote(worst['level'], 30)}: "
        f"{worst['points']:.5g} on {counted(worst['size'], 'point')}, for {worst['data']:.5g}"
        + (f"; {counted(lost, 'level')} without a value" if lost else "")
    )


def worst_mean(report: dict[str, Any]) -> tuple[float, str] | None:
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


def moments_verdict(report: dict[str, Any]) -> str | None:
    if (worst := worst_mean(report)) is None:
        return None
    met = "right over the whole table" if report["thin_columns"] else "exact"
    words = met if worst[0] < 1e-6 else f"within {_rough(worst[0])} sd"
    words += " in the fitted columns" * bool(report["copied_columns"])
    pearson, spearman = (report["correlation"][k]["resolved"] for k in ("pearson", "spearman"))
    if pearson["mean_error"] is not None:
        words += f"; correlations off by {_rough(pearson['mean_error'])} on average"
        words += f" and {_rough(pearson['max_error'])} at most"
    if spearman["mean_error"] is not None:
        words += f", on ranks by {_rough(spearman['mean_error'])} on average"
    if pearson["left_out"]:
        words += f"; {counted(pearson['left_out'], 'pair')} of columns too sparse to judge"
    return words


def _rough(value: float) -> str:
    """To two digits, and without an exponent."""
    return f"{float(f'{value:.2g}'):,f}".rstrip("0").rstrip(".")


def curves_verdict(report: dict[str, Any]) -> str | None:
    """With --period: the worst duration curve, and the peak that is missed by most."""
    columns = [
        c for c in report["columns"] if c.get("duration_curve_error") is not None and c["sd"]
    ]
    if not columns:
        return None
    curve = max(column["duration_curve_error"] for column in columns)
    low = max(columns, key=lambda column: (column["peak"] - column["reduced_peak"]) / column["sd"])
    tails = (report["periods"] or {}).get("tail_error")
    joint = "" if tails is None else f", joint tails within {tails:.2g} sd"
    return (
        f"duration curves within {100 * curve:.2g}% of the range{joint}; {quote(low['name'], 30)} "
        f"peaks at "
        f"{low['reduced_peak']:.4g} for {low['peak']:.4g}"
    )


def question_words(
    conditions: Conditions, asked: Iterable[int], columns: Sequence[Dimension]
) -> str:
    return " and ".join(_words(conditions, at, columns) for at in dict.fromkeys(asked))


def _words(conditions: Conditions, at: int, columns: Sequence[Dimension]) -> str:
    form, places = conditions.variables[conditions.owners[at]]
    low, high, column = conditions.low[at], conditions.high[at], columns[places[0]]
    name = (" - " if form == "difference" else " / ").join(columns[place].name for place in places)
    if high == np.inf:
        return f"{name} is missing"
    if form in ("month", "weekday", "hour"):
        names = {"month": calendar.month_name, "weekday": calendar.day_name, "hour": range(24)}
        return f"{form} of {name} = {names[form][int(high)]}"  # type: ignore[index]
    sign, value = (">", low) if high == FINITE else ("<=" if low == -np.inf else "=", high)
    if column.levels:
        return f"{name} = {column.levels[int(value)]}"
    if column.feature.kind == "duration" and form != "ratio":
        return f"{name} {sign} {spelled_span(round(value * 1e6))}"
    if column.feature.kind != "date":
        return f"{name} {sign} {value:.{6 if form != 'value' else 12}g}"
    if form == "difference":
        return f"{name} {sign} {value:.6g} days"
    stamp = np.datetime64(round(value * 86_400), "s")
    return f"{name} {sign} {str(stamp).removesuffix('T00:00:00')}"


def is_biased(answer: dict[str, Any]) -> bool:
    return is_beyond_chance(answer["miss"], answer["by_chance"])


def _shares(answer: dict[str, Any]) -> str:
    points, data = (
        f"{100 * answer[side]:.{2 if answer[side] < 0.1 else 3}g}%" for side in ("points", "data")
    )
    return f"{points} of the points have {answer['question']}, for {data} of the rows"


def answer_verdict(answer: dict[str, Any]) -> str:
    return f"answer {'beyond' if is_biased(answer) else 'within'} chance: {_shares(answer)}"


def bias_notes(answer: dict[str, Any] | None, real: bool) -> list[str]:
    if answer is None or not is_biased(answer):
        return []
    remedy = "" if real else " dcreduce --rows writes real rows that avoid that."
    return [
        f"The points are biased: {_shares(answer)}. That is {_rough(answer['miss'])} standard "
        f"errors, where random rows' worst is {answer['by_chance']:.2g}.{remedy}"
    ]


def drift_verdict(report: dict[str, Any]) -> str:
    """Why the points fail the check of --within."""
    within, reasons = report["within"], []
    if within["mismatched"]:
        names = listing([quote(name, 30) for name in within["mismatched"]], 5)
        reasons.append(f"The two tables differ in {names}; -x leaves a column out of the check.")
    is_far = (report["filter_error"] or 0) > within["limit"]
    if is_far:
        reasons.append(
            f"Filters are off by up to {_rough(report['filter_error'])}, and --within allows "
            f"{within['limit']:g}."
        )
    drifted = [c for c in within["drifted"] if is_far or c["beyond_chance"]][:3]
    drifted = [c for c in drifted if c["error"] > drifted[0]["error"] / 4]
    if drifted:
        names = ", ".join(f"{quote(c['name'], 30)} (by {_rough(c['error'])})" for c in drifted)
        reasons.append(f"Drifted most: {names}. Renew the sample with --update, or make a new one.")
    return " ".join(["The sample does not fit the data.", *reasons])
