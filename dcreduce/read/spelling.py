"""How numbers and gaps are spelled in text. The patterns serve both Python's `re` and Arrow's."""

from __future__ import annotations

import re
from decimal import Decimal
from unicodedata import category

GAP_WORDS = (
    *("", "NA", "N/A", "N.A.", "NaN", "-NaN", "null", "<NA>", "NaT", "\\N", "?", "-", "--", "---"),
    *("*", "**", "***", "****", ".", "..", "#N/A", "#NA", "#N/A N/A", "#NULL!"),
)
"""Gaps in any column. Spelled out, because pyarrow's reader takes a list."""

NUMBER_GAPS = r"none|nil|missing|n/d|n\.d\.|-+|\*+|\.+|\?+|#div/0!|#value!|#ref!|#num!|#name\?"
"""Gaps only among numbers: in a category, "None" is a level like any other."""


# A float holds any number of so many digits. Of longer ones, so many in each part are checked.
FLOAT_DIGITS = 15
LONG_NUMBERS = 2000


_LOOK_ALIKES: dict[str, str] = {
    **dict.fromkeys("\u2212\u2012\u2013\u2014\uff0d", "-"),
    **dict.fromkeys("\u00a0\u2007\u2009\u202f", " "),
    **{chr(0xFF10 + digit): str(digit) for digit in range(10)},
    **{"\uff0e": ".", "\uff0c": ",", "\uff0b": "+", "\u2019": "'", "\u221e": "inf"},
    **dict.fromkeys("\u200b\u200e\u200f\ufeff", ""),
}
TO_ASCII = str.maketrans(_LOOK_ALIKES)
SYMBOL = r"\p{Sc}"
"""Unicode's class of currency symbols. Python's `re` lacks it, and is shown each of them as $."""
CURRENCY = rf"(?:Mex|[A-Z]{{0,3}}){SYMBOL}[A-Z]{{0,3}}"
"""A symbol with the letters of its country, as in R$ and $US."""


def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern.replace(SYMBOL, "[$]"))


def _with_dollars(cell: str) -> str:
    return cell if cell.isascii() else "".join("$" if category(c) == "Sc" else c for c in cell)


def other_mark(decimal: str) -> str:
    return "," if decimal == "." else "."


def number_pattern(decimal: str) -> str:
    """A number with this decimal mark, perhaps with thousands, a currency or a percent sign.

    A currency may stand on either side of the sign, the brackets or the digits.
    """
    point = f"[{decimal}]"
    group = f"[{other_mark(decimal)} ']"
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+" + (
        r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3})" if decimal == "." else ")"
    )
    digits = rf"(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][+-]?[0-9]+)?|{whole}{point}--?"
    before = f"(?:{CURRENCY} *)?"
    # After the digits a B, G, K, M or T is a factor, as in 5 M€, and no country.
    after = rf"(?: *(?:%|(?:[AC-FH-JLN-SU-Z][A-Z]{{0,2}})?{SYMBOL}(?: ?[A-Z]{{2,3}})?))?"
    amount = f"{before}(?:{digits}){after}"
    forms = (
        f"(?:{before}[+-] *)?{amount}",
        rf"{before}\( *{amount} *\){after}",  # two ways in which accounts write a negative number
        f"{amount} *-{after}",
        f"{CURRENCY} *-|- *{CURRENCY}",  # and how they write zero
        "[+-]?(?i:inf|infinity)",
    )
    return f"^(?:{'|'.join(forms)})$"


_NUMBERS = {decimal: _compiled(number_pattern(decimal)) for decimal in ".,"}
_GAPS = re.compile("|".join([*map(re.escape, GAP_WORDS), NUMBER_GAPS]), re.IGNORECASE)


def tidy(cell: str) -> str:
    return cell.strip() if cell.isascii() else cell.translate(TO_ASCII).strip()


