"""From what a user may type or pass for an option to its one plain value."""

from __future__ import annotations

import codecs
import math
import operator
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from ..errors import UsageError, quote

_DELIMITERS = {
    **{"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "bar": "|", "pipe": "|"},
    **{"space": " ", "spaces": " ", "whitespace": " "},
}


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


def whole_number(name: str, least: int, value: Any) -> int:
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
            "--period must be a duration such as 1d, 1w, 6h or 30min, or a count of rows, not "
            f"{quote(period)}."
        )
    return float(found[1] or 1) * _SECONDS[found[2]]


def _period(value: Any) -> str:
    timed = hasattr(value, "total_seconds")
    period = f"{value.total_seconds():.12g}s" if timed else str(value).strip()
    period_seconds(period)
    return period


def with_a_year(form: str) -> tuple[str, str]:
    """The format, and what each cell needs at its end. From Python 3.15 a day without a year is
    refused, by pandas too. Earlier versions took 1900.
    """
    directives = set(re.findall("%(.)", form))
    if directives & set("de") and not directives & set("YyGcxDF"):
        return f"{form} %Y", " 1900"
    return form, ""


def strptime(text: str, form: str) -> datetime:
    form, ending = with_a_year(form)
    return datetime.strptime(text + ending, form)


def _date_format(value: Any) -> str:
    try:
        if "%" in str(value):
            strptime(datetime(2001, 2, 3, tzinfo=UTC).strftime(value), value)
        elif value not in ("ISO8601", "mixed"):
            raise ValueError("it has no directive")
    except (ValueError, TypeError, re.error) as error:
        cause = "a directive is repeated" if isinstance(error, re.error) else error
        raise UsageError(
            f"--date-format {quote(value)} is not valid: {cause}. Write it as in %d/%m/%Y."
        ) from None
    return str(value)


def _pivots(value: Any) -> tuple[str, ...]:
    """A list has one pivot in each item, which may itself be a list of keys."""
    if not isinstance(value, list | tuple):
        return _names(value)
    return tuple(",".join(_names(item)) for item in value)


def _seed(value: Any) -> int:
    """A numpy generator gives the seed, and so moves on; the report records the number."""
    draw = getattr(value, "integers", None) or getattr(value, "randint", None)
    return int(draw(0, (1 << 31) - 1)) if draw else whole_number("seed", 0, value)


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


def as_flag(name: str, value: Any) -> bool:
    """Any text but "" is true to Python, "false" too."""
    if not isinstance(value, str):
        return bool(value)
    word = value.strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0", ""):
        raise UsageError(f"{name} must be True or False, not {quote(value)}.")
    return word in ("true", "yes", "on", "1")


PARSERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("columns", "exclude", "keep_extremes", "by", "together", "stress"), _names),
    **dict.fromkeys(("target", "key", "text"), _names),
    "pivot": _pivots,
    "na": _gaps,
    **dict.fromkeys(("weights", "sheet", "table"), str),
    "power": _power,
    "within": _within,
    "difference": _pairs,
    "quantiles": _quantiles,
    "level": _level,
    "period": _period,
    "segments": lambda value: whole_number("segments", 1, value),
    "date_format": _date_format,
    "seed": _seed,
    "skip": lambda value: whole_number("skip", 0, value),
    "threads": lambda value: whole_number("threads", 1, value),
    "memory": _memory,
    "delimiter": _delimiter,
    "decimal": lambda value: {"point": ".", "comma": ","}.get(value, value),
    "encoding": _encoding,
}
