"""Every option, checked once at the public edge. This module imports nothing heavy."""

from __future__ import annotations

import codecs
import math
import operator
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from datetime import UTC, datetime
from fractions import Fraction
from functools import partial
from typing import Any

from .core.traits import METHODS
from .errors import UsageError, quote

UNMATCHED = "dc-unmatched"
CONTENDERS = tuple(dict.fromkeys(("dc", UNMATCHED, "support", *METHODS)))
"""What `compare` can run."""
SCALES = ("standard", "none", "rank")
MISSING = ("keep", "drop", "error")
MOST_PARTS = 10_000
CHANGES = "5%"
"""The rows that --update may replace, unless --changes says otherwise."""
METRICS = ("auto", "exact", "estimate")

_WEIGHTED = ("rows", "all_columns", "calibrate")
"""What --weighted is short for."""

_DELIMITERS = {
    **{"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "bar": "|", "pipe": "|"},
    **{"space": " ", "spaces": " ", "whitespace": " "},
}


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
        """Options from loose keywords: names as lists, "auto", "2G" and so on."""
        known = {field.name for field in fields(cls)}
        for name in given.keys() - known:
            raise TypeError(f"unknown option {name!r}; the options are {', '.join(sorted(known))}")
        values = {name: value for name, value in given.items() if value is not None}
        for name in values.keys() & _PARSERS.keys():
            values[name] = _PARSERS[name](values[name])
        if values.get("weighted") or values.get("target"):
            values |= dict.fromkeys(("weighted", *_WEIGHTED), True)
        elif all(map(values.get, _WEIGHTED)):
            values["weighted"] = not any(map(values.get, ("period", "segments", "together")))
        if values.get("all_columns") and not {"period", "segments"} & values.keys():
            values.setdefault("categories", not values.get("columns"))
        return cls(**values)

    def __post_init__(self) -> None:
        choices = {"method": METHODS, "scale": SCALES, "missing": MISSING, "metrics": METRICS}
        for name, allowed in choices.items():
            if getattr(self, name) not in allowed:
                given = quote(getattr(self, name))
                raise UsageError(f"--{name} must be one of {', '.join(allowed)}, not {given}.")
        if self.power is not None and not METHODS[self.method].has_power:
            raise UsageError(f"--power belongs to -m dc; -m {self.method} has no power to set.")
        if self.keep_extremes and not (self.rows or self.period):
            raise UsageError("--keep-extremes forces in rows of the input, so it needs --rows.")
        if self.period and self.weights:
            raise UsageError(
                "--period counts every step of a series alike, so it takes no --weights."
            )
        if self.stress and not self.period:
            raise UsageError("--stress says which periods are hard, so it needs --period.")
        if self.stress and self.stress != ("none",) and not self.keeps_tails:
            raise UsageError("--stress needs -m dc or support, with their marginals matched.")
        if self.decimal not in (None, ".", ","):
            raise UsageError(f"--decimal must be '.' or ',', not {quote(self.decimal)}.")

    @property
    def matches(self) -> bool:
        """Whether marginal matching is in force."""
        if self.match_marginals is None:
            return METHODS[self.method].distributional
        return bool(self.match_marginals)

    @property
    def own_search(self) -> str | None:
        """An option that says how rows are to be found. Weights can then only follow the rows."""
        if not METHODS[self.method].distributional:
            return f"--method {self.method}"
        if self.scale != "standard":
            return f"--scale {self.scale}"
        if not self.matches:
            return "--no-match-marginals"
        return None if self.power is None else "--power"

    @property
    def timed(self) -> bool:
        """Whether the table is taken as a time series."""
        return bool(self.period or self.segments)

    @property
    def keeps_tails(self) -> bool:
        aims = METHODS[self.method].distributional and (self.matches or self.rows)
        return aims and self.stress != ("none",)

    @property
    def writes_all(self) -> bool:
        """Whether the points have every column of the input."""
        return self.rows or self.all_columns


@dataclass(frozen=True)
class Size:
    """How many points: a count, or a share of the rows used."""

    count: int | None = None
    share: Fraction | None = None

    @classmethod
    def of(cls, size: object) -> Size:
        text = str(size).strip().replace("_", "")
        if re.fullmatch(r"\d+(\.0*)?", text) and (count := int(text.split(".")[0])):
            return cls(count=count)
        if re.fullmatch(r"(\d+\.?\d*|\.\d+) ?%", text):
            share = Fraction(text[:-1].strip()) / 100
            if 0 < share <= 1:
                return cls(share=share)
        if re.fullmatch(r"0?\.\d+|\d(\.\d+)?e-\d{1,2}", text) and 0 < Fraction(text) < 1:
            return cls(share=Fraction(text))
        raise UsageError(
            f"the size (-n) must be a count of at least 1 or a share up to 100%, such as 100, "
            f"1% or 0.01, not {quote(size)}."
        )

    def among(self, rows: int) -> int:
        return self.count or max(math.floor((self.share or 0) * rows + Fraction(1, 2)), 1)


@dataclass(frozen=True)
class Changes:
    """How many rows --update may replace. None stands for no row."""

    size: Size | None

    @classmethod
    def of(cls, changes: object) -> Changes:
        if re.fullmatch(r"0+(\.0*)? ?%?", str(changes).strip()):
            return cls(None)
        try:
            return cls(Size.of(CHANGES if changes is None else changes))
        except UsageError:
            raise UsageError(
                f"--changes must be a count or a share, such as 15 or 3%, not {quote(changes)}."
            ) from None

    def among(self, rows: int) -> int:
        return self.size.among(rows) if self.size else 0


@dataclass(frozen=True)
class Parts:
    """The parts of a split: folds are numbered, and others may have names."""

    names: tuple[int | str, ...]
    shares: tuple[float, ...]

    @classmethod
    def of(cls, parts: Any) -> Parts:
        """From a number of folds, a mapping or list of proportions, or "train=70,test=30"."""
        if hasattr(parts, "__index__") and not hasattr(parts, "__len__"):
            count = _whole("folds", 2, parts)
            if count > MOST_PARTS:
                raise UsageError(f"--folds {count:,} is more than the limit of {MOST_PARTS:,}.")
            return cls(tuple(range(count)), (1 / count,) * count)
        pairs: list[tuple[Any, Any]]
        if isinstance(parts, str):
            pieces = [piece.rpartition("=") for piece in parts.split(",")]
            pairs = [
                (name.strip() if mark else at, size) for at, (name, mark, size) in enumerate(pieces)
            ]
        elif isinstance(parts, Iterable):
            pairs = list(parts.items() if isinstance(parts, Mapping) else enumerate(parts))
        else:
            raise UsageError(
                f"the parts are a number of folds or their proportions, not {quote(parts)}."
            )
        if not 2 <= len(pairs) <= MOST_PARTS:
            raise UsageError(f"--parts needs 2 to {MOST_PARTS:,} parts, as in train=80,test=20.")
        sizes, seen = [_proportion(size) for _, size in pairs], set()
        for name in (str(name) for name, _ in pairs):
            if not name or name.casefold() in seen:
                raise UsageError(
                    f"each of --parts needs a name of its own, but {quote(name)} is "
                    + ("given twice." if name else "empty.")
                )
            seen.add(name.casefold())
        numbered = all(isinstance(name, int) for name, _ in pairs)
        names = tuple(name if numbered else str(name) for name, _ in pairs)
        return cls(names, tuple(size / sum(sizes) for size in sizes))


def _proportion(size: Any) -> float:
    with suppress(ValueError, TypeError):
        if 0 < (value := float(str(size).strip().removesuffix("%"))) < 1e300:
            return value
    raise UsageError(
        f"--parts needs a positive number for each part, as in train=80,test=20, not {quote(size)}."
    )


def _names(value: Any) -> tuple[str, ...]:
    single = isinstance(value, str) or not isinstance(value, Iterable)
    return tuple(str(name) for name in ([value] if single else value))


def _gaps(value: Any) -> tuple[str, ...]:
    """Each may be a comma-separated list, but -99,9 is one number."""
    lists = (
        [mark] if re.fullmatch(r"-?\d+,\d+", mark) else mark.split(",") for mark in _names(value)
    )
    return tuple(mark.strip() for marks in lists for mark in marks)


def _power(value: Any) -> float | None:
    if value == "auto":
        return None
    try:
        power = float(value)
    except (TypeError, ValueError):
        power = math.nan
    if power != 0 and not 1 <= power < math.inf:
        raise UsageError(f"--power must be auto, 0, or a number from 1 up, not {quote(value)}.")
    return power


def _within(value: Any) -> float:
    if 0 < _share(value) < 0.5:
        return _share(value)
    raise UsageError(
        f"--within must be a share below a half, such as 0.01 or 1%, not {quote(value)}."
    )


def _pairs(value: Any) -> tuple[str, ...]:
    """From "new,old" or ("new", "old"), or from a list of either."""
    items = [value] if isinstance(value, str) else list(value)
    if len(items) == 2 and all(isinstance(item, str) and "," not in item for item in items):
        items = [items]
    return tuple(item if isinstance(item, str) else ",".join(_names(item)) for item in items)


def _share(value: Any) -> float:
    """From 0.9 or 90%, or else NaN."""
    text = str(value).strip()
    with suppress(ValueError):
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    return math.nan


def _quantiles(value: Any) -> tuple[float, ...]:
    pieces = [piece for item in _names(value) for piece in item.split(",")]
    for piece in pieces:
        if not 0 < _share(piece) < 1:
            raise UsageError(
                f"--quantiles must lie between 0 and 1, as in 0.5,0.9, not {quote(piece)}. No "
                "sample can give the least or the greatest value."
            )
    return tuple(dict.fromkeys(map(_share, pieces)))


def _level(value: Any) -> float:
    if not 0.5 <= _share(value) < 1:
        raise UsageError(
            f"--level must be from 0.5 to below 1, such as 0.9 or 90%, not {quote(value)}."
        )
    return _share(value)


def _whole(name: str, least: int, value: Any) -> int:
    if not hasattr(value, "__index__") or value < least:
        raise UsageError(f"--{name} must be a whole number from {least} up, not {quote(value)}.")
    return operator.index(value)


_SECONDS = {"s": 1, "sec": 1, "min": 60, "h": 3600, "hr": 3600, "d": 86_400, "w": 604_800}
_SECONDS |= {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800}


def period_seconds(period: str) -> float | None:
    """None for a count of rows."""
    if re.fullmatch(r"[1-9][0-9]{0,8}", period):
        return None
    found = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?)? ?([a-z]+?)s?", period.lower())
    if not found or found[2] not in _SECONDS or not float(found[1] or 1):
        raise UsageError(
            f"--period must be a duration such as 1d, 1w, 6h or 30min, or a count of rows, "
            f"not {quote(period)}."
        )
    return float(found[1] or 1) * _SECONDS[found[2]]


