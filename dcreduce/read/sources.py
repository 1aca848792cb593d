"""From names on a command line to plain bytes that can be read at any offset."""

from __future__ import annotations

import glob
import os
import re
import stat
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ..engines.spool import CHUNK, Blob, Spool
from ..engines.storage import Remote, is_url
from ..errors import DataError, UsageError, quote

_EXPORT = (
    "table, which cannot be read: its files also hold deleted rows. Export its current version as "
    "Parquet."
)
_LAKES = {
    r"/_delta_log/": "a Delta table, which is read alone; name that folder.",
    r"/metadata/[^/]*\.metadata\.json": f"an Iceberg {_EXPORT}",
    r"/\.hoodie/": f"a Hudi {_EXPORT}",
}
_LAKE_FOLDERS = ("_delta_log", ".hoodie")


@dataclass(frozen=True)
class Source:
    path: str  # "-" is standard input
    partitions: dict[str, Any] = field(default_factory=dict)  # from key=value folders
    blob: Blob | None = None  # its bytes, if they have been fetched or found
    delta: bool = False  # it is the folder of a Delta table
    doubtful: bool = False  # it lies among Parquet files, and counts only if it is one too

    @property
    def name(self) -> str:
        return "standard input" if self.path == "-" else self.path


def expand(names: Sequence[str]) -> list[Source]:
    """Files, folders and globs as a list of files."""
    if list(names).count("-") > 1:
        raise UsageError("standard input (-) can be read only once.")
    sources = []
    for name in names:
        if is_url(name):
            sources += _in_storage(Remote.of(name))
        elif name != "-" and os.path.isdir(name):
            sources += _folder(name)
        elif name == "-" or os.path.exists(name):
            sources.append(Source(name))
        elif matches := sorted(glob.glob(name, recursive=True)):
            files = [path for path in matches if not os.path.isdir(path) and _is_data(path)]
            files = files or [source.path for path in matches for source in _folder(path)]
            fixed = next(i for i, part in enumerate(Path(name).parts) if glob.escape(part) != part)
            sources += [Source(path, _partitions(Path(path).parts[fixed:-1])) for path in files]
        else:
            raise DataError(f"{name}: no such file or folder.")
    return sources


def _is_data(path: str) -> bool:
    name = os.path.basename(path)
    return not name.startswith((".", "_")) and not name.endswith(".report.json")


def is_delta(path: str | Path) -> bool:
    return os.path.isdir(os.path.join(path, "_delta_log"))


def _folder(folder: str) -> list[Source]:
    if is_delta(folder):
        return [Source(folder, delta=True)]
    files = []
    for root, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if _is_data(name) or name in _LAKE_FOLDERS]
        files += [os.path.join(root, name) for name in names]
        files += [os.path.join(root, name, "_") for name in folders if name in _LAKE_FOLDERS]
    return _tables_among(folder, files)


def _tables_among(folder: str, files: Iterable[str]) -> list[Source]:
    """The data among all the files below a folder."""
    found = {}
    for path in sorted(files):
        parts = Path(path[len(folder) :].lstrip("/" + os.sep)).parts
        for pattern, kind in _LAKES.items():
            if lake := re.search(pattern, "/" + "/".join(parts)):
                raise DataError(f"{folder.rstrip('/')}{lake.string[: lake.start()]} is {kind}")
        if all(map(_is_data, parts)):
            found[path] = Source(path, _partitions(parts[:-1]))
    if not found:
        raise DataError(f"the folder {folder} holds no table.")
    named = {path for path in found if path.lower().endswith((".parquet", ".pq"))}
    return [replace(found[path], doubtful=bool(named) and path not in named) for path in found]


def _in_storage(remote: Remote) -> list[Source]:
    url = remote.url
    if (info := remote.info()).is_file:
        return [Source(url, blob=Blob(remote, 0, info.size))]
    folder = re.sub(r"/[^/]*[*?[].*", "", url).rstrip("/")
    sizes = remote.at(folder).files() if remote.has_bucket() else None
    if sizes is None:
        raise DataError(f"cannot read {url}: there is no such bucket.")
    if folder == url.rstrip("/") and any(f.startswith(f"{folder}/_delta_log/") for f in sizes):
        return [Source(folder, delta=True)]
    files = [path for path in sizes if _matches(url.rstrip("/").split("/"), path.split("/"))]
    if not files:
        raise DataError(f"cannot read {url}: no such file or folder.")
    return [
        replace(table, blob=Blob(remote.at(table.path), 0, sizes[table.path]))
        for table in _tables_among(folder, files)
    ]


def _matches(pattern: Sequence[str], parts: Sequence[str]) -> bool:
    """Whether a glob, cut at its slashes, names this file or a folder above it."""
    if not pattern or not parts:
        return not pattern
    if pattern[0] == "**":
        return _matches(pattern[1:], parts) or _matches(pattern, parts[1:])
    return fnmatchcase(parts[0], pattern[0]) and _matches(pattern[1:], parts[1:])


def _partitions(folders: Sequence[str]) -> dict[str, str]:
    pairs = (folder.split("=", 1) for folder in folders if "=" in folder)
    return {unquote(key): unquote(value) for key, value in pairs}


def pinned(source: Source, spool: Spool) -> Source:
    """The source in a form that can be opened more than once, even if it is a pipe."""
    return source if source.delta else replace(source, blob=open_source(source, spool))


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
