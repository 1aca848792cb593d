"""The kinds of run, and what each supports. `route_of` is the one place that tells them apart.

The options that are named here are those that `flags.py` lists. Every route takes all the others.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ..core.traits import METHODS
from ..options import Options
from .flags import method_flags


class Route(NamedTuple):
    name: str  # of its module in fit/routes/
    example: str  # flags that choose it, as the manual shows them
    applies: Callable[[Options], object]
    chosen_by: tuple[str, ...]  # a refusal opens with whichever of these were typed
    does: str  # and goes on with this
    supports: tuple[str, ...]  # any other option is refused,
    ignores: tuple[str, ...] = ()  # but for these, which released programs may pass
    includes: tuple[str, ...] = ()  # these are part of the route, and so clash with nothing
    ways: Mapping[str, str] = {}  # for an option that is refused, what works instead
    noun: str = "point"
    is_series: bool = False
    wants_whole_table: bool = False
    """It is worse on a sample, so the table is read in passes only for lack of memory."""


BASELINES = tuple(f"-m {name}" for name, method in METHODS.items() if not method.distributional)
SEARCH = (*BASELINES, "--scale none", "--no-match-marginals", "--power")
"""These say how rows are to be found. Weights can then only follow the rows."""
_SCALES = ("--scale none", "--scale rank")
_ANY_METHOD = (*SEARCH, "--scale rank", "-m support", "--match-marginals")
_OF_SINGLE_ROWS = ("--each", "--within", "--weights", "--missing drop")
_OF_REAL_ROWS = ("--rows", "--keep-extremes", "--key", "--rest", "--text")
_FOR_A_SERIES = {
    **dict.fromkeys(("--update", "--extend", "--key"), "Make a new sample of the whole series."),
    "--within": "That is a tolerance for filters on rows: say how many you want instead.",
    "--together": "A period keeps its steps together already; leave that out.",
    "--each": "Reduce each group's series by itself.",
    "--weights": "Each step counts for its duration; leave that out.",
    **dict.fromkeys(("--target", "--pivot", "--text"), "Name the numbers that matter in -c."),
    "--keep-extremes": "With --period, that keeps a column's peak.",
    "--rest": "With --period and --rows, that writes the other periods.",
}


def own_search(options: Options) -> str | None:
    """The first of SEARCH that is in force, as it is typed."""
    flags = method_flags(options)
    return next((flags[flag] for flag in SEARCH if flag in flags), None)


PERIODS = Route(
    name="periods",
    example="--period 1d",
    applies=lambda options: options.period,
    chosen_by=("--period",),
    does="chooses and weighs whole periods",
    supports=(
        *_ANY_METHOD,
        *("--rows", "--rest", "--keep-extremes", "--segments", "--stress", "--missing drop"),
    ),
    ignores=("--calibrate",),
    ways=_FOR_A_SERIES,
    noun="period",
    is_series=True,
    wants_whole_table=True,
)
SEGMENTS = Route(
    name="segments",
    example="--segments 50",
    applies=lambda options: options.segments,
    chosen_by=("--segments",),
    does="averages steps",
    supports=(*_SCALES, "--missing drop"),
    ignores=(
        *BASELINES,
        *("-m support", "--power", "--match-marginals", "--no-match-marginals", "--calibrate"),
    ),
    ways=_FOR_A_SERIES,
    is_series=True,
    wants_whole_table=True,
)
_OF_UNITS = (
    "--each",
    "--within",
    "--weights",
    "--update",
    "--key",
    "--rest",
    "--match-marginals",
    "--text",
)
_FOR_UNITS = {
    "--keep-extremes": "With --target COLUMN, its largest units come in as they are needed.",
    "--missing drop": "A unit keeps all its rows: leave that out, or drop those rows beforehand.",
    **dict.fromkeys(("-m kmeans", "--power"), "Leave that out: units have no centres."),
}
_MORE = {"--extend": "To add more, use --update with a larger -n."}
WEIGHTED_UNITS = Route(
    name="weighted_units",
    example="--together id --weighted",
    applies=lambda options: options.together and options.weighted and not own_search(options),
    chosen_by=("--together", "--weighted"),
    does="chooses and weighs whole units, all at once",
    supports=(*_OF_UNITS, "--target", "--pivot", "--scale rank"),
    ignores=("-m support",),
    includes=("--rows", "--calibrate"),
    ways=_FOR_UNITS | _MORE,
    noun="row",
    wants_whole_table=True,
)
UNITS = Route(
    name="units",
    example="--together id",
    applies=lambda options: options.together,
    chosen_by=("--together",),
    does="chooses whole units",
    supports=(*_OF_UNITS, *_SCALES, "-m random", "--no-match-marginals", "--calibrate", "--extend"),
    ignores=("-m support",),
    includes=("--rows",),
    ways=_FOR_UNITS,
    noun="row",
    wants_whole_table=True,
)
REWEIGHED = Route(
    name="reweighed",
    example="--weighted -m random",
    applies=lambda options: options.weighted and own_search(options),
    chosen_by=("--weighted", *SEARCH),
    does="chooses the rows first and weighs them afterwards",
    supports=(*_ANY_METHOD, *_OF_SINGLE_ROWS, *_OF_REAL_ROWS, "--target", "--pivot"),  # in compare
    includes=("--rows", "--calibrate"),
    ways={
        "--update": "Rows of plain --weighted can be updated.",
        "--extend": "Plain --weighted grows by --update with a larger -n.",
    },
    noun="row",
)
WEIGHTED = Route(
    name="weighted",
    example="--weighted",
    applies=lambda options: options.weighted,
    chosen_by=("--weighted",),
    does="chooses and weighs single rows, all at once",
    supports=(
        *_OF_SINGLE_ROWS,
        *_OF_REAL_ROWS,
        "--target",
        "--pivot",
        "--update",
        "--match-marginals",
        "--scale rank",
    ),
    ignores=("-m support",),
    includes=("--rows", "--calibrate"),
    ways=_MORE,
    noun="row",
)
ROWS = Route(
    name="rows",
    example="--rows",
    applies=lambda options: options.rows,
    chosen_by=("--rows",),
    does="chooses single rows",
    supports=(
        *_ANY_METHOD,
        *_OF_SINGLE_ROWS,
        *_OF_REAL_ROWS,
        "--calibrate",
        "--extend",
        "--update",
    ),
    noun="row",
)
POINTS = Route(
    name="points",
    example="",
    applies=lambda options: True,
    chosen_by=(),
    does="makes points",
    # With --key, an update may yet find that its file holds real rows.
    supports=(*_ANY_METHOD, *_OF_SINGLE_ROWS, "--calibrate", "--extend", "--update", "--key"),
)
ROUTES = (PERIODS, SEGMENTS, WEIGHTED_UNITS, UNITS, REWEIGHED, WEIGHTED, ROWS, POINTS)
"""The first that applies is taken."""


def route_of(options: Options) -> Route:
    return next(route for route in ROUTES if route.applies(options))
