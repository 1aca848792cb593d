"""What the pictures share: colours, plain axes, and names that stay text."""

from __future__ import annotations

import textwrap
from typing import Any

from matplotlib.figure import Figure

from ...errors import printable

DATA = "#b9c0c9"
POINTS = "#d1410c"
METHODS = {
    "dc": POINTS,
    "dc-unmatched": "#e69f00",
    "support": "#009e73",
    "kmeans": "#0072b2",
    "random": "#6b7280",
}


def new_figure(width: float, height: float) -> Figure:
    """A figure that pyplot does not know of, so that no display or global state is touched."""
    return Figure(figsize=(width, height), layout="constrained")


def literal(text: str, width: int = 28, lines: int = 2) -> dict[str, Any]:
    """Keywords that set a user's text as it is, with no formula between dollar signs.

    Long text loses its middle, as names often differ only at their ends.
    """
    text = printable(text)
    most = width * lines
    if len(text) > most:
        text = text[: most // 2 - 1] + "…" + text[-(most // 2) :]
    parts = textwrap.wrap(text, width)
    if len(parts) > lines:
        parts = [text[start : start + width] for start in range(0, len(text), width)]
    return {"text": "\n".join(parts), "parse_math": False, "usetex": False}


def plain(axes: Any) -> Any:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)
    for label in (axes.xaxis.label, axes.yaxis.label):
        label.set_fontsize(9)
    return axes


def log_scale(axes: Any, which: str = "y") -> None:
    """A logarithmic axis whose ticks are plain numbers, however short its range."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 6 * low else range(1, 10)
    axis.set_major_locator(LogLocator(subs=tuple(steps)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
