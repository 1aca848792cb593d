"""The files that `split` writes: one with a column `part`, or one for each part."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ..core.arrays import DONE
from ..engines.workspace import Workspace
from ..errors import UsageError, quote
from ..fit.rows import PART_COLUMN, Sink, deal
from ..fit.split import Divided
from ..options import Parts
from ..places import Location, locate
from ..places.local import Stream
from ..read.table import Table
from ..report.fields import to_json
from .outputs import check_formats, open_writer
from .staging import STDOUT, Staging, output_at
from .tables import split_name

MARK = "{part}"


@dataclass(frozen=True)
class PartOutputs:
    paths: tuple[Location, ...]  # one for all rows, or one for each part
    to: str | None
    report: Location | None

    @classmethod
    def of(
        cls, output: str | None, to: str | None, report: str | None, no_report: bool, parts: Parts
    ) -> PartOutputs:
        place = output_at(output) or STDOUT
        paths = [place]
        output = place.name
        if MARK in output:
            for name in map(str, parts.names):
                if not re.fullmatch(r"\w[\w .+%-]*", name) or ".." in name:
                    raise UsageError(
                        f"part {quote(name)} cannot be in a file name; use letters, digits, _ and "
                        "-."
                    )
            paths = [locate(output.replace(MARK, str(name))) for name in parts.names]
        check_formats(paths, to)
        if report is None and not no_report and not isinstance(place, Stream):
            # Beside the parts or, where each has a folder, above those.
            name = re.sub(
                rf"(?s)({re.escape(MARK)}[^/]*)/.*", r"\1.csv", output.replace(os.sep, "/")
            )
            report = split_name(name.replace(MARK, "split"))[0] + ".report.json"
        return cls(tuple(paths), to, output_at(report))

    @property
    def targets(self) -> dict[str, Location | None]:
        names = [f"--output (part {at + 1})" for at in range(len(self.paths))]
        names = ["--output"] if len(names) == 1 else names
        return {"--report": self.report, **dict(zip(names, self.paths, strict=True))}

    def check(self, table: Table) -> None:
        if len(self.paths) == 1 and any(column.name == PART_COLUMN for column in table.columns):
            raise UsageError(
                f"split adds a column {PART_COLUMN!r}, and the table has one. Rename it, or "
                f"put {MARK} in -o."
            )

    def write(self, divided: Divided, report: dict[str, Any] | None, work: Workspace) -> None:
        """Write everything or, on any error, nothing."""
        with Staging() as staging:
            if report is not None and self.report:
                staging.open(self.report).write(to_json(report).encode())
            staging.flush()
            work.progress(DONE, 0, 0)
            writers = [open_writer(staging, path, self.to) for path in self.paths]
            names = pa.array(divided.parts.names) if len(writers) == 1 else None
            sinks = [Sink(writer.write, writer.form) for writer in writers]
            deal(divided.dataset.table, divided.labels, sinks, work.runner, names)
            for writer in writers:
                writer.close()
