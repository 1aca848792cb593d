"""One function for each command, from its keywords to a request that can be run."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..errors import NoSizeError, Pressing, UsageError
from ..options import Changes, Options, Size, parsed
from .flags import Flags, flags_in_force, keyword_of
from .plan import Plan
from .refusals import check_meaning, check_needs, check_route, ignored_flags, refusal
from .routes import PERIODS, SEARCH, SEGMENTS, route_of

Keywords = Mapping[str, Any]


class Request(NamedTuple):
    options: Options  # those in force: with what was implied, and without what is ignored
    notes: tuple[str, ...] = ()
    size: Size | None = None
    changes: Changes | None = None  # if --changes was given


class Earlier(NamedTuple):
    """The sample that --update names."""

    exists: bool
    report: str | None = None  # the name of its own, if it has one
    repeated: Collection[str] = ()  # the keywords that come from there


def to_reduce(
    keywords: Keywords,
    size: object = None,
    changes: object = None,
    update: Earlier | None = None,
    **others: object,
) -> Request:
    """`others` are `extend`, `shares` and `rest`, each true if it is given."""
    typed = parsed(keywords)
    options = Options.of(**(typed | {"rows": True} if typed.get("together") else typed))
    earlier = update or Earlier(exists=False)
    flags = flags_in_force(typed, options, earlier.repeated, earlier.report)
    for name, is_given in (others | {"update": update}).items():
        if is_given:
            flags[f"--{name}"] = f"--{name}"
    check_meaning(options)
    check_needs(options, flags)
    request = _routed(options, flags)

    if update is None and changes is not None:
        raise UsageError("--changes limits what --update replaces, so it needs --update FILE.")
    if route_of(options) is SEGMENTS:
        if size is not None:
            raise UsageError("--segments by itself cuts the whole series; -n needs --period.")
        return request._replace(size=Size(options.segments))
    if size is not None and options.within is not None and update is None:
        raise UsageError("give either --size or --within, and not both.")
    if size is None and options.within is None and not earlier.exists:
        raise NoSizeError("give either --size (-n 100) or a tolerance (--within 0.01).")
    sizes = [] if size is None else [Size.of(size)]
    _check_counts(options, sizes)
    return request._replace(
        size=sizes[0] if sizes else None, changes=None if changes is None else Changes.of(changes)
    )


def to_compare(keywords: Keywords, plan: Plan) -> Request:
    typed = parsed(keywords)
    options = Options.of(**typed)
    flags = flags_in_force(typed, options)
    check_meaning(options)
    refused = ["--within", "--together", "--segments"]
    if not options.weighted:
        refused.append("--calibrate")
    for flag in refused:
        if flag in flags:
            raise UsageError(
                f"compare sets the methods side by side as they are; leave out {flag}."
            )
    # Each run has its own method, and none is kept.
    for flag in (*SEARCH, "--scale rank", "-m support", "--key"):
        flags.pop(flag, None)
    check_needs(options, flags)
    _check_counts(options, plan.sizes)
    return _routed(options, flags)


def to_score(keywords: Keywords, is_check: bool = False) -> Request:
    """It takes all the options of `reduce`, so that one set can serve both.

    With `is_check`, the caller's exit status would vouch for --within, so that is never skipped.
    """
    typed = parsed(keywords)
    options = Options.of(**typed)
    flags = flags_in_force(typed, options)
    route = route_of(options)
    check_meaning(options)
    if route is PERIODS and options.weights:
        raise refusal(route, flags, "--weights")
    for flag in ("--pivot", "--text"):
        if route.is_series and flag in flags:
            raise refusal(route, flags, flag)
    if not route.is_series:
        return Request(options)
    notes: list[str] = []
    if options.within:
        reason = "checks filters on rows, so it cannot go with periods or segments."
        if is_check:
            raise UsageError(f"--within {reason}")
        notes.append(Pressing(f"Nothing was checked: --within {reason}"))
    if options.together:
        notes.append("--together has no effect with periods or segments.")
    return Request(replace(options, within=None, together=()), tuple(notes))


def to_split(keywords: Keywords) -> Request:
    """A label must be balanced, so text columns count unless columns are named."""
    typed = parsed(keywords)
    typed.setdefault("categories", not typed.get("columns"))
    return Request(Options.of(**typed))


def to_estimate(keywords: Keywords) -> Request:
    """Every column that the two tables share helps to predict the results."""
    if keywords.get("missing") == "drop":
        raise UsageError("estimate is about all rows of the table, so it takes no --missing drop.")
    return Request(Options.of(**{**keywords, "all_columns": True}))


def _routed(options: Options, flags: Flags) -> Request:
    """With only the options that its route uses."""
    route = route_of(options)
    check_route(route, flags)
    ignored = ignored_flags(route, options, flags)
    unused = [keyword_of(flag) for flag in ignored]
    if "--weighted" not in route.chosen_by:  # there it is only short for its long form
        unused.append("weighted")
    defaults = {name: getattr(Options(), name) for name in unused}
    return Request(replace(options, **defaults), tuple(ignored.values()))


def _check_counts(options: Options, sizes: Sequence[Size]) -> None:
    if options.each and any(size.share for size in sizes):
        raise UsageError("--each needs a count for -n. For a share of every group, leave it out.")
