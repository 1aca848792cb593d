"""From names on a command line to plain bytes that can be read at any offset."""

from __future__ import annotations

import glob
import os
import stat
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ..engines.spool import CHUNK, Blob, Spool
from ..errors import DataError, UsageError, quote


@dataclass(frozen=True)
class Source:
    path: str  # "-" is standard input
    partitions: dict[str, Any] = field(default_factory=dict)  # from key=value folders
    blob: Blob | None = None  # its bytes, if they have been fetched

    @property
    def name(self) -> str:
        return "standard input" if self.path == "-" else self.path


def expand(names: Sequence[str]) -> list[Source]:
    """Files, folders and globs as a list of files."""
    if list(names).count("-") > 1:
        raise UsageError("standard input (-) can be read only once.")
    sources = []
    for name in names:
        if name != "-" and os.path.isdir(name):
            sources += _folder(name)
        elif name == "-" or os.path.exists(name):
            sources.append(Source(name))
        elif matches := sorted(glob.glob(name, recursive=True)):
            files = [path for path in matches if not os.path.isdir(path) and _is_data(path)]
            files = files or [source.path for path in matches for source in _folder(path)]
            fixed = next(i for i, part in enumerate(Path(name).parts) if glob.escape(part) != part)
            sources += [Source(path, _partitions(Path(path).parts[fixed:-1])) for path in files]
        elif "://" in name:
            raise DataError(f"{name} is a URL. Download it first, or pipe it in with curl.")
        else:
            raise DataError(f"{name}: no such file or folder.")
    return sources


def _is_data(path: str) -> bool:
    return not os.path.basename(path).startswith((".", "_"))


def is_delta(path: str | Path) -> bool:
    return path != "-" and os.path.isdir(os.path.join(path, "_delta_log"))


def _refuse_lake(folder: str) -> None:
    """Such a table's Parquet files also hold the rows that were deleted or overwritten."""
    if is_delta(folder):
        raise DataError(f"{folder} is a Delta table, which is read alone; name that folder.")
    iceberg = glob.glob(os.path.join(glob.escape(folder), "metadata", "*.metadata.json*"))
    if iceberg or os.path.isdir(os.path.join(folder, ".hoodie")):
        raise DataError(
            f"{folder} is {'an Iceberg' if iceberg else 'a Hudi'} table, which cannot be read: its "
            "files also hold deleted rows. Export its current version as Parquet."
        )


def _folder(folder: str) -> list[Source]:
    if is_delta(folder):
        return [Source(folder)]
    files = []
    for root, folders, names in os.walk(folder):
        _refuse_lake(root)
        folders[:] = filter(_is_data, folders)
        files += [os.path.join(root, name) for name in names if _is_data(name)]
    files = [path for path in files if path.lower().endswith((".parquet", ".pq"))] or files
    if not files:
        raise DataError(f"the folder {folder} holds no table.")
    return [
        Source(path, _partitions(Path(path).relative_to(folder).parts[:-1]))
        for path in sorted(files)
    ]


def _partitions(folders: Sequence[str]) -> dict[str, str]:
    pairs = (folder.split("=", 1) for folder in folders if "=" in folder)
    return {unquote(key): unquote(value) for key, value in pairs}


def pinned(source: Source, spool: Spool) -> Source:
    """The source in a form that can be opened more than once, even if it is a pipe."""
    return source if is_delta(source.path) else replace(source, blob=open_source(source, spool))


def open_source(source: Source, spool: Spool) -> Blob:
    """The source's bytes. Anything but a regular file can be read only once, and is spooled."""
    if source.blob is not None:
        return source.blob
    try:
        if source.path == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise UsageError("no input: name a file, or pipe a table in.")
            return spool.store(iter(lambda: sys.stdin.buffer.read(CHUNK), b""))
        with open(source.path, "rb") as file:
            status = os.fstat(file.fileno())
            if stat.S_ISREG(status.st_mode) and not source.path.startswith(("/dev/fd", "/dev/std")):
                return Blob(os.path.abspath(source.path), 0, status.st_size)
            return spool.store(iter(lambda: file.read(CHUNK), b""))
    except OSError as error:
        raise DataError(f"cannot read {source.name}: {error.strerror or quote(error)}.") from None


def is_path(data: object) -> bool:
    items = data if isinstance(data, list | tuple) and data else [data]
    return all(isinstance(item, str | os.PathLike | Source) for item in items)


def sources_of(data: Any) -> list[Source] | None:
    if not is_path(data):
        return None
    items = list(data) if isinstance(data, list | tuple) else [data]
    return items if isinstance(items[0], Source) else expand([os.fspath(item) for item in items])
