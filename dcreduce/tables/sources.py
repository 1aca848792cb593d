"""From names on a command line to plain bytes that can be read at any offset."""

from __future__ import annotations

import glob
import os
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

from ..errors import DataError, UsageError, quote

CHUNK = 1 << 20
IN_MEMORY = 32 << 20
"""Piped or unpacked data goes to a temporary file once there is more of it than this."""


@dataclass(frozen=True)
class Source:
    path: str  # "-" is standard input
    partitions: dict[str, str] = field(default_factory=dict)  # from key=value folders
    blob: Blob | None = None  # its bytes, if they have been fetched

    @property
    def name(self) -> str:
        return "standard input" if self.path == "-" else self.path


@dataclass(frozen=True)
class Blob:
    """Bytes in memory, or a range of a file."""

    store: bytes | str = field(repr=False)
    start: int
    size: int

    def read(self, start: int = 0, size: int | None = None) -> bytes:
        size = self.size - start if size is None else min(size, self.size - start)
        if isinstance(self.store, bytes):
            return self.store[self.start + start : self.start + start + size]
        with open(self.store, "rb") as file:
            file.seek(self.start + start)
            return file.read(max(size, 0))

    def cut(self, start: int, stop: int) -> Blob:
        return Blob(self.store, self.start + start, stop - start)

    def __reduce__(self) -> tuple[type, tuple[bytes | str, int, int]]:
        """A worker is sent its own bytes, not all that they were cut from."""
        if isinstance(self.store, bytes):
            return Blob, (self.read(), 0, self.size)
        return Blob, (self.store, self.start, self.size)

    def chunks(self) -> Iterator[bytes]:
        return (self.read(start, CHUNK) for start in range(0, self.size, CHUNK))


class Spool:
    """Keeps piped, unpacked and transcoded data for later passes, in one temporary file.

    Where it can, the file has no name, so that it goes even when the process is killed. With
    `shared` it has one, for the workers of a cluster to open.
    """

    def __init__(self, shared: bool = False) -> None:
        self.held = 0
        self._shared = shared
        self._file: IO[bytes] | None = None
        self._path = ""

    def store(self, chunks: Iterable[bytes]) -> Blob:
        pending, kept, size = iter(chunks), [], 0
        for chunk in pending:
            kept.append(chunk)
            size += len(chunk)
            if self.held + size > IN_MEMORY:
                return self._spill(kept, pending)
        self.held += size
        return Blob(b"".join(kept), 0, size)

    def close(self) -> None:
        if self._file is not None:
            with suppress(OSError):  # a full disk has been reported already
                self._file.close()

    def _spill(self, kept: list[bytes], pending: Iterator[bytes]) -> Blob:
        start = self._append(b"".join(kept))
        end = start + sum(map(len, kept))
        kept.clear()
        for chunk in pending:
            end = self._append(chunk) + len(chunk)
        return Blob(self._path, start, end - start)

    def _append(self, chunk: bytes) -> int:
        try:
            if self._file is None:
                named = self._shared or not os.path.isdir("/proc/self/fd")
                create: Any = tempfile.NamedTemporaryFile if named else tempfile.TemporaryFile
                self._file = file = create(prefix="dcreduce-")
                self._path = file.name if named else f"/proc/self/fd/{file.fileno()}"
            position = self._file.tell()
            self._file.write(chunk)
            self._file.flush()
        except OSError as error:
            raise DataError(
                f"cannot keep a temporary copy of the input: {error.strerror}. "
                "Set TMPDIR to a folder with room."
            ) from None
        return position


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


def _folder(folder: str) -> list[Source]:
    files = []
    for root, folders, names in os.walk(folder):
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
    return replace(source, blob=open_source(source, spool))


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
