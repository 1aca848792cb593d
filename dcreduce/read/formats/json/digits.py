"""JSON whose numbers keep their digits. Python's and Arrow's parsers round each to a float."""

from __future__ import annotations

import json
import re
from itertools import islice
from typing import Any

from ...spelling import FLOAT_DIGITS, LONG_NUMBERS, fits_a_float

_LONG = re.compile(rb"[:,\[]\s*+-?(\d[\d.]{%d,}+(?:[eE][+-]?\d+)?)\s*+[,}\]]" % FLOAT_DIGITS)


class Spelled(float):
    """A number that Python would print differently, with its own text."""

    text: str


def _number(text: str) -> float:
    if repr(value := float(text)) == text:
        return value
    spelled = Spelled(value)
    spelled.text = text
    return spelled


_DECODER = json.JSONDecoder(parse_float=_number)


def loads(data: bytes) -> Any:
    return _DECODER.decode(data.decode())


def dumps(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)}: {dumps(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(dumps, value)) + "]"
    return value.text if isinstance(value, Spelled) else json.dumps(value)


def is_rounded(value: Any) -> bool:
    """Whether a column of floats would change this value."""
    if isinstance(value, Spelled):
        return not fits_a_float(value.text)
    return isinstance(value, int) and abs(value) > 2**53


def has_long_decimals(data: bytes) -> bool:
    """Whether this JSON text may have a decimal that no float holds."""
    found = (match[1].decode() for match in islice(_LONG.finditer(data), LONG_NUMBERS))
    return any(number.count(".") == 1 and not fits_a_float(number) for number in found)
