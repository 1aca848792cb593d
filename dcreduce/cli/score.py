"""dcreduce score"""

from __future__ import annotations

from typing import Any

import click

from ..errors import MismatchError
from ..request.requests import to_score
from . import options as shared
from .options import option, path_option, section

DOES_NOT_FIT = 3
"""The exit status where the points fail the check of --within."""


@click.command(cls=shared.Command, epilog=shared.example("dcreduce score weatherAUS.csv small.csv"))
@click.argument(
    "files", nargs=-1, required=True, type=click.Path(readable=False), metavar="DATA..."
)
@click.argument("points", type=click.Path(readable=False))
@section(
    "Output",
    path_option("-o", "--output", "--report", help="Where the report goes. [default: stdout]"),
    shared.plot,
)
@section(
    "Checking",
    option(
        "--within",
        metavar="SHARE",
        help="Exit with status 3 if the share that a filter selects is off by more than this, "
        "such as 0.02, or if the columns no longer match.",
    ),
    shared.key,
)
@section(
    "Columns",
    option(
        "--by",
        multiple=True,
        metavar="COLUMNS",
        help="The groups, if the points were made with --by.",
    ),
    option(
        "--together",
        multiple=True,
        metavar="COLUMN",
        help="The points are whole units, such as customers: judge them against random units.",
    ),
    shared.all_columns,
    option(
        "--weighted",
        is_flag=True,
        help="As -a, and weigh the points by their column weight, whatever its sum.",
    ),
    option(
        "--target",
        multiple=True,
        metavar="COLUMNS",
        help="Also report these columns' means in every group.",
    ),
    option(
        "--pivot",
        multiple=True,
        metavar="KEYS",
        help="Also report the totals in each cell of this grouping. It may be repeated.",
    ),
    shared.period,
    shared.stress,
    shared.segments,
)
@shared.space
@shared.reading
@shared.running
def score(
    files: tuple[str, ...],
    points: str,
    output: str | None,
    plot: str | None,
    quiet: bool,
    **given: Any,
) -> int:
    """Report how close any small table is to the data.

    The report is JSON, on the columns that DATA and POINTS both have. Either may be - for standard
    input.
    """
    request = to_score(given, is_check=True)

    from .. import pipeline
    from ..report.fields import to_json
    from ..report.summary import of_points
    from ..write.outputs import write_plot
    from ..write.staging import STDOUT, Staging, output_at
    from .session import session

    target = output_at(output) or STDOUT
    picture = output_at(plot)
    targets = {"--plot": picture, "--output": target}
    with session(files, points, targets, request, quiet) as (work, table, sources, terminal):
        try:
            scored, report = pipeline.score(work, table, sources)
        except MismatchError as error:
            if not request.options.within:
                raise
            failure = MismatchError(f"{error} Otherwise a new sample is needed.")
            failure.exit_code = DOES_NOT_FIT
            raise failure from None
        with Staging() as staging:
            if picture is not None:
                write_plot(staging, picture, scored, report)
            terminal.pause()
            staging.open(target).write(to_json(report).encode())
    summary = of_points(scored, report)
    terminal.summary(summary, target)
    if report["within"] is None or report["within"]["passed"]:
        return 0
    if quiet:
        terminal.failure(summary.verdict)
    return DOES_NOT_FIT