def _period(value: Any) -> str:
    timed = hasattr(value, "total_seconds")
    period = f"{value.total_seconds():.12g}s" if timed else str(value).strip()
    period_seconds(period)
    return period


def _date_format(value: Any) -> str:
    try:
        if "%" in str(value):
            datetime.strptime(datetime(2001, 2, 3, tzinfo=UTC).strftime(value), value)
        elif value not in ("ISO8601", "mixed"):
            raise ValueError("it has no directive")
    except (ValueError, TypeError, re.error) as error:
        cause = "a directive is repeated" if isinstance(error, re.error) else error
        raise UsageError(
            f"--date-format {quote(value)} is not valid: {cause}. Write it as in %d/%m/%Y."
        ) from None
    return str(value)


def _seed(value: Any) -> int:
    """A numpy generator gives the seed, and so moves on; the report records the number."""
    draw = getattr(value, "integers", None) or getattr(value, "randint", None)
    return int(draw(0, (1 << 31) - 1)) if draw else _whole("seed", 0, value)


def _memory(value: Any) -> int:
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?(?:([kmgt])(i?)b?|b?)", str(value).strip().lower())
    if not found or not float(found[1]):
        raise UsageError(f"--memory must be an amount such as 500M or 2G, not {quote(value)}.")
    base = 1024 if found[3] else 1000
    return math.ceil(float(found[1]) * base ** " kmgt".index(found[2] or " "))


