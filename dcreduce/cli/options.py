"""The options that several commands share, and help that lists them under headings."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import click

from ..errors import UsageError
from ..options import METRICS, MISSING, SCALES
from ..write import OUTPUT_FORMATS

COMMANDLINE = click.core.ParameterSource.COMMANDLINE
ARGUMENTS = "dcreduce.arguments"
"""Where the context keeps a command's arguments, as they were typed."""
Decorator = Callable[[Any], Any]


class Option(click.Option):
    def __init__(self, *args: Any, heading: str = "Options", **settings: Any) -> None:
        super().__init__(*args, **settings)
        self.heading = heading


class Heading(NamedTuple):
    """One section of a command's help."""

    title: str
    names: Sequence[str] = ()  # of options that stand here, and not under their own heading
    text: str = ""


class Command(click.Command):
    def __init__(self, *args: Any, headings: Sequence[Heading] = (), **settings: Any) -> None:
        """The `headings` come first, in this order."""
        super().__init__(*args, **settings)
        self._headings = headings

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = {p.name: p for p in self.get_params(ctx) if isinstance(p, click.Option)}
        sections = {h.title: [options.pop(name) for name in h.names] for h in self._headings}
        for option in options.values():
            sections.setdefault(getattr(option, "heading", "Running"), []).append(option)
        texts = {heading.title: heading.text for heading in self._headings}
        for title, members in sections.items():
            with formatter.section(title):
                if text := texts.get(title):
                    formatter.write_text(text)
                    formatter.write_paragraph()
                records = (option.get_help_record(ctx) for option in members)
                formatter.write_dl([record for record in records if record])


def example(line: str) -> str:
    return f"\b\nExample:\n  {line}"


def option(*names: str, **settings: Any) -> Decorator:
    return click.option(*names, cls=Option, **settings)


def path_option(*names: str, **settings: Any) -> Decorator:
    return option(*names, type=click.Path(readable=False), metavar="PATH", **settings)


def section(heading: str, *options: Decorator) -> Decorator:
    """These options, in this order, under one heading."""

    def decorate(function: Any) -> Any:
        for add in reversed(options):
            function = add(function)
            function.__click_params__[-1].heading = heading
        return function

    return decorate


files = click.argument("files", nargs=-1, type=click.Path(readable=False), metavar="[FILE]...")
to = option(
    "--to",
    type=click.Choice(list(OUTPUT_FORMATS)),
    help="The format. [default: by extension, else csv]",
)
plot = path_option("--plot", help="Draw the result, as PNG, SVG or PDF.")
power = option(
    "--power",
    metavar="K",
    help="The power of the distances in the paper's method: 0, 1 or more, or auto to tune it. "
    "[default: auto]",
)
all_columns = option(
    "-a",
    "--all-columns",
    is_flag=True,
    help="Keep every column, and match categories and dates too. [default: numbers only]",
)
rows = option(
    "--rows",
    is_flag=True,
    help="Choose real rows, with all their columns. Without this, a point mixes cells of several "
    "rows.",
)
weighted = option(
    "--weighted",
    is_flag=True,
    help="Choose real rows and add a column of weights. Best for totals and rare groups.",
)
target = option(
    "--target",
    multiple=True,
    metavar="COLUMNS",
    help="As --weighted, but most exact on these columns' means in every group.",
)
pivot = option(
    "--pivot",
    multiple=True,
    metavar="KEYS",
    help="As --weighted, and right in each cell of this grouping: several columns, or a part of a "
    "date such as date.month. It may be repeated.",
)
each = option("--each", is_flag=True, help="With --by, give every group N points, and weights.")
period = option(
    "--period",
    metavar="LENGTH",
    help="Choose whole periods of a time series: 1d, 1w, 6h, or a count of rows. -n then counts "
    "periods.",
)
stress = option(
    "--stress",
    multiple=True,
    metavar="COLUMNS",
    help="With --period, which extremes to keep: load,-wind means high load with low wind. Or "
    "none. [default: both high and low]",
)
segments = option(
    "--segments",
    type=int,
    metavar="K",
    help="Merge the time steps of each period, or else of the whole series, into K segments.",
)
key = option(
    "--key",
    multiple=True,
    metavar="COLUMNS",
    help="The columns that say which row is which. In an update, a row whose cells changed then "
    "stays, and takes the new ones.",
)
by = option(
    "--by", multiple=True, metavar="COLUMNS", help="Give each group its exact share of the points."
)

