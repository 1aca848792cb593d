"""What the terminal shows. It all goes to stderr, and text from a file is never markup."""

from __future__ import annotations

import io
import re
import threading
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
from rich.console import Console
from rich.text import Text

from ..core.arrays import DONE
from ..errors import counted, listing, printable
from ..fit.reduction import Reduced, written_columns
from ..fit.split import Divided
from ..fit.timed import ReducedPeriods
from ..profile.dataset import Dataset
from ..report.comparison import by_method
from ..report.verdict import (
    WORTH_WORDS,
    answer_verdict,
    closeness_verdict,
    curves_verdict,
    moments_verdict,
    worth_verdict,
)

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
        self._lock = threading.Lock()

    def __enter__(self) -> Terminal:
        return self

    def __exit__(self, *exception: object) -> None:
        self.pause()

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

    def notes(self, notes: Sequence[str]) -> None:
        for note in notes[:20]:
            self._line("Note", note, "yellow")
        if len(notes) > 20:
            self._line("Note", f"{len(notes) - 20:,} more notes are in the report.", "yellow")

    def _line(self, label: str, text: str, style: str = "bold") -> None:
        self.show(Text.assemble((f"{label:<9}", style), printable(text)))

    def summary(self, reduced: Reduced, report: dict[str, Any] | None) -> None:
        dataset, options, made = reduced.dataset, reduced.options, reduced.cells.num_rows
        if report is not None and (words := worth_verdict(report)):
            self._line("Worth", words)
            if report["filter_error"] is not None:
                self._line(
                    "Filters",
                    f"19 in 20 have their share of the rows within {report['filter_error']:.2g}",
                )
        if report is not None and report["worst_answer"]:
            self._line("Worst", answer_verdict(report["worst_answer"]))
        rows, used = dataset.table.rows, dataset.summary.rows
        given = 0 if dataset.given is None else dataset.given.num_rows
        flow = f"{rows:,} in" + (f" ({used:,} used)" if used < rows else "")
        made = made if reduced.written is None else len(reduced.written)
        flow += f", {made:,} out" if made else ""
        flow += f", {given:,} given" if given else ""
        if options.segments and not options.period:
            flow += f": {counted(reduced.size, 'segment')} in the order of time"
        elif isinstance(reduced, ReducedPeriods):
            series = reduced.series
            periods = counted(series.layout.count, "period")
            flow += f": {reduced.size:,} of {periods} of {series.layout.length:,} steps"
        if reduced.units:
            flow += f": {reduced.units[1]:,} of {counted(reduced.units[0], 'unit')}"
        if dataset.check is not None:
            flow += f"; in passes, with a sample of {len(dataset.rows):,}"
        self._line("Rows", flow)
        self._columns(dataset, written_columns(dataset) if made else None)
        if made and (options.period or not options.segments):
            method = options.method + (
                f", k = {reduced.power:g}" if reduced.power is not None else ""
            )
            how = (
                f", real {'periods' if options.period else 'rows'}"
                if options.rows
                else ", marginals matched" * options.matches
            )
            groups = f", {counted(len(dataset.space.groups), 'group')}" if dataset.space.by else ""
            self._line("Method", method + how + groups)
        if report is not None:
            rival = "random periods" if options.period else "random rows"
            energy = _statistic(report, "energy_distance")
            cramer = f"Cramér statistic {_statistic(report, 'cramer_statistic')}"
            if report["segments"]:
                self._line("Error", f"{report['segments']['error']:.3g} sd, step by step")
            self._line("Energy", f"distance {energy}, {closeness_verdict(report, rival)}; {cramer}")
            if words := moments_verdict(report):
                self._line("Means", words)
            if curves := curves_verdict(report):
                self._line("Curves", curves)

    def split_summary(self, divided: Divided, report: dict[str, Any] | None) -> None:
        dataset, names = divided.dataset, divided.parts.names
        flow = f"{dataset.table.rows:,} in, in {len(names):,} parts"
        flow += f" of {divided.units:,} whole units" if divided.units else ""
        self._line("Rows", flow + ("; in passes" if dataset.check is not None else ""))
        self._columns(dataset, [column.name for column in dataset.table.columns])
        for at, name in enumerate(names[:20]):
            words, entry = counted(int(divided.sizes[at]), "row"), report and report["parts"][at]
            if entry and entry["energy_distance"] is not None:
                verdict = closeness_verdict(entry, "a random split")
                words += f"; energy distance {entry['energy_distance']:.3g}, {verdict}"
            self._line(("Parts" if not at else ""), f"{_short(str(name))}: {words}")
        if len(names) > 20:
            self._line("", f"and {len(names) - 20:,} more")

    def _columns(self, dataset: Dataset, written: Collection[str] | None) -> None:
        selection, attached = dataset.selection, dataset.table.attached
        used = dict.fromkeys(c.name for f in selection.features for c in f.sources)
        self._line("Columns", f"{len(used):,} used: {listing([*map(_short, used)], 5)}")
        others = [name for name in selection.ignored if name not in used and name not in attached]
        carried = [name for name in others if name in (written or ())]
        for names, words in (
            (carried, "carried along"),
            ([n for n in others if n not in carried], "left out"),
        ):
            if names:
                shown = listing([f"{_short(n)} ({selection.ignored[n]})" for n in names], 4)
                hint = ". -a keeps them all." if written is not None and words == "left out" else ""
                self._line("", f"{len(names):,} {words}: {shown}{hint}")


def _short(name: str) -> str:
    return name if len(name) <= 30 else name[:27] + "..."


def _statistic(report: dict[str, Any], key: str) -> str:
    errors = report["standard_error"]
    return f"{report[key]:.3g}" + (f" ± {errors[key]:.2g}" if errors else "")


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
