"""dcreduce compare"""

from __future__ import annotations

from typing import Any

import click

from ..request.plan import CONTENDERS, Plan
from ..request.requests import to_compare
from . import options as shared
from .options import option, path_option, section


@click.command(
    cls=shared.Command,
    epilog=shared.example("dcreduce compare weatherAUS.csv -n 100 --repeats 20 --plot methods.png"),
)
@shared.files
@section(
    "Runs",
    option(
        "-n",
        "--size",
        "sizes",
        required=True,
        multiple=True,
        metavar="N",
        help="One size or several, such as 30,100,300,1000.",
    ),
    option(
        "-m",
        "--method",
        "methods",
        multiple=True,
        metavar="NAMES",
        help=f"Some of {', '.join(CONTENDERS)}; dc runs in both forms. [default: all]",
    ),
    option("--repeats", type=int, default=5, metavar="R", help="Runs of each method. [default: 5]"),
    shared.all_columns,
    shared.rows,
    shared.weighted,
    shared.target,
    shared.pivot,
    shared.period,
    shared.stress,
    shared.power,
    shared.by,
    shared.each,
)
@section(
    "Output", path_option("-o", "--output", help="Write one row a run."), shared.to, shared.plot
)
@shared.space
@shared.reading
@shared.running
def compare(
    files: tuple[str, ...],
    sizes: tuple[str, ...],
    methods: tuple[str, ...],
    repeats: int,
    output: str | None,
    to: str | None,
    plot: str | None,
    quiet: bool,
    **given: Any,
) -> None:
    """Try the methods on your own table.

    Each runs several times, from the same random starts. The table gives the median of how many
    random rows the points are worth, their errors and the time. dc-unmatched is the paper's own
    method.
    """
    plan = Plan.of(sizes, methods, repeats)
    request = to_compare(given, plan)

    from .. import pipeline
    from ..report import plots
    from ..report.comparison import RUN_COLUMNS
    from ..write.outputs import open_writer
    from ..write.staging import STDOUT, Staging, is_stdout, output_at
    from .comparison import comparison_table
    from .session import session

    target = output_at(output)
    picture = output_at(plot)
    targets = {"--plot": picture, "--output": target}
    with session(files, None, targets, request, quiet) as (work, table, _, terminal):
        runs = pipeline.compare(work, table, plan)
        terminal.pause()
        with Staging() as staging:
            if picture is not None:
                from ..report.plots.comparison import draw

                staging.open(picture).write(plots.render(draw(runs), plots.check(picture.name)))
            if target is not None:
                writer = open_writer(staging, target, to)
                writer.write(runs.select(RUN_COLUMNS))
                writer.close()
            if is_stdout(target):
                terminal.show(comparison_table(runs))
            else:
                staging.open(STDOUT).write(comparison_table(runs).encode())
    terminal.summary()
