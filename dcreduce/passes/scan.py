"""Run a function over every part of a table."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from ..runners import Runner
from ..tables.model import Part

Result = TypeVar("Result")
Span = tuple[int, Part]
"""A part, and the position of its first row."""


def scan(
    runner: Runner, stage: str, spans: Sequence[Span], function: Callable[[int, Part], Result]
) -> Iterator[Result]:
    """`function(start, part)` for each part, in order. It must be picklable."""
    sizes = [part.rows for _, part in spans]
    return runner.map(f"{stage} (rows)", partial(_unpacked, function), spans, sizes)


def _unpacked(function: Callable[[int, Part], Result], span: Span) -> Result:
    return function(*span)