def is_number(cell: str, decimal: str | None = None) -> bool:
    """Whether a cell is a number with that decimal mark, or with either."""
    cell = _with_dollars(tidy(cell))
    if decimal:
        return bool(_NUMBERS[decimal].match(cell))
    return bool(_NUMBERS["."].match(cell) or _NUMBERS[","].match(cell))


def is_gap(cell: str) -> bool:
    return bool(_GAPS.fullmatch(tidy(cell)))


def null_spellings(extra: tuple[str, ...]) -> list[str]:
    """The gaps in their usual cases, for pyarrow's reader; the rest take the slower path."""
    cases = (str, str.lower, str.upper, str.title)
    return sorted({case(word) for word in (*GAP_WORDS, *extra) for case in cases})


_UNIT = re.compile(
    r"(?i).*[°%^²³µ$€£].*|\w{1,4} ?/ ?\w{1,4}(/\w+)?|-+|units?|deg(rees?)?[ _]?[a-z]*|"
    r"[kmcnudhg]?(m|g|s|l|pa|w|v|a|j|n|hz|bar|mol|wh)[23]?|c|f|k|h|hrs?|yr|mo|dy|mn|min|sec|[kmgt]i?b|"
    r"ft|in|mi|lbs?|oz|psi|pp[mbt]|[km]ph|kts?|kn|rpm|db|days?|hours?|years?|knots|oktas?|percent|"
    r"pct|celsius|kelvin|met(er|re)s?|miles?|usd|eur|gbp|utc|ts|rn|avg|smp|tot|yyyy.*|hh:mm.*|dd.mm.*"
)
MEASURE = re.compile(r"[+-]?[0-9.,]*[0-9] ?((?:[^\W\d]|°)[^,;:_]{0,14})$")
WITH_UNIT = r"^(?P<number>[+-]?[0-9.,]*[0-9]) ?(?P<unit>[\pL°µ][^ ,;:_]{0,11}(?: \pL{1,3})?)$"
"""A number and a word after it, for Arrow's regular expressions."""


_SUMMARY = re.compile(
    r"(?i)(grand |sub-?)?(totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|count|std|sd|"
    r"summe|gesamt|totaal|totale)\b.{0,12}"
)


def is_summary(text: str) -> bool:
    return bool(_SUMMARY.fullmatch(text))


def is_year(text: str) -> bool:
    return bool(re.fullmatch(r"(18|19|20|21)[0-9]{2}", text))


def is_unit(text: str) -> bool:
    return len(text) < 13 and bool(_UNIT.fullmatch(text))


def has_unit(cell: str) -> bool:
    found = MEASURE.match(cell.strip())
    return bool(found and is_unit(found[1]))


FLAGGED = (
    rf"^(?:[<>≤≥~≈]=? ?)?(?P<number>[+-]?(?:{CURRENCY} ?)?[0-9.,]*[0-9](?:%| ?{SYMBOL})?)"
    r"(?: ?[+*#†‡]{1,2}| ?[(\[][A-Za-z0-9]{1,3}[)\]]| [a-jln-zEPR][a-z]{0,2}|[epr])?"
    r"(?: (?i:provisional|preliminary|estimated?|revised))?$"
)
"""A number with a bound or a footnote's mark. A k or an m may be a factor, and is none."""
_FLAGGED = _compiled(FLAGGED)


def unflagged(cell: str) -> str:
    found = _FLAGGED.match(_with_dollars(cell.strip()))
    return cell.strip()[slice(*found.span(1))] if found else cell


def fits_a_float(number: str) -> bool:
    """Whether the nearest float, printed to as many digits, gives these digits back."""
    digits = re.sub(r"[eE].*|\D", "", number).strip("0")
    if len(digits) <= FLOAT_DIGITS:
        return True
    value = float(number)
    return Decimal(number) in (Decimal(repr(value)), Decimal(f"{value:.{len(digits) - 1}e}"))
