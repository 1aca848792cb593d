"""What every command does first: check its files, then open the input."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager

from ..engines.workspace import Workspace, workspace
from ..errors import UsageError
from ..options import Options
from ..read.files import open_table
from ..read.sources import expand
from ..read.table import Table
from ..report import plots
from ..write.staging import check_targets
from .terminal import Terminal


@contextmanager
def session(
    files: Sequence[str],
    points: str | None,
    targets: Mapping[str, str | None],
    options: Options,
    quiet: bool,
) -> Iterator[tuple[Workspace, Table, Terminal]]:
    """`targets` are the outputs by option, and `points` names a second input."""
    if targets.get("--plot") is not None:
        plots.check(targets["--plot"])
    sources = expand(files or ["-"])
    inputs = [source.path for source in sources + expand([] if points is None else [points])]
    if inputs.count("-") > 1:
        raise UsageError("standard input (-) can be read only once; name a file for one of them.")
    check_targets({name: path for name, path in targets.items() if path is not None}, inputs)
    terminal = Terminal(quiet)
    with (
        terminal,
        workspace(options, terminal.progress, terminal.notes) as work,
        closing(work.spool),
    ):
        yield work, open_table(work, sources), terminal
