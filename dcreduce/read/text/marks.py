"""What the commas and points among a column's digits are: decimal marks, thousands, or lists.

A survey's "1,3" is the options 1 and 3. Such a column shows itself by its options: they are few,
differ within a cell, and also stand alone.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence

from ..spelling import is_number

OPTIONS = r"^(?:0|[1-9][0-9]?)(?:,[1-9][0-9]?)?$"
"""One option's number, or two."""
_OPTIONS = re.compile(OPTIONS)


def could_be_options(cell: str) -> bool:
    first, _, second = cell.partition(",")
    return bool(_OPTIONS.match(cell)) and first != second


def are_options(cells: Collection[str], lists: int) -> bool:
    """Whether these distinct cells, each of which could be options, are that.

    The column has so many `lists`, which are cells with a comma.
    """
    pairs = [cell.split(",") for cell in cells if "," in cell]
    seconds = {second for _, second in pairs}
    known = {cell for cell in cells if "," not in cell}
    if lists >= 30:  # so many decimals would have shown a 2,2 or a 3,0
        known |= {first for first, _ in pairs}
    return bool(pairs) and seconds != {"5"} and 2 * len(seconds & known) >= len(seconds)


def shows_decimals(cells: Sequence[str], mark: str) -> bool:
    """Whether one of these cells can only be a number with this decimal mark."""
    other = "," if mark == "." else "."
    marked = (cell for cell in cells if mark in cell and not could_be_options(cell))
    return any(is_number(cell, mark) and not is_number(cell, other) for cell in marked)


def proves_decimals(cells: Sequence[str], mark: str, delimiter: str) -> bool:
    """Whether these few cells settle a column's mark, so that Arrow may parse it as numbers.

    Outside a semicolon file, a few cells with a comma may be lists: all rows must decide that.
    """
    with_commas = {cell for cell in cells if "," in cell}
    if mark == "," and delimiter != ";" and 2 * len(with_commas) < len(cells):
        return False
    return shows_decimals(cells, mark)


def likely_decimal(columns: Iterable[Sequence[str]], delimiter: str) -> str:
    """The mark to parse with first, from a few rows. All rows then decide, in `evidence`."""
    commas = 0
    points = 0
    for cells in columns:
        points += shows_decimals(cells, ".")
        # Where semicolons divide the cells, it is because the comma is taken.
        taken = delimiter == ";" and any("," in cell and is_number(cell, ",") for cell in cells)
        commas += taken or shows_decimals(cells, ",")
    return "," if commas > points else "."
