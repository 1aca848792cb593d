"""The table that `compare` prints."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from ..errors import counted
from ..report.comparison import by_method
from ..report.verdict import rough
from ..request.plan import UNMATCHED
from .layout import aligned, wrapped

HEADINGS = {
    "worth_filters": ("worth for", "filters"),
    "worth_groups": ("worth for", "group means"),
    "correlation_error": ("error in", "correlation"),
    "energy_distance": ("energy", "distance"),
    "cramer_statistic": ("Cramér", "statistic"),
    "seconds": ("", "sec"),
}


def comparison_table(runs: pa.Table) -> str:
    """Each method's medians, as plain text: a block of lines for each size."""
    medians = {
        key: {run: float(np.median(values)) for run, values in by_method(runs, key).items()}
        for key in HEADINGS
        if not np.isnan(runs[key]).all()
    }
    energies = medians["energy_distance"]
    sizes = list(dict.fromkeys(size for size, _ in energies))
    table = [["", *(HEADINGS[key][line] for key in medians)] for line in (0, 1)]
    table[1][0] = f"n = {sizes[0]:,}"
    for size in sizes:
        table += [[f"n = {size:,}", *[""] * len(medians)]] if size != sizes[0] else []
        for run in energies:
            if run[0] == size:
                table.append([run[1], *(_cell(key, found[run]) for key, found in medians.items())])
    _, best = min((run for run in energies if run[0] == sizes[-1]), key=energies.__getitem__)
    legend = f"The closest by energy distance is {best}"
    legend += f", at n = {sizes[-1]:,}." if len(sizes) > 1 else "."
    if "worth_filters" in medians:
        legend += (
            " Worth is the number of random rows that would answer as well, so more is better."
        )
        legend += " In the other columns, less is."
    if any(method == UNMATCHED for _, method in energies):
        legend += f" dc is the default, and {UNMATCHED} is the paper's own method."
    opening = f"Each figure is the median of {counted(len(set(runs['seed'].to_pylist())), 'run')}."
    return "\n".join([opening, "", *aligned(table, space=2), "", *wrapped(legend), ""])


def _cell(key: str, value: float) -> str:
    if np.isnan(value):
        return "-"
    if key == "seconds":
        return f"{value:.1f}"
    return f"{float(f'{value:.2g}'):,.0f}" if key.startswith("worth") else rough(value)
