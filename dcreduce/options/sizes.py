"""How many points, changes or parts are wanted."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ..errors import UsageError, quote
from .parsing import whole_number

MOST_PARTS = 10_000
CHANGES = "5%"
"""The rows that --update may replace, unless --changes says otherwise."""


@dataclass(frozen=True)
class Size:
    """How many points: a count, or a share of the rows used."""

    count: int | None = None
    share: Fraction | None = None
    is_total: bool = False  # with --each: whether a group's stored points count towards it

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
            "the size (-n) must be a count of at least 1 or a share up to 100%, such as 100, 1% or "
            f"0.01, not {quote(size)}."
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
            count = whole_number("folds", 2, parts)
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
        sizes = [_proportion(size) for _, size in pairs]
        seen = set()
        for name, _ in pairs:
            name = str(name)
            if not name or name.casefold() in seen:
                fault = "given twice" if name else "empty"
                raise UsageError(
                    f"each of --parts needs a name of its own, but {quote(name)} is {fault}."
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