def _delimiter(value: Any) -> str:
    mark = _DELIMITERS.get(str(value).lower(), str(value))
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0':
        raise UsageError(
            f"--delimiter must be one ASCII character, or tab or space, not {quote(value)}."
        )
    return mark


def _encoding(value: Any) -> str:
    try:
        "x".encode(value)
    except (LookupError, TypeError, UnicodeError):
        raise UsageError(
            f"--encoding {quote(value)} is unknown; try utf-8, utf-16 or cp1252."
        ) from None
    return codecs.lookup(value).name


def _flag(name: str, value: Any) -> bool:
    """Any text but "" is true to Python, "false" too."""
    if not isinstance(value, str):
        return bool(value)
    word = value.strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0", ""):
        raise UsageError(f"{name} must be True or False, not {quote(value)}.")
    return word in ("true", "yes", "on", "1")


_FLAGS = [field.name for field in fields(Options) if str(field.type).startswith("bool")]
_PARSERS: dict[str, Any] = {
    **dict.fromkeys(("columns", "exclude", "keep_extremes", "by", "together", "stress"), _names),
    **dict.fromkeys(("target", "key"), _names),
    "na": _gaps,
    **dict.fromkeys(("weights", "sheet", "table"), str),
    **{name: partial(_flag, name) for name in _FLAGS},
    "power": _power,
    "within": _within,
    "difference": _pairs,
    "quantiles": _quantiles,
    "level": _level,
    "period": _period,
    "segments": lambda value: _whole("segments", 1, value),
    "date_format": _date_format,
    "seed": _seed,
    "skip": lambda value: _whole("skip", 0, value),
    "threads": lambda value: _whole("threads", 1, value),
    "memory": _memory,
    "delimiter": _delimiter,
    "decimal": lambda value: {"point": ".", "comma": ","}.get(value, value),
    "encoding": _encoding,
}


