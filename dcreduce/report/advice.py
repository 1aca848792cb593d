"""What a user can do about a shortfall that the report has found. Only what this run could take."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..core.traits import METHODS
from ..errors import listing, quote, sentences
from ..fit.reduction import Reduced
from ..options import Options

RANKS_FIRST = "--scale rank puts those first."
FIT_COPIED_COLUMNS = "To fit them too, leave out -c and -x."
NEW_SAMPLE = "A new sample is needed."


def real_rows(reduced: Reduced) -> str:
    """For points that could not exist. A segment is a mean, even of real rows."""
    is_possible = reduced.is_made and not (reduced.are_rows or reduced.options.segments)
    return "Add --rows to get real rows." if is_possible else ""


def against_bias(reduced: Reduced) -> str:
    if not reduced.is_made:
        return "Make a new sample from the data."
    if reduced.update:
        return "Allow more --changes, or make a new sample."
    if not reduced.options.matches:
        return "The default method avoids that."
    return real_rows(reduced) or "Try another --seed, or a larger -n."


def for_ranks(reduced: Reduced) -> str:
    """Where extreme values are matched, and ordinary ones less well."""
    options = reduced.options
    if not reduced.is_made or reduced.dataset.route.is_series:
        return ""
    if not METHODS[options.method].distributional:
        return f"Leave out -m {options.method} to match both."
    return RANKS_FIRST if options.matches else "Leave out --no-match-marginals to match both."


def for_unmatched_columns(reduced: Reduced) -> str:
    if not reduced.is_made:
        return "Reduce with -a to match every column."
    return "Name such columns in -c." if reduced.options.all_columns else "Add -a to match them."


def for_other_columns(options: Options, left_out: Sequence[str], copied: Sequence[str]) -> str:
    """For the columns that were not written, and those that were written but played no part."""
    if copied and not (options.all_columns or options.columns or options.exclude):
        return f"Add -a to match {listing(copied, 2)} as well."
    return sentences(
        f"Add -a to keep {listing(left_out, 2)}." if left_out else "",
        f"Copied but not matched: {listing(copied, 3)}." if copied else "",
    )


def for_many_levels(reduced: Reduced, column: str) -> str:
    """For a column most of whose values have too few points to be compared."""
    if not reduced.options.target:
        return _more_points(reduced, "add --target with the column to compare")
    if reduced.options.each or reduced.units:
        return _more_points(reduced)
    return _more_points(reduced, f"add --by {quote(column, 30)} --each")


def for_a_rare_level(reduced: Reduced, column: str) -> str:
    if column in reduced.dataset.selection.targets:
        return _more_points(reduced)
    return _more_points(reduced, f"add --target {quote(column, 30)}")


def _more_points(reduced: Reduced, otherwise: str = "") -> str:
    if not reduced.is_made:
        return "That takes a larger sample."
    is_bound = reduced.dataset.stored is not None or reduced.update
    return "Raise -n." if is_bound or not otherwise else f"Raise -n, or {otherwise}."


def to_pass_the_check(within: Mapping[str, Any]) -> str:
    if within["changes"] is not None:
        flags = sentences(within["update_options"], f"--changes {within['changes']}")
        return f"An --update with {flags} makes it pass."
    if within["differences"] or within["mismatched"]:
        return NEW_SAMPLE
    return (
        f"{NEW_SAMPLE} With --within {within['limit']:g} in place of -n, it will be large enough."
    )
