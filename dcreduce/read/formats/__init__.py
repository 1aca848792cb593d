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
from ..text.encodings import declared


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


_JSON = rb'\s*(\{\s*("[^"]*("\s*:|$)|\})|\[\s*(null\s*,\s*)*(\{\s*["}]|\[|\]\s*$))'
FORMATS = (
    Format("parquet", "Parquet", rb"PAR[1E][\x00-\x08\x0e-\x1f]|PAR1$|PARE.{0,3}[\x00-\x08]"),
    Format("ipc", "Arrow", rb"ARROW1\x00|\xff\xff\xff\xff...\x00"),
    Format("npy", "numpy", rb"\x93NUMPY"),
    Format("workbook", "a workbook", rb"PK\x03\x04|\xd0\xcf\x11\xe0"),  # other zips are unpacked
    Format("json", "JSON", _JSON),
    Format("delta", "a Delta table", rb"$"),  # a folder has no bytes
    Format("csv", "text", rb""),
)
"""The first that fits is taken."""


def format_of(blob: Blob) -> Format:
    head = blob.read(0, 512)
    if (encoding := declared(blob)) != "utf-8" and not head.startswith(b"\xff\xff"):
        text = head.decode(encoding, "ignore").encode()
        head = text if text.lstrip()[:1] in (b"{", b"[") else head
    return next(form for form in FORMATS if re.match(form.magic, head, re.DOTALL))
