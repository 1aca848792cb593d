"""What every command does first: check its files, then open the input."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager

from ..engines.workspace import Workspace, workspace
from ..errors import UsageError
from ..places import Location
from ..read.files import open_table
from ..read.sources import Source, expand
from ..read.table import Table
from ..report import plots
from ..request.requests import Request
from ..write.guard import check_targets
from .terminal import Terminal


@contextmanager
def session(
    files: Sequence[str],
    points: str | Sequence[str] | None,
    targets: Mapping[str, Location | None],
    request: Request,
    quiet: bool,
    updating: bool = False,
    notes: Sequence[str] = (),
) -> Iterator[tuple[Workspace, Table, list[Source] | None, Terminal]]:
    """`targets` are the outputs by option, and `points` names a second input.

    When `updating`, the main output may replace that input. `notes` are on the options.
    """
    if plot := targets.get("--plot"):
        plots.check(plot.name)
    files = files or ["-"]
    points = [points] if isinstance(points, str) else points or []
    if "-" in points and "-" in files:
        raise UsageError("standard input (-) can be read only once; name a file for one of them.")
    sources = expand(files)
    given = expand(points) if points else None
    named = {option: place for option, place in targets.items() if place}
    remarks = check_targets(named, sources + (given or []), given if updating else None)
    notes = [*notes, *request.notes]
    terminal = Terminal(quiet)
    terminal.hold(notes)  # they may explain an error in opening the table
    with (
        terminal,
        workspace(request.options, terminal.progress, terminal.hold) as work,
        closing(work.spool),
    ):
        table = open_table(work, sources)
        table.notes.extend([*notes, *remarks])
        yield work, table, given, terminal
