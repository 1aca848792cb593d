"""The options by name, with their defaults. `request/` decides which go together."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from ..core.traits import METHODS
from ..errors import UsageError, quote
from .parsing import PARSERS, as_flag

SCALES = ("standard", "none", "rank")
MISSING = ("keep", "drop", "error")
METRICS = ("auto", "exact", "estimate")

LONG_FORM = ("rows", "all_columns", "calibrate")
"""What --weighted is short for."""
WEIGHING = ("target", "pivot", "weighted")
"""Each of these asks for weighted rows."""


@dataclass(frozen=True)
class Options:
    """The keywords of `reduce` and `score`; each is the command-line option of the same name."""

    method: str = "dc"
    within: float | None = None  # in place of a size
    power: float | None = None  # None, or "auto", tunes it
    match_marginals: bool | None = None  # None: on for dc and support
    rows: bool = False
    all_columns: bool = False
    calibrate: bool = False
    weighted: bool = False  # the three above together
    target: tuple[str, ...] = ()
    pivot: tuple[str, ...] = ()  # each is one grouping, with commas between its keys
    by: tuple[str, ...] = ()
    each: bool = False
    period: str | None = None  # a duration such as 1d, or a count of rows
    stress: tuple[str, ...] = ()  # names with signs, or "none"
    segments: int | None = None
    together: tuple[str, ...] = ()
    keep_extremes: tuple[str, ...] = ()
    key: tuple[str, ...] = ()  # the columns that say which row is which
    difference: tuple[str, ...] = ()  # for estimate, as are the next two. Each names two results
    quantiles: tuple[float, ...] = ()
    level: float = 0.95
    seed: int = 0
    metrics: str = "auto"

    columns: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    categories: bool = False
    weights: str | None = None
    scale: str = "standard"
    missing: str = "keep"
    date_format: str | None = None

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    table: str | None = None  # a number from 1, or a path in a JSON document
    skip: int | None = None
    header: bool | None = None
    na: tuple[str, ...] = ()
    keep_totals: bool = False

    threads: int | None = None
    memory: int | None = None
    scheduler: str | None = None

    @classmethod
    def of(cls, **given: Any) -> Options:
        """From loose keywords, with the options that those imply."""
        values = parsed(given)
        is_series = "period" in values or "segments" in values
        if values.get("text"):
            values["rows"] = True
        if any(map(values.get, WEIGHING)):
            values |= dict.fromkeys(("weighted", *LONG_FORM), True)
        elif all(map(values.get, LONG_FORM)):
            values["weighted"] = not is_series
        if values.get("all_columns") and not is_series:
            values.setdefault("categories", not values.get("columns"))
        return cls(**values)

    def __post_init__(self) -> None:
        choices = {"method": METHODS, "scale": SCALES, "missing": MISSING, "metrics": METRICS}
        for name, allowed in choices.items():
            if getattr(self, name) not in allowed:
                given = quote(getattr(self, name))
                raise UsageError(f"--{name} must be one of {', '.join(allowed)}, not {given}.")
        if self.decimal not in (None, ".", ","):
            raise UsageError(f"--decimal must be '.' or ',', not {quote(self.decimal)}.")

    @property
    def matches(self) -> bool:
        """Whether marginal matching is in force."""
        if self.match_marginals is None:
            return METHODS[self.method].distributional
        return bool(self.match_marginals)

    @property
    def keeps_tails(self) -> bool:
        aims = METHODS[self.method].distributional and (self.matches or self.rows)
        return aims and self.stress != ("none",)

    @property
    def writes_all(self) -> bool:
        """Whether the points have every column of the input."""
        return self.rows or self.all_columns


def parsed(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that are not None, in plain form: names as tuples, "2G" in bytes, and so on."""
    types = {field.name: str(field.type) for field in fields(Options)}
    values = {}
    for name, value in given.items():
        if name not in types:
            raise TypeError(f"unknown option {name!r}; the options are {', '.join(sorted(types))}")
        if value is None:
            continue
        if types[name].startswith("bool"):
            value = as_flag(name, value)
        elif name in PARSERS:
            value = PARSERS[name](value)
        values[name] = value
    return values
