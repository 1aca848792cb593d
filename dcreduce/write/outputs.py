"""The files that `reduce` writes, and the order in which it writes them."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ..core.arrays import DONE, Floats
from ..engines.runner import Runner
from ..engines.workspace import Workspace
from ..errors import UsageError
from ..fit.reduction import SHARE, Reduced
from ..fit.rows import Sink, points_table
from ..places import Location, locate, report_beside
from ..places.local import Local, Stream
from ..read.arrow import with_columns
from ..read.foreign import foreign_format
from ..report import plots
from ..report.fields import to_json
from . import OUTPUT_FORMATS
from .staging import STDOUT, Staging, output_at
from .tables import BINARY, TableWriter, split_name
from .updated.edits import is_unchanged
from .updated.table import updated_table
from .updated.text import StoredFile, updated_text

_UNWRITTEN = {
    "databases": "sqlite sqlite3 db db3 duckdb ddb mdb accdb dbf sql",
    "statistics": "dta sav zsav por sas7bdat xpt rds rda rdata fst mat arff",
    "arrays": "npy npz h5 hdf hdf5 nc zarr pkl pickle joblib orc avro",
    "sheets": "xls xlsm xlsb ods numbers",
    "documents": "json geojson xml html htm yaml yml toml pdf doc docx png jpg svg shp gpkg",
    "archives": "zip xz 7z rar tar tgz lz4 lzma br",
}
"""The endings of well-known formats that are not written. CSV under such a name would mislead."""


def check_formats(places: Iterable[Location | None], to: str | None) -> None:
    for place in filter(None, places):
        if place == STDOUT and to in BINARY and sys.stdout.isatty():
            raise UsageError(f"{to.title()} would garble the terminal; redirect it, or use -o.")
        if not to and (other := _other_format(place)):
            endings = ", ".join(suffixes[0] for suffixes in OUTPUT_FORMATS.values())
            raise UsageError(
                f"{place} {other}, and tables are written as {endings}. Choose another name, or "
                "give the format with --to."
            )


def _other_format(place: Location) -> str | None:
    """What shows that an output is meant to be in a format that is not written."""
    stem, _, codec = split_name(place.name)
    ending = place.name[len(stem) :].lower().split(".")[1:2]
    if ending and any(f".{ending[0]}" in endings for endings in OUTPUT_FORMATS.values()):
        return None
    if ending and any(ending[0] in endings.split() for endings in _UNWRITTEN.values()):
        return f"names the format .{ending[0]}"
    if isinstance(place, Local) and place.is_file() and not codec:
        with suppress(OSError), open(place.name, "rb") as file:
            if found := foreign_format(file.read(512)):
                return f"is {found[0]}"
    return None


def output_format(place: Location, to: str | None) -> str:
    return to or split_name(place.name)[1]


def open_writer(staging: Staging, place: Location, to: str | None) -> TableWriter:
    return TableWriter(staging.open(place), output_format(place, to), split_name(place.name)[2])


def write_plot(staging: Staging, place: Location, reduced: Reduced, report: dict[str, Any]) -> None:
    from ..report.plots.reduction import draw

    staging.open(place).write(plots.render(draw(reduced, report), plots.check(place.name)))


@dataclass(frozen=True)
class Outputs:
    output: Location
    report: Location | None
    rest: Location | None
    labels: Location | None
    plot: Location | None
    to: str | None
    no_report: bool
    shares: bool
    quiet: bool

    @classmethod
    def of(
        cls, to: str | None, no_report: bool, shares: bool, quiet: bool, **names: str | None
    ) -> Outputs:
        output = output_at(names["output"]) or STDOUT
        report = output_at(names["report"])
        if report is None and not no_report and not isinstance(output, Stream):
            report = output_at(report_beside(output.name))
        rest, labels, plot = (output_at(names[option]) for option in ("rest", "labels", "plot"))
        check_formats((output, rest, labels), to)
        return cls(output, report, rest, labels, plot, to, no_report, shares, quiet)

    @property
    def targets(self) -> dict[str, Location | None]:
        names = ("output", "report", "rest", "labels", "plot")
        return {f"--{name}": getattr(self, name) for name in names}

    @property
    def needs_report(self) -> bool:
        """Whether anything will show the scores: a file, a picture or the summary."""
        return bool(self.report or self.plot or not (self.quiet or self.no_report))

    def check_update(self, stored: str) -> None:
        is_replaced = locate(stored).identity == self.output.identity
        if is_replaced and output_format(self.output, self.to) == "xlsx":
            raise UsageError(
                "--update does not rewrite a workbook, which would lose its formulas and other "
                "sheets. Keep the sample as CSV or Parquet, or give -o another name."
            )

    def write(
        self,
        reduced: Reduced,
        report: dict[str, Any] | None,
        work: Workspace,
        stored: StoredFile | None = None,
    ) -> None:
        """Write everything or, on any error, nothing. The points come last.

        `stored` is the file of --update.
        """
        runner = work.runner
        with Staging() as staging:
            if report is not None and self.plot:
                write_plot(staging, self.plot, reduced, report)
            if report is not None and self.report:
                staging.open(self.report).write(to_json(report).encode())
            shares = self._write_labels(staging, reduced, runner)
            points: pa.Table | bytes
            if stored is not None:
                points = self._updated(stored, reduced, runner)
            else:
                points = with_columns(self._write_rest(staging, reduced, runner), reduced.added)
                points = with_columns(points, {SHARE: shares} if self.shares else {})
            staging.flush()  # a full disk shows here, before anything goes down a pipe
            work.progress(DONE, 0, 0)
            if stored is not None and points is stored.raw:
                staging.open(self.output).write(points)
                return
            writer = open_writer(staging, self.output, self.to)
            if isinstance(points, bytes):
                writer.emit(points)
            else:
                writer.write(points)
            writer.close()

    def _updated(self, stored: StoredFile, reduced: Reduced, runner: Runner) -> pa.Table | bytes:
        assert reduced.update is not None
        form = output_format(self.output, self.to)
        if not stored.has_form(reduced.update.stored.file, form):
            return updated_table(reduced, runner, form)
        if is_unchanged(reduced):
            is_packed_alike = split_name(stored.name)[2] == split_name(self.output.name)[2]
            return stored.raw if is_packed_alike else stored.plain
        if form in BINARY:
            return updated_table(reduced, runner, form)
        return updated_text(stored, reduced, runner, form)

    def _side_format(self, place: Location) -> str | None:
        """--to serves the other tables too, unless their names give a format."""
        named = split_name(place.name)[1] != "csv" or ".csv" in place.name.lower()
        return None if named else self.to

    def _write_labels(self, staging: Staging, reduced: Reduced, runner: Runner) -> Floats | None:
        if self.labels is None:
            return reduced.shares(runner) if self.shares else None
        writer = open_writer(staging, self.labels, self._side_format(self.labels))

        shares = reduced.shares(runner, lambda labels: writer.write(reduced.labels_table(labels)))
        writer.close()
        return shares

    def _write_rest(self, staging: Staging, reduced: Reduced, runner: Runner) -> pa.Table:
        """The points, which with --rows come from the same pass as the rest."""
        form = output_format(self.output, self.to)
        if self.rest is None:
            return points_table(reduced, runner, form)
        writer = open_writer(staging, self.rest, self._side_format(self.rest))
        points = points_table(reduced, runner, form, Sink(writer.write, writer.form))
        writer.close()
        return points
