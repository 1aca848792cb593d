"""Messages are written with the command's flags. In Python they name its keywords."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from ..core.traits import METHODS
from ..errors import DcreduceError
from ..options import METRICS, MISSING, SCALES, Options
from ..request.flags import keyword_of

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

SHORT = {"-n": "size", "-a": "all_columns", "-c": "columns", "-x": "exclude", "-m": "method"}
ARGUMENTS = ("size", "extend", "update", "changes", "shares", "folds", "parts", "repeats", "plot")
"""The keywords that are no fields of `Options`."""
SWITCHES = {
    *(name for name, value in vars(Options()).items() if isinstance(value, bool)),
    *("shares", "header", "match_marginals"),
}
CHOICES = {
    "method": [*METHODS],
    "metrics": METRICS,
    "missing": MISSING,
    "scale": SCALES,
    "na": ["inf", "-inf"],
    "scheduler": ["local"],
    "stress": ["none"],
}

_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_COMMAND = r'\| dcreduce .*|-c (?=")'  # as in psql -c "SELECT ..." | dcreduce -n 200
_FLAG = r"(?<![\w./\\-])(?P<flag>--[a-z]+(?:-[a-z]+)*|-[a-z])(?![\w-]|\.\w)"
_NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?"
_VALUE = rf"(?: (?P<value>{_QUOTED}|[\w%/]+(?:[.,][\w%]+)*|{_NUMBER}|-inf))?"


def in_keywords(message: str, literal: Iterable[str] = ()) -> str:
    """For "--scale rank needs --by": scale="rank" needs `by`.

    What is quoted comes from the user's table, and stays as it is. So do the `literal` texts.
    """
    texts = sorted({text for text in literal if "-" in text}, key=len, reverse=True)
    kept = "|".join([_QUOTED, _COMMAND, *(rf"(?<![\w-]){re.escape(text)}" for text in texts)])
    return re.sub(f"{kept}|{_FLAG}{_VALUE}", _as_keyword, message)


def _as_keyword(found: re.Match[str]) -> str:
    flag = found["flag"]
    if flag is None:
        return found[0]
    name = SHORT.get(flag) or keyword_of(flag)
    if name not in vars(Options()) and name not in ARGUMENTS:
        return found[0]
    words = _setting(name, not flag.startswith("--no-"), found["value"] or "")
    is_listed = "=" in words.rsplit(" ", 1)[-1] and re.match(
        f" {_FLAG}", found.string[found.end() :]
    )
    return f"{words}," if is_listed else words


def _setting(name: str, is_on: bool, value: str) -> str:
    """`value` follows the flag, and may be only the sentence's next word."""
    following = f" {value}" if value else ""
    if name in SWITCHES:
        return f"{name}={is_on}{following}"
    if re.fullmatch(_QUOTED, value):
        return f"{name}={value}"
    if re.fullmatch(_NUMBER, value):
        return f"{name}={value.replace(',', '_')}"
    if value in CHOICES.get(name, ()) or re.match(r"[\d%]|\w+,\w", value):
        return f'{name}="{value}"'
    return f"`{name}`" if value in ("FILE", "COLUMN", "COLUMNS") else f"`{name}`{following}"


@contextmanager
def keywords_named(*arguments: Any) -> Iterator[None]:
    """Reword the errors within this block, but not the names of files among these arguments."""
    try:
        yield
    except DcreduceError as error:
        items = [x for given in arguments for x in (given if type(given) is list else [given])]
        names = [os.fspath(item) for item in items if isinstance(item, str | os.PathLike)]
        error.args = (in_keywords(str(error), names),)
        raise


def names_keywords(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    @wraps(function)
    def reworded(*args: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        with keywords_named(*args, *keywords.values()):
            return function(*args, **keywords)

    return reworded
