"""The options that routes differ in, each with the words that the user typed for it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from ..options import Options
from ..options.fields import LONG_FORM

Flags = dict[str, str]
"""From an option that is in force to the words that put it there: "--rows" may have "--target"."""

PLAIN = (
    *("period", "segments", "together", "weighted", "target", "rows", "calibrate", "each"),
    *("within", "weights", "keep_extremes", "key", "stress", "pivot", "text"),
)
"""Options whose flag says all that matters here, whatever their value."""


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def keyword_of(flag: str) -> str:
    """The field of `Options` that the flag sets."""
    if flag.startswith("-m "):
        return "method"
    return flag.split()[0].removeprefix("--").removeprefix("no-").replace("-", "_")


def method_flags(options: Options) -> Flags:
    """Those that depart from the default method."""
    flags = {}
    if options.method != "dc":
        flags[f"-m {options.method}"] = f"--method {options.method}"
    if options.power is not None:
        flags["--power"] = "--power"
    if options.match_marginals is not None:
        flag = "--match-marginals" if options.match_marginals else "--no-match-marginals"
        flags[flag] = flag
    if options.scale != "standard":
        flags[f"--scale {options.scale}"] = f"--scale {options.scale}"
    return flags


def flags_in_force(
    typed: Mapping[str, Any],
    options: Options,
    repeated: Collection[str] = (),
    source: str | None = None,
) -> Flags:
    """`typed` are the parsed keywords, and `options` have what those imply too.

    The keywords that are `repeated` were not typed this time, but come from the report `source`.
    """
    flags = {flag_of(name): flag_of(name) for name in PLAIN if typed.get(name)}
    flags |= method_flags(options)
    if options.missing == "drop":
        flags["--missing drop"] = "--missing drop"
    for flag in flags:
        if keyword_of(flag) in repeated:
            flags[flag] += f" (repeated from {source})"

    if "--text" in flags:
        flags.setdefault("--rows", flags["--text"])
    shorthand = flags.get("--target") or flags.get("--pivot") or flags.get("--weighted")
    if shorthand:
        for flag in ("--weighted", "--rows", "--calibrate"):
            flags.setdefault(flag, shorthand)
    elif options.weighted:
        flags["--weighted"] = " ".join(flags.get(flag_of(name), "-a") for name in LONG_FORM)
    if options.rows and "--together" in flags:
        flags.setdefault("--rows", flags["--together"])
    return flags