report = path_option("--report", help="The JSON report. [default: STEM.report.json beside -o]")
no_report = option(
    "--no-report", is_flag=True, help="Write no report, and do not measure the errors."
)


def typed(given: Mapping[str, Any]) -> dict[str, Any]:
    """The options that stand on the command line, without those that click has filled in."""
    source = click.get_current_context().get_parameter_source
    return {name: value for name, value in given.items() if source(name) == COMMANDLINE}


def check_report(report: str | None, no_report: bool) -> None:
    if report is not None and no_report:
        raise UsageError("--report and --no-report contradict each other; drop one.")


space = section(
    "Columns",
    option(
        "-c",
        "--columns",
        multiple=True,
        metavar="NAMES",
        help="Use only these columns. [default: those with numbers]",
    ),
    option("-x", "--exclude", multiple=True, metavar="NAMES", help="Do not use these columns."),
    option(
        "--text",
        multiple=True,
        metavar="COLUMNS",
        help="Match these columns of free text by their words. It implies --rows.",
    ),
    option(
        "--categories/--no-categories",
        default=None,
        help="Use text and true/false columns of up to 100 values. [default: with -a, and in "
        "split]",
    ),
    option(
        "--weights",
        metavar="COLUMN",
        help="The input's column that says how many times each row counts.",
    ),
    option(
        "--scale",
        type=click.Choice(SCALES),
        help="Divide each column by its standard deviation, leave it, or use its ranks. [default: "
        "standard]",
    ),
    option(
        "--missing",
        type=click.Choice(MISSING),
        help="What to do with rows that have a missing value. [default: keep]",
    ),
    option("--date-format", metavar="FORMAT", help="How dates are written, such as %d/%m/%Y."),
)
READING = "Reading (detected unless given)"
reading = section(
    READING,
    option("--delimiter", metavar="CHAR", help="One character, tab, or space for runs of spaces."),
    option("--decimal", metavar="[.|,]", help="The decimal mark."),
    option("--encoding", metavar="NAME", help="Such as utf-8, utf-16 or cp1252."),
    option("--sheet", metavar="NAME", help="A workbook's sheet, by name or by number from 1."),
    option("--table", metavar="WHICH", help="One of a file's tables, by number or JSON path."),
    option("--skip", type=int, metavar="LINES", help="The lines above the table."),
    option("--header/--no-header", default=None, help="Whether the first row holds the names."),
    option(
        "--na", multiple=True, metavar="TEXT", help="Another word or number that means missing."
    ),
    option("--keep-totals", is_flag=True, help="Treat lines of totals as ordinary rows."),
)
running = section(
    "Running",
    option(
        "--metrics",
        type=click.Choice(METRICS),
        help="How the report's distances are computed. auto is exact up to 30,000 rows.",
    ),
    option(
        "--seed", type=int, metavar="N", help="The same seed gives the same bytes. [default: 0]"
    ),
    option(
        "--threads", type=int, metavar="N", help="How many to use. [default: one for each core]"
    ),
    option(
        "--memory",
        metavar="SIZE",
        help="The most memory to use, such as 2G. [default: half of all]",
    ),
    option(
        "--scheduler",
        metavar="ADDRESS",
        help="Read the table on this Dask cluster; local starts one.",
    ),
    option("-q", "--quiet", is_flag=True, help="No notes, summary or progress."),
)
