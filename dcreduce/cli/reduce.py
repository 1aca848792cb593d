"""dcreduce reduce"""

from __future__ import annotations

from typing import Any

import click

from ..core.traits import METHODS
from ..errors import NoSizeError, UsageError
from ..options import CHANGES
from ..request.requests import to_reduce
from . import options as shared
from .options import Heading, option, path_option, section
from .startup import spare_pandas

_WEIGHTS = (
    "For right totals and rare groups, use --weighted: it chooses the rows and their weights "
    "together. --calibrate only weighs points that were chosen without weights. --weights is for "
    "an input that has weights already. --shares describes clusters, and is no weight."
)
_USUAL = "size within all_columns rows weighted by columns exclude output plot quiet"
_HEADINGS = (
    Heading("Most runs need only these", _USUAL.split()),
    Heading("Weights, and which is for what", ("calibrate", "weights", "shares"), _WEIGHTS),
    Heading("Groups, units and extremes"),
    Heading("Time series"),
    Heading("Growing a sample, or keeping it fresh"),
    Heading("Output"),
    Heading("Columns"),
    Heading(shared.READING),
    Heading("Running"),
    Heading("Rarely needed", ("scale", "metrics", "scheduler")),
    Heading(
        "The paper's method, and others",
        text=(
            "The paper's own method (Krishna, Mak and Joseph, Distributional Clustering) is -m dc "
            "--no-match-marginals. The default goes on from it, and comes closer."
        ),
    ),
)


@click.command(
    cls=shared.Command,
    headings=_HEADINGS,
    epilog=shared.example("dcreduce weatherAUS.csv -n 200 -a -o small.csv"),
)
@shared.files
@section(
    "Points",
    option("-n", "--size", metavar="N", help="How many points: a count, or a share such as 1%."),
    option(
        "--within",
        metavar="SHARE",
        help="In place of -n: take enough points for the share of rows that pass a filter to be "
        "right within this, such as 0.01. With --update, change as few rows as that needs.",
    ),
    shared.all_columns,
    shared.rows,
    shared.weighted,
    option("--calibrate", is_flag=True, help="Add a column of weights that make the means exact."),
    shared.by,
)
@section(
    "Groups, units and extremes",
    shared.target,
    shared.pivot,
    shared.each,
    option(
        "--together",
        multiple=True,
        metavar="COLUMN",
        help="Choose whole units, such as customers, with all their rows. -n counts units.",
    ),
    option(
        "--keep-extremes",
        multiple=True,
        metavar="COLUMN",
        help="With --rows, include the rows where this column is least and greatest. With "
        "--period, include its peak.",
    ),
)
@section(
    "Time series",
    shared.period,
    shared.stress,
    shared.segments,
)
@section(
    "The paper's method, and others",
    option(
        "-m",
        "--method",
        type=click.Choice(list(METHODS)),
        help="Distributional clustering, support points, or one of two baselines. [default: dc]",
    ),
    shared.power,
    option(
        "--match-marginals/--no-match-marginals",
        default=None,
        help="After clustering, give the points real values and the data's correlations. "
        "--no-match-marginals is the paper's own method. [default: on for dc and support]",
    ),
)
@section(
    "Growing a sample, or keeping it fresh",
    path_option("--extend", help="Add the points that best complete those in this file."),
    path_option(
        "--update",
        help="Keep the sample in this file, and replace only a few rows. It may be the output too. "
        "Its size and options are repeated.",
    ),
    option(
        "--changes",
        metavar="K",
        help="The most rows, or units, that --update replaces: a count or a share. "
        f"[default: {CHANGES}]",
    ),
    shared.key,
)
@section(
    "Output",
    path_option("-o", "--output", help="Where the points go. [default: stdout]"),
    shared.to,
    shared.report,
    shared.no_report,
    path_option("--rest", help="With --rows, write all the other rows here."),
    path_option("--labels", help="Write each input row's nearest point here."),
    option(
        "--shares",
        is_flag=True,
        help="Add a column with the share of the rows that is nearest to each point.",
    ),
    shared.plot,
)
@shared.space
@shared.reading
@shared.running
def reduce(
    files: tuple[str, ...],
    size: str | None,
    extend: str | None,
    update: str | None,
    changes: str | None,
    quiet: bool,
    **given: Any,
) -> None:
    """Reduce a table to N rows that give nearly the same answers.

    This is the default command. FILE is CSV, Parquet, Excel, JSON, Arrow or .npy, perhaps
    compressed; a pattern or folder of them; or a Delta table. With no FILE, or -, standard input is
    read.
    """
    names = ("output", "to", "report", "no_report", "rest", "labels", "shares", "plot")
    wanted = {name: given.pop(name) for name in names}
    shared.check_report(wanted["report"], wanted["no_report"])
    earlier = None
    record = None
    notes: tuple[str, ...] = ()
    if update is not None:
        spare_pandas([*files, update] if files else ())
        from ..profile.stored.repeat import repeated

        typed = shared.typed(given)
        given, earlier, record, notes = repeated(typed, size is not None, update, wanted["report"])
    others = {
        "extend": extend is not None,
        "shares": wanted["shares"],
        "rest": wanted["rest"] is not None,
    }
    try:
        request = to_reduce(given, size, changes, earlier, **others)
    except NoSizeError as error:
        from .hint import whole_command

        context = click.get_current_context()
        command = whole_command(
            context.meta.get(shared.ARGUMENTS, ()), shared.typed(context.params)
        )
        raise UsageError(f"{error} Try: {command}") from None
    is_updating = earlier is not None and earlier.exists

    if update is None:
        spare_pandas(files)
    from .. import pipeline
    from ..report.summary import of_points
    from ..write.outputs import Outputs
    from .session import session

    outputs = Outputs.of(**wanted, quiet=quiet)
    if update is not None:
        outputs.check_update(update)
    points = update if is_updating else extend
    opened = session(files, points, outputs.targets, request, quiet, is_updating, notes)
    with opened as (work, table, old, terminal):
        if is_updating:
            reduced, report = pipeline.update(work, table, request, old, record, outputs)
        else:
            reduced, report = pipeline.reduce(
                work, table, request.size, old, outputs.shares, outputs
            )
    terminal.summary(of_points(reduced, report, outputs.output), outputs.report)
