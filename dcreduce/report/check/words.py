"""Why a sample fails the check."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...errors import listing, quote
from ..advice import to_pass_the_check
from ..numbers import percent, rough


def failure_words(report: Mapping[str, Any]) -> str:
    within = report["within"]
    limit = within["limit"]
    sentences = ["The sample does not fit the data."]
    if within["mismatched"]:
        names = listing([quote(name, 30) for name in within["mismatched"]], 5)
        sentences.append(f"The two tables differ in {names}; -x leaves a column out of the check.")
    total = within["total_weight"]
    if total and abs(total["points"] / total["data"] - 1) > limit:
        sentences.append(
            f"Its weights add up to {total['points']:,.0f} and the data to {total['data']:,.0f}, "
            "so its totals are wrong."
        )
    is_far = (report["filter_error"] or 0) > limit
    if is_far:
        sentences.append(
            f"Filters are off by up to {rough(report['filter_error'])} of the rows, and --within "
            f"allows {limit:g}."
        )
    drifted = [
        c for c in within["drifted"] if c["beyond_chance"] or (is_far and c["error"] > limit)
    ]
    if drifted := [c for c in drifted[:3] if c["error"] >= drifted[0]["error"] / 4]:
        names = ", ".join(f"{quote(c['name'], 30)} (by {rough(c['error'])})" for c in drifted)
        sentences.append(f"Drifted most: {names}.")
    for found in within["differences"][:1]:
        sentences.append(
            f"{percent(found['points'])} of the sample has {found['question'][:160]}, against "
            f"{percent(found['data'])} of the data."
        )
    return " ".join([*sentences, to_pass_the_check(within)])
