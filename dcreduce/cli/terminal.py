"""What the terminal shows. It all goes to stderr, and text from a file is never markup."""

from __future__ import annotations

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from rich.console import Console
from rich.text import Text

from ..core.arrays import DONE
from ..places import Location, Stream
from ..report.summary import SummaryText
from .layout import NOTE, lines_of, wrapped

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
        """Shown under --quiet too, as it explains the exit status."""
        self._console.quiet = False
        self.show("\n".join(wrapped(text)))

    def hold(self, notes: Sequence[str]) -> None:
        """Notes come last, where they are seen."""
        self._notes += notes

    def summary(self, summary: SummaryText | None = None, report: Location | None = None) -> None:
        """The summary, and then the notes. `report` is where the report was written."""
        file = None if isinstance(report, Stream | None) else report.name
        lines = lines_of(summary or SummaryText(), self._notes, file)
        self._notes = []
        for line in map(Text, lines):
            line.highlight_regex(f"^{NOTE}", "yellow")
            self.show(line)
