"""dcreduce estimate"""

from __future__ import annotations

from typing import Any

import click

from ..request.requests import to_estimate
from . import options as shared
from .options import option, path_option, section


@click.command(
    cls=shared.Command, epilog=shared.example("dcreduce estimate pool.csv labelled.csv --by region")
)
@click.argument(
    "files",
    nargs=-1,
    required=True,
    type=click.Path(readable=False),
    metavar="DATA... [RESULTS]...",
)
@section(
    "Estimates",
    option("--by", multiple=True, metavar="COLUMNS", help="Give them for each group."),
    option(
        "--difference",
        multiple=True,
        metavar="NEW,OLD",
        help="Add a line for the paired difference of two results.",
    ),
    option(
        "--quantiles",
        multiple=True,
        metavar="SHARES",
        help="Estimate these quantiles, such as 0.5,0.9, in place of the means.",
    ),
    option(
        "--level",
        metavar="SHARE",
        help="How often an interval should hold the truth. [default: 0.95]",
    ),
)
@section(
    "How the results were collected (detected unless given)",
    option(
        "--key", multiple=True, metavar="COLUMNS", help="The columns that join them to the data."
    ),
    option(
        "--together",
        multiple=True,
        metavar="COLUMN",
        help="They came in whole units, such as customers.",
    ),
    option("--weighted", is_flag=True, help="They have a column of weights, whatever its sum."),
    option("-a", "--all-columns", is_flag=True, hidden=True),  # as reduce had it; it is always on
)
@section(
    "Output",
    path_option("-o", "--output", help="Where the estimates go. [default: stdout]"),
    shared.to,
)
@shared.space
@shared.reading
@shared.running
def estimate(
    files: tuple[str, ...],
    output: str | None,
    to: str | None,
    quiet: bool,
    **given: Any,
) -> None:
    """Estimate a result's mean over the whole table, from a few rows.

    RESULTS is a small table made from DATA, or a random sample of it, to which you have added
    columns: the outcome of a simulation, a lab test or a label. Each gets its estimated mean and
    total, a standard error and a 95% interval. For a column of text, each value's share does.

    An id is enough of a row, and a row may have several runs. With no RESULTS, they are the columns
    of DATA that are mostly empty.
    """
    request = to_estimate(given)

    from .. import pipeline
    from ..estimates.summary import of_estimates
    from ..profile.stored.files import data_and_results
    from ..write.outputs import check_formats, open_writer
    from ..write.staging import STDOUT, Staging, output_at
    from .session import session

    target = output_at(output) or STDOUT
    check_formats([target], to)
    data, results = data_and_results(files, request.options)
    opened = session(data, results, {"--output": target}, request, quiet)
    with opened as (work, table, sources, terminal):
        estimated = pipeline.estimate(work, table, [sources] if sources else [])
        terminal.pause()
        with Staging() as staging:
            writer = open_writer(staging, target, to)
            writer.write(estimated.table)
            writer.close()
    terminal.summary(of_estimates(estimated, data, target))