def for_split(given: Mapping[str, Any]) -> dict[str, Any]:
    """A label must be balanced, so in a split text columns count unless columns are named."""
    if given.get("categories") is not None:
        return dict(given)
    return {**given, "categories": given.get("columns") is None or not _names(given["columns"])}


def for_estimate(given: Mapping[str, Any]) -> dict[str, Any]:
    """Every column that the two tables share helps to predict the results."""
    if given.get("missing") == "drop":
        raise UsageError("estimate is about all rows of the table, so it takes no --missing drop.")
    return {**given, "all_columns": True}


def for_reduce(
    given: Mapping[str, Any], size: object, extend: bool, update: bool = False
) -> tuple[Options, Size | None]:
    """The options and the size of a reduction, if they fit each other.

    In the `update` of a sample that exists, the sample can give the size and the kind.
    """
    options = Options.of(**({**given, "rows": True} if _is_given(given.get("together")) else given))
    if options.segments and not options.period:
        if size is not None:
            raise UsageError("--segments by itself cuts the whole series; -n needs --period.")
    elif (size is None) == (options.within is None) and not update:
        raise UsageError("give either --size (-n 100) or a tolerance (--within 0.01).")
    if options.key and not (options.rows or update):
        raise UsageError("--key says which real row is which, so it needs --rows or --weighted.")
    count = None if size is None else Size.of(size)
    check_together(options, [count] if count else [], extend)
    if options.target and options.own_search:
        raise UsageError(
            "--target has its own search for rows and weights, so it cannot go with "
            f"{options.own_search}."
        )
    return options, count


def for_update(options: Options, update: bool, changes: object, **others: bool) -> Changes | None:
    """The limit for --update, if that is given. `others` say which other flags are set."""
    if not update:
        if changes is not None:
            raise UsageError("--changes limits what --update replaces, so it needs --update FILE.")
        return None
    values = vars(options) | others
    values["calibrate"] = options.calibrate and not (options.weighted and not options.own_search)
    for name, reason in NOT_UPDATED.items():
        if values.get(name):
            raise UsageError(f"--update cannot go with --{name.replace('_', '-')}: {reason}.")
    return Changes.of(changes)


NOT_UPDATED = {
    "extend": "a larger -n makes the stored sample grow",
    "within": "the size would change from run to run; give -n",
    **dict.fromkeys(("period", "segments", "together"), "it replaces single rows"),
    "each": "it keeps groups in proportion; --weighted serves rare ones",
    "keep_extremes": "new extremes could take more changes than are allowed",
    "calibrate": "it renews only the weights of plain --weighted or --target",
    "shares": "that column would change in every row",
    "rest": "stored rows may have left the data",
}


def check_together(options: Options, sizes: Iterable[Size], extend: bool = False) -> None:
    """Refuse options that cannot make points together."""
    if options.each and not options.by:
        raise UsageError("--each gives every group -n points, so it needs --by.")
    if options.each and any(size.share for size in sizes):
        raise UsageError("--each needs a count for -n. For a share of every group, leave it out.")
    present = {f.name for f in fields(options) if getattr(options, f.name) != f.default}
    present |= {"extend"} if extend else set()
    present -= {"method"} if options.method != "kmeans" else set()
    for name, (reason, others) in _CLASHES.items():
        for other in (other for other in others if {name, other} <= present):
            flag = f"--{other.replace('_', '-')}"
            flag += f" {getattr(options, other)}" if other in ("method", "missing") else ""
            if flag != "--missing error":
                raise UsageError(f"--{name} {reason}, so it cannot go with {flag}.")


def _is_given(names: Any) -> bool:
    return names is not None and bool(_names(names))


_WEIGHS_ROWS = (
    "chooses and weighs single rows, all at once",
    ("extend", "period", "segments", "together"),
)
_CLASHES = {
    "target": _WEIGHS_ROWS,
    "weighted": _WEIGHS_ROWS,
    "each": (
        "gives every group the same number of new points",
        ("extend", "within", "period", "segments", "together"),
    ),
    "calibrate": ("would have to reweigh points that it does not write", ("extend",)),
    "period": ("weighs whole periods", ("extend", "within", "together", "key")),
    "segments": ("averages steps", ("rows", "extend", "within", "together", "weights")),
    "together": (
        "chooses whole units, all of equal weight",
        ("extend", "within", "weights", "keep_extremes", "power", "method", "missing"),
    ),
}
