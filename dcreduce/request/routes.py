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
SEARCH = (*BASELINES, "--scale", "--no-match-marginals", "--power")
"""These say how rows are to be found. Weights can then only follow the rows."""
_ANY_METHOD = (*SEARCH, "-m support", "--match-marginals")
_OF_SINGLE_ROWS = ("--each", "--within", "--weights", "--missing drop")
_OF_REAL_ROWS = ("--rows", "--keep-extremes", "--key", "--rest")
_NEW_SAMPLE = {"--update": "Make a new sample."}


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
    ways=_NEW_SAMPLE,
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
    supports=("--scale", "--missing drop"),
    ignores=(
        *BASELINES,
        *("-m support", "--power", "--match-marginals", "--no-match-marginals", "--calibrate"),
    ),
    ways=_NEW_SAMPLE,
    is_series=True,
    wants_whole_table=True,
)
UNITS = Route(
    name="units",
    example="--together id",
    applies=lambda options: options.together,
    chosen_by=("--together",),
    does="chooses whole units, all of equal weight",
    supports=(
        *("-m random", "--match-marginals", "--no-match-marginals", "--scale"),
        *("--calibrate", "--key", "--rest"),
    ),
    ignores=("-m support",),
    includes=("--rows",),
    ways=_NEW_SAMPLE,
    noun="row",
    wants_whole_table=True,
)
REWEIGHED = Route(
    name="reweighed",
    example="--weighted --scale rank",
    applies=lambda options: options.weighted and own_search(options),
    chosen_by=("--weighted", *SEARCH),
    does="chooses the rows first and weighs them afterwards",
    supports=(*_ANY_METHOD, *_OF_SINGLE_ROWS, *_OF_REAL_ROWS, "--target"),  # the last in compare
    includes=("--rows", "--calibrate"),
    ways={"--update": "Rows of plain --weighted can be updated."},
    noun="row",
)
WEIGHTED = Route(
    name="weighted",
    example="--weighted",
    applies=lambda options: options.weighted,
    chosen_by=("--weighted",),
    does="chooses and weighs single rows, all at once",
    supports=(*_OF_SINGLE_ROWS, *_OF_REAL_ROWS, "--target", "--update", "--match-marginals"),
    ignores=("-m support",),
    includes=("--rows", "--calibrate"),
    ways={"--extend": "To add rows, use --update with a larger -n."},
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
ROUTES = (PERIODS, SEGMENTS, UNITS, REWEIGHED, WEIGHTED, ROWS, POINTS)
"""The first that applies is taken."""


def route_of(options: Options) -> Route:
    return next(route for route in ROUTES if route.applies(options))
