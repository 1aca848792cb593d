"""What the terminal shows. It all goes to stderr, and text from a file is never markup."""

from __future__ import annotations

import io
import re
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
from rich.console import Console
from rich.text import Text

from ..core.arrays import DONE
from ..errors import counted, printable
from ..places import Location, Stream
from ..report.comparison import by_method
from ..report.verdict import (
    WORTH_WORDS,
)
from .summary import LINES, Line, of_notes

PATIENCE = 0.4
"""Seconds before a progress bar appears."""


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """rich would send stdout to /dev/null and exit, though it is stderr that has closed."""
        self.quiet = True


class Terminal:
    def __init__(self, quiet: bool) -> None:
        self._console = _Console(stderr=True, quiet=quiet, highlight=False, soft_wrap=True)
        self._live = not quiet and self._console.file.isatty()
        self._started = time.monotonic()
        self._bar: Any = None
        self._task: Any = None
        self._stage = ""
        self._notes: list[str] = []
        self._lock = threading.Lock()

    def __enter__(self) -> Terminal:
        return self

    def __exit__(self, error: object, *details: object) -> None:
        self.pause()
        if isinstance(error, type) and issubclass(error, Exception):  # the notes may explain it
            self.summary()

    def progress(self, stage: str, done: float, total: float) -> None:
        if stage == DONE:
            self.pause()
        if not self._live or time.monotonic() - self._started < PATIENCE or not total:
            return
        name, _, unit = stage.removesuffix(")").partition(" (")
        count = f"{done / total:.0%}"
        if unit == "rows":
            count = f"{done:,.0f} of {total:,.0f} rows"
        elif unit == "bytes":
            count = f"{done / 1e6:,.0f} of {total / 1e6:,.0f} MB"
        with self._lock:
            self._bar = self._bar or self._new_bar()
            if stage != self._stage or not done:
                if self._task is not None:
                    self._bar.remove_task(self._task)
                self._task = self._bar.add_task(name, total=total, count=count)
            self._stage = stage
            self._bar.update(self._task, completed=done, total=total, count=count)

    def _new_bar(self) -> Any:
        from rich.progress import BarColumn, Progress, TimeRemainingColumn

        bar = Progress(
            *("{task.description}", BarColumn(), "{task.fields[count]}"),
            *(TimeRemainingColumn(compact=True), "left"),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        bar.start()
        return bar

    def pause(self) -> None:
        """Take the bar off the screen for good, as data may be about to go there."""
        with self._lock:
            self._live = False
            if self._bar is not None:
                self._bar.stop()
                self._bar = None

    def show(self, text: str | Text) -> None:
        with suppress(OSError):
            self._console.print(Text(text.rstrip()) if isinstance(text, str) else text)

    def failure(self, text: str) -> None:
        """Shown despite --quiet, as it explains the exit status."""
        self._console.quiet = False
        self.show(printable(text))

    def hold(self, notes: Sequence[str]) -> None:
        """Notes come last, where they are seen."""
        self._notes += notes

    def summary(self, lines: Iterable[Line] = (), report: Location | None = None) -> None:
        """These lines, and then the notes. `report` is where the report was written."""
        lines, file = list(lines), None if isinstance(report, Stream | None) else report.name
        notes, self._notes = of_notes(self._notes, LINES - len(lines), file), []
        for label, text in (*lines, *notes):
            style = "yellow" if label == "Note" else "bold"
            self.show(Text.assemble((f"{label:<9}", style), printable(text)))


def comparison_table(runs: pa.Table) -> str:
    """Each method's median and interquartile range, as plain text."""
    from rich.table import Table

    titles = {"energy_distance": "energy", "cramer_statistic": "Cramér", "ks": "worst ks"}
    titles |= {"correlation_error": "correlation error", "seconds": "seconds"}
    worth = {
        f"worth_{kind}": f"worth: {WORTH_WORDS[kind]}" for kind in ("filters", "groups", "slopes")
    }
    titles = {key: title for key, title in worth.items() if not np.isnan(runs[key]).all()} | titles
    table = Table("n", "method", *titles.values(), box=None, pad_edge=False)
    measures = [by_method(runs, name) for name in titles]
    for key in measures[0]:
        quartiles = [np.percentile(values[key], [25, 50, 75]) for values in measures]
        cells = [
            f"{middle:,.0f} ({high - low:,.0f})"
            if name in worth
            else f"{middle:.3g} ({high - low:.2g})"
            for name, (low, middle, high) in zip(titles, quartiles, strict=True)
        ]
        table.add_row(str(key[0]), key[1], *(cell.replace("nan (nan)", "-") for cell in cells))
    text = io.StringIO()
    Console(file=text, width=200, color_system=None).print(table)
    repeats = len(set(runs["seed"].to_pylist()))
    legend = f"Median (interquartile range) of {counted(repeats, 'run')}.\n"
    legend += "Worth counts random rows, so more is better; for the others, less is.\n"
    return re.sub(r" +\n", "\n", text.getvalue()) + legend
