"""Bytes that any thread or worker can read at any offset, and the file that keeps piped ones."""

from __future__ import annotations

import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO

from ..errors import DataError
from ..places.remote import Remote
from ..places.versions import FileVersion

CHUNK = 1 << 20
IN_MEMORY = 32 << 20
"""Piped or unpacked data goes to a temporary file once there is more of it than this."""


class Scratch:
    """A temporary file without a name, so that it goes even when the process is killed."""

    def __init__(self) -> None:
        self._file: IO[bytes] = tempfile.TemporaryFile(prefix="dcreduce-")  # noqa: SIM115
        self._lock = threading.Lock()

    def append(self, chunk: bytes) -> int:
        with self._lock:
            position = self._file.seek(0, 2)
            self._file.write(chunk)
            self._file.flush()
        return position

    def read(self, start: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(start)
            return self._file.read(max(size, 0))

    def close(self) -> None:
        with suppress(OSError):  # a full disk has been reported already
            self._file.close()


class TooLargeToSendError(Exception):
    """A task needs more of this process's temporary file than a worker should be sent."""


@dataclass(frozen=True)
class Blob:
    """Bytes in memory, or a range of a file, here or in object storage."""

    store: bytes | Scratch | FileVersion = field(repr=False)
    start: int
    size: int

    def read(self, start: int = 0, size: int | None = None) -> bytes:
        size = self.size - start if size is None else min(size, self.size - start)
        if isinstance(self.store, bytes):
            return self.store[self.start + start : self.start + start + size]
        if isinstance(self.store, Scratch):
            return self.store.read(self.start + start, size)
        if size <= 0:
            return b""
        with self.store.open() as file:
            return bytes(file.read_at(size, self.start + start))

    @property
    def is_remote(self) -> bool:
        return isinstance(self.store, FileVersion) and isinstance(self.store.place, Remote)

    def check_unchanged(self) -> None:
        """For a reader that keeps its file open."""
        if isinstance(self.store, FileVersion):
            self.store.check()

    def cut(self, start: int, stop: int) -> Blob:
        return Blob(self.store, self.start + start, stop - start)

    def __reduce__(self) -> tuple[type, tuple[bytes | FileVersion, int, int]]:
        """What only this process has is sent along: the bytes, not all that they were cut from."""
        if isinstance(self.store, Scratch) and self.size > IN_MEMORY:
            raise TooLargeToSendError
        if isinstance(self.store, bytes | Scratch):
            return Blob, (self.read(), 0, self.size)
        return Blob, (self.store, self.start, self.size)

    def chunks(self) -> Iterator[bytes]:
        return (self.read(start, CHUNK) for start in range(0, self.size, CHUNK))


class Spool:
    """Keeps piped, unpacked and transcoded data for later passes, in one temporary file."""

    def __init__(self) -> None:
        self.held = 0
        self._file: Scratch | None = None

    def store(self, chunks: Iterable[bytes]) -> Blob:
        pending = iter(chunks)
        kept = []
        size = 0
        for chunk in pending:
            kept.append(chunk)
            size += len(chunk)
            if self.held + size > IN_MEMORY:
                return self._spill(kept, pending)
        self.held += size
        return Blob(b"".join(kept), 0, size)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _spill(self, kept: list[bytes], pending: Iterator[bytes]) -> Blob:
        start = self._append(b"".join(kept))
        end = start + sum(map(len, kept))
        kept.clear()
        for chunk in pending:
            end = self._append(chunk) + len(chunk)
        assert self._file is not None
        return Blob(self._file, start, end - start)

    def _append(self, chunk: bytes) -> int:
        try:
            self._file = self._file or Scratch()
            return self._file.append(chunk)
        except OSError as error:
            raise DataError(
                f"cannot keep a temporary copy of the input: {error.strerror}. "
                "Set TMPDIR to a folder with room."
            ) from None
