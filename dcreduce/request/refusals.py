"""Every reason for which options are refused, or ignored, before any data is read."""

from __future__ import annotations

from ..core.traits import METHODS
from ..errors import UsageError, sentences
from ..options import Options
from .flags import Flags
from .routes import SEARCH, Route

_OWN_SEARCH = "it has its own search for rows and weights; leave that out"
CLASHES = {
    "--update": {
        "--extend": "a larger -n makes the stored sample grow",
        "--calibrate": "an update chooses rows and weights together; use plain --weighted",
        "--shares": "that column would change in every row; leave it out",
        "--rest": "stored rows may have left the data; write it with a new sample",
    },
    "--each": {"--within": "that tolerance is for the whole table; give -n, or leave out --each"},
    "--calibrate": {
        "--extend": "it would have to reweigh points that it does not write; "
        "--weighted grows by --update with a larger -n"
    },
    "--segments": {"--rows": "it averages steps; --period --rows alone gives real ones"},
    "--target": dict.fromkeys(SEARCH, _OWN_SEARCH),
    "--pivot": dict.fromkeys(SEARCH, _OWN_SEARCH),
}
"""Pairs that go together on no route, each with the reason."""
_ON_EVERY_ROUTE = ("--weighted", "--shares")
"""--weighted is judged by the options that it is short for."""


def check_meaning(options: Options) -> None:
    """In any command, refuse an option that means nothing without another."""
    if options.power is not None and not METHODS[options.method].has_power:
        raise UsageError(f"--power belongs to -m dc; -m {options.method} has no power to set.")
    if options.keep_extremes and not (options.rows or options.period):
        raise UsageError("--keep-extremes forces in rows of the input, so it needs --rows.")
    if options.stress and not options.period:
        raise UsageError("--stress says which periods are hard, so it needs --period.")
    if options.stress not in ((), ("none",)) and not options.keeps_tails:
        raise UsageError("--stress needs -m dc or support, with their marginals matched.")


def check_needs(options: Options, flags: Flags) -> None:
    """The same, where points are made."""
    if options.each and not options.by:
        raise UsageError("--each gives every group -n points, so it needs --by.")
    if "--key" in flags and not (options.rows or "--update" in flags):
        raise UsageError("--key says which real row is which, so it needs --rows or --weighted.")
    if "--rest" in flags and not options.rows:
        raise UsageError("--rest writes the rows that were not chosen, so it needs --rows.")


def check_route(route: Route, flags: Flags) -> None:
    """Refuse any pair that clashes, and whatever the route does not support."""
    own = {flag: words for flag, words in flags.items() if flag not in route.includes}
    for first, reasons in CLASHES.items():
        for second, reason in reasons.items():
            if first in own and second in own:
                raise UsageError(f"{own[first]} cannot go with {own[second]}: {reason}.")
    taken = {*route.chosen_by, *route.supports, *route.ignores, *_ON_EVERY_ROUTE}
    for flag in own:
        if flag not in taken:
            raise refusal(route, flags, flag)


def refusal(route: Route, flags: Flags, flag: str) -> UsageError:
    reason = f"{_chosen_by(route, flags)} {route.does}, so it cannot go with {flags[flag]}."
    return UsageError(sentences(reason, route.ways.get(flag, "")))


def ignored_flags(route: Route, options: Options, flags: Flags) -> dict[str, str]:
    """The options that would change nothing, each with a note that says so."""
    notes = {}
    for flag in route.ignores:
        if flag in flags:
            name = flags[flag]
            if name == flags.get("--weighted"):
                name = f"{flag}, which is part of {name},"
            notes[flag] = f"{name} has no effect with {_chosen_by(route, flags)}."
    # Beside --within it still sets the first size that is tried.
    is_idle = METHODS[options.method].gives_rows and not options.within
    if "--match-marginals" in flags and is_idle:
        note = f"--match-marginals has no effect with --method {options.method}."
        notes.setdefault("--match-marginals", note)
    return notes


def _chosen_by(route: Route, flags: Flags) -> str:
    """What was typed to get this route, such as "--target" or "--weighted with --scale none"."""
    typed = [flags[flag] for flag in route.chosen_by if flag in flags]
    return " with ".join(typed[:2]) or "this run"
