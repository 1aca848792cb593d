"""dcreduce split"""

from __future__ import annotations

from typing import Any

import click

from ..errors import UsageError
from ..options import Parts
from ..request.requests import to_split
from . import options as shared
from .options import option, path_option, section
from .startup import spare_pandas


@click.command(
    cls=shared.Command,
    epilog=shared.example("dcreduce split data.csv --parts train=80,test=20 -o '{part}.csv'"),
)
@shared.files
@section(
    "Parts",
    option("--folds", type=int, metavar="K", help="So many equal parts, numbered from 0."),
    option("--parts", metavar="NAME=SIZE,...", help="Named parts in any proportions."),
    option(
        "--by",
        multiple=True,
        metavar="COLUMNS",
        help="Give each group its exact share of each part.",
    ),
    option(
        "--together",
        multiple=True,
        metavar="COLUMN",
        help="Keep rows with the same value in one part.",
    ),
)
@section(
    "Output",
    path_option(
        "-o", "--output", help="One table with a column part; with {part} in it, a file each."
    ),
    shared.to,
    shared.report,
    shared.no_report,
)
@shared.space
@shared.reading
@shared.running
def split(
    files: tuple[str, ...],
    folds: int | None,
    parts: str | None,
    output: str | None,
    to: str | None,
    report: str | None,
    no_report: bool,
    quiet: bool,
    **given: Any,
) -> None:
    """Split a table into parts or folds that each have its distribution.

    Every row goes to exactly one part, in input order and with all its columns.
    """
    if (folds is None) == (parts is None):
        raise UsageError("split needs either --folds K or --parts train=80,test=20.")
    shared.check_report(report, no_report)
    request = to_split(given)
    wanted = Parts.of(folds if parts is None else parts)

    spare_pandas(files)
    from .. import pipeline
    from ..report.split import part_notes, split_report
    from ..report.summary import of_split
    from ..write.parts import PartOutputs
    from ..write.staging import output_at
    from .session import session

    outputs = PartOutputs.of(output, to, report, no_report, wanted)
    with session(files, None, outputs.targets, request, quiet) as (work, table, _, terminal):
        outputs.check(table)
        divided = pipeline.split(work, table, wanted)
        found = (
            split_report(divided, work.runner)
            if outputs.report or not (quiet or no_report)
            else None
        )
        work.tell(part_notes(found["parts"]) if found else [])
        outputs.write(divided, found, work)
    terminal.summary(of_split(divided, found, output_at(output)), outputs.report)
