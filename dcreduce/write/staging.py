"""Outputs that appear whole or not at all.

Each file is written beside its target under a hidden name, or to TMPDIR if it is for object
storage. Only when all are complete are they put in place, the main output last, so that make never
finds it without the others.
"""

from __future__ import annotations

import errno
import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import TracebackType
from typing import IO, Any

from ..errors import WriteError
from ..places import Location, locate
from ..places.local import Local, Stream
from .placing import Rename, Upload, beside, place_all, signals_held

STDOUT = Stream("-", 1)


def output_at(name: str | None) -> Location | None:
    return None if name is None else locate(name, 1)


def is_stdout(place: Location | None) -> bool:
    return isinstance(place, Stream) and place.number == 1


def _copy_access(old: str, new: str) -> None:
    """Give the new file the old one's mode, and its group and owner as far as we may."""
    status = os.stat(old)
    for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
        with suppress(OSError, AttributeError):  # Windows has no owners of this kind
            os.chown(new, owner, group)
    mode = stat.S_IMODE(status.st_mode)
    if os.stat(new).st_gid != status.st_gid:  # our group gets no more than everyone had
        mode = mode & ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    os.chmod(new, mode)


def _is_closed_pipe(place: Location, error: OSError) -> bool:
    """Windows calls it an invalid argument."""
    is_invalid = os.name == "nt" and isinstance(place, Stream) and error.errno == errno.EINVAL
    return is_invalid or isinstance(error, BrokenPipeError)


class Target:
    """A binary file whose errors name it. Once its reader has gone, writes are dropped."""

    def __init__(self, place: Location) -> None:
        self.place = place
        self.move: Rename | Upload | None = None  # once it has been staged
        self._file: IO[bytes] | None = None
        self._unread = False

    @property
    def is_terminal(self) -> bool:
        number = self.place.number if isinstance(self.place, Stream) else None
        return self.place.name == "/dev/tty" or (number is not None and os.isatty(number))

    def write(self, data: Any) -> None:
        with self._errors():
            if not self._unread:
                self._file = self._file or self._open()
                self._file.write(data)

    def close(self) -> None:
        with self._errors():
            if self._file is not None and not self._file.closed:
                self._file.flush()
                if self.move:
                    os.fsync(self._file.fileno())
                if not is_stdout(self.place):
                    self._file.close()

    def discard(self) -> None:
        """Windows removes no file that is open."""
        if self.move:
            with suppress(OSError):
                if self._file is not None:
                    self._file.close()
            with suppress(OSError):
                os.unlink(self.move.staged)

    def _open(self) -> IO[bytes]:
        place = self.place
        if is_stdout(place):
            if sys.stdout is None:
                raise OSError(errno.EBADF, "it is closed")
            return sys.stdout.buffer
        if isinstance(place, Stream):
            return open(place.name if place.number is None else os.dup(place.number), "wb")
        if isinstance(place, Local):
            self.move = Rename(beside(place.path), place)
            file = open(self.move.staged, "xb")  # noqa: SIM115  (closed by `close` or `discard`)
            with suppress(OSError):
                _copy_access(place.path, self.move.staged)
            return file
        number, staged = tempfile.mkstemp(prefix="dcreduce-")
        self.move = Upload(staged, place)
        return os.fdopen(number, "wb")

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._unread = True
            with suppress(OSError, AttributeError, ValueError):
                # What is left in the buffer would fail again, aloud, when Python exits.
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._file.fileno())  # type: ignore[union-attr]
            if not _is_closed_pipe(self.place, error):
                raise WriteError(f"cannot write {self.place}: {error.strerror or error}.") from None


class Staging:
    """A set of outputs. Leaving the `with` block puts them all in place, or on an error none."""

    def __init__(self) -> None:
        self._targets: list[Target] = []

    def open(self, place: Location) -> Target:
        """Targets are put in place in the order in which they are opened."""
        self._targets.append(Target(place))
        return self._targets[-1]

    def flush(self) -> None:
        """Finish every target that has been opened so far."""
        for target in self._targets:
            target.close()

    def __enter__(self) -> Staging:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        complete = False
        try:
            if error is None:
                self.flush()
                complete = True
        finally:
            with signals_held() as came:
                try:
                    if complete:
                        place_all([target.move for target in self._targets if target.move], came)
                finally:
                    for target in self._targets:
                        target.discard()
