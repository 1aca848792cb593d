"""The table of formats. Each is a module of this folder, imported when a file needs it.

The module has `read(files: Files) -> Table`.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...engines.spool import Blob
from ...engines.workspace import Workspace
from ...options import Options
from ..sources import Source


@dataclass(frozen=True)
class Files:
    """The unpacked files that make one table."""

    name: str
    blobs: Sequence[tuple[Source, Blob]]
    options: Options
    work: Workspace


class Format(NamedTuple):
    module: str
    title: str
    magic: bytes  # a pattern for the start of the file


FORMATS = (
    Format("parquet", "Parquet", rb"PAR1[\x00-\x08\x0e-\x1f]|PAR1$"),
    Format("csv", "text", rb""),
)
"""The first that fits is taken."""


def format_of(blob: Blob) -> Format:
    head = blob.read(0, 512)
    return next(form for form in FORMATS if re.match(form.magic, head))
