"""What a report comes to, in a few words."""

from __future__ import annotations

from typing import Any

from ..errors import quote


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
    return f"{max(worse, 1 / worse):,.1f} times {side} than {rival}{where}"


WORTH_WORDS = {"filters": "filters", "groups": "group means", "slopes": "slopes", "means": "means"}


def worth_verdict(report: dict[str, Any]) -> str | None:
    """As many random rows as would answer as well, to two digits."""

    def rows(count: int) -> str:
        return (
            "all rows" if count >= report["input"]["rows_used"] else f"{float(f'{count:.2g}'):,.0f}"
        )

    found = [(w, report["worth"][kind]) for kind, w in WORTH_WORDS.items() if kind != "means"]
    parts = [f"{rows(count)} for {words}" for words, count in found if count is not None]
    return (
        ", ".join(parts).replace(" for", " for" if parts[0][0] == "a" else " random rows for", 1)
        if parts
        else None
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
    words = "exact" if worst[0] < 1e-6 else f"within {worst[0]:.2g} sd"
    pearson, spearman = (report["correlation"][kind] for kind in ("pearson", "spearman"))
    if pearson["mean_error"] is not None:
        words += f"; correlations off by {pearson['mean_error']:.2g} on average"
        words += f" and {pearson['max_error']:.2g} at most"
    if spearman["mean_error"] is not None:
        words += f", on ranks by {spearman['mean_error']:.2g} on average"
    return words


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
