"""The errors that dcreduce raises on purpose. Each message names the cause and the way out."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Sequence


class DcreduceError(ValueError):
    """The base of all of them."""

    exit_code = 1


class UsageError(DcreduceError):
    """A wrong call: options that are invalid, or that do not fit each other or the table."""

    exit_code = 2


class NoSizeError(UsageError):
    """A call that does not say how many points it wants."""


class DataError(DcreduceError):
    """A table that cannot be read, or reduced as it stands."""


class MismatchError(DataError):
    """Points whose columns are not those of the data."""


class WriteError(DcreduceError):
    """An output that cannot be written."""


class Pressing(str):
    """A note without which the output would be misread. The summary shows it first, and always."""


class Aside(str):
    """A note that calls for no action and is no surprise, and so stands in the report alone."""


def quote(text: object, most: int = 60) -> str:
    """Text from a user's file, fit for a message: quoted, cut short, control codes spelled out."""
    text = str(text)
    return repr(text if len(text) <= most else text[: most - 3] + "...")


def listing(items: Sequence[str], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("s" if count != 1 else "")


def sentences(*parts: str | None) -> str:
    """Those that are not empty, one after the other."""
    return " ".join(part for part in parts if part)


def printable(text: str) -> str:
    """Text with its control and escape codes spelled out, for a terminal or a picture."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def shell_word(text: str) -> str:
    """One argument of a command that can be pasted. On Windows, cmd knows only double quotes."""
    if os.name != "nt":
        return shlex.quote(text)
    return text if re.fullmatch(r"[\w+=:./\\-]+", text) else '"' + text.replace('"', '""') + '"'
