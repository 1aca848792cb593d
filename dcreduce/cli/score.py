"""dcreduce score"""

from __future__ import annotations

from typing import Any

import click

from ..options import Options
from . import options as shared
from .options import option, path_option, section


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
@section("Columns", option("--by", metavar="COLUMN", help="The groups, which are no coordinate."))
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
) -> None:
    """Report how close any points are to the data.

    The report is JSON, on the columns that DATA and POINTS both have. Either may be - for standard
    input.
    """
    options = Options.of(**given)

    from ..dataset import prepare
    from ..given import open_given
    from ..report import build_report, of_given, to_json
    from ..tables.staging import STDOUT, Staging
    from .outputs import write_plot
    from .session import session

    output = STDOUT if output is None else output
    targets = {"--plot": plot, "--output": output}
    with session(files, points, targets, options, quiet) as (work, table, terminal):
        scored = of_given(prepare(work, table, given=open_given(work, points, table)))
        terminal.notes(scored.dataset.notes)
        report = build_report(scored, work.progress)
        with Staging() as staging:
            if plot is not None:
                write_plot(staging, plot, scored, report)
            terminal.pause()
            staging.open(output).write(to_json(report).encode())
    terminal.summary(scored, report)
