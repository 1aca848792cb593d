"""Outputs that appear whole or not at all.

Each file is written beside its target under a hidden name. Only when all are complete are they
renamed into place, the main output last, so that make never finds it without the others. A
file for object storage is written to TMPDIR, and uploaded in its turn.
"""

from __future__ import annotations

import errno
import os
import re
import secrets
import shutil
import signal
import stat
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from types import TracebackType
from typing import IO, Any

from ..engines.storage import Remote, is_url
from ..errors import DataError, UsageError, WriteError

STDOUT = "-"


def is_stream(path: str) -> bool:
    """Whether the path is a pipe, a device or an open descriptor, which is written in place."""
    if path == STDOUT or _descriptor(path) is not None:
        return True
    with suppress(OSError):
        mode = os.stat(path).st_mode
        return not stat.S_ISREG(mode) and not stat.S_ISDIR(mode)
    return False


def _descriptor(path: str) -> int | None:
    known = {STDOUT: 1, "/dev/stdout": 1, "/dev/stderr": 2}
    found = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", path)
    return int(found[1]) if found else known.get(path)


def check_targets(targets: dict[str, str], inputs: Sequence[str]) -> None:
    """Refuse, before any work, outputs (by option) that collide or cannot be written."""
    places: dict[object, str] = {}
    for option, path in targets.items():
        if not path:
            raise UsageError(f"{option} needs a file name.")
        number = _descriptor(path)
        place = os.path.realpath(path) if number is None else number
        if place in places and path != os.devnull:
            where = "standard output" if number == 1 else path
            raise UsageError(f"{places[place]} and {option} would both write to {where}.")
        places[place] = option
        if is_url(path):
            _check_remote(option, Remote.of(path), inputs)
        if is_stream(path) or is_url(path):
            continue
        if any(_same_file(path, source) for source in inputs):
            raise UsageError(f"{option} {path} would replace an input; choose another name.")
        folder = os.path.dirname(os.path.realpath(path))
        if os.path.isdir(path) or path.endswith(os.sep):
            raise WriteError(f"cannot write {path}: it is a folder; {option} takes a file name.")
        if not os.path.isdir(folder):
            shown = os.path.dirname(path) or folder
            raise WriteError(f"cannot write {path}: the folder {shown} does not exist.")
        if not os.access(folder, os.W_OK) or (
            os.path.exists(path) and not os.access(path, os.W_OK)
        ):
            raise WriteError(f"cannot write {path}: permission denied.")


def _check_remote(option: str, remote: Remote, inputs: Sequence[str]) -> None:
    if remote.url in inputs:
        raise UsageError(f"{option} {remote.url} would replace an input; choose another name.")
    try:
        found, bucket = remote.info(), remote.has_bucket()
    except DataError as error:
        raise WriteError(f"cannot write {remote.url}: {str(error).partition(': ')[2]}") from None
    if not bucket:
        raise WriteError(f"cannot write {remote.url}: there is no such bucket.")
    if found.type.name == "Directory" or remote.url.endswith("/"):
        raise WriteError(f"cannot write {remote.url}: it is a folder; {option} takes a file name.")


@contextmanager
def _uploading(url: str) -> Iterator[tuple[Any, str]]:
    remote = Remote.of(url)
    with remote.errors("write", WriteError):
        yield remote.locate()


def _same_file(path: str, source: str) -> bool:
    with suppress(OSError, ValueError):
        return os.path.samestat(os.stat(path), os.fstat(0) if source == "-" else os.stat(source))
    return False


class Target:
    """A binary file whose errors name it. Once its reader has gone, writes are dropped."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.final = None if is_stream(path) else path if is_url(path) else os.path.realpath(path)
        self.staged: str | None = None
        self._file: IO[bytes] | None = None
        self._unread = False

    @property
    def is_terminal(self) -> bool:
        number = _descriptor(self.path)
        return self.path == "/dev/tty" or (number is not None and os.isatty(number))

    def write(self, data: Any) -> None:
        with self._errors():
            if not self._unread:
                self._file = self._file or self._open()
                self._file.write(data)

    def close(self) -> None:
        with self._errors():
            if self._file is not None and not self._file.closed:
                self._file.flush()
                if self.staged:
                    os.fsync(self._file.fileno())
                if _descriptor(self.path) != 1:
                    self._file.close()

    def discard(self) -> None:
        with suppress(OSError):
            if self.staged:
                os.unlink(self.staged)
        with suppress(OSError):
            if self._file is not None and self.staged:
                self._file.close()

    def _open(self) -> IO[bytes]:
        number = _descriptor(self.path)
        if number == 1:
            if sys.stdout is None:
                raise OSError(errno.EBADF, "it is closed")
            return sys.stdout.buffer
        if self.final is None:
            return open(self.path, "wb") if number is None else os.fdopen(os.dup(number), "wb")
        if is_url(self.final):
            number, self.staged = tempfile.mkstemp(prefix="dcreduce-")
            return os.fdopen(number, "wb")
        self.staged = _hidden(self.final)
        file = open(self.staged, "xb")  # noqa: SIM115  (closed by `close` or `discard`)
        with suppress(OSError):
            shutil.copymode(self.final, self.staged)
        return file

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._unread = True
            with suppress(OSError, AttributeError, ValueError):
                # What is left in the buffer would fail again, aloud, when Python exits.
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._file.fileno())  # type: ignore[union-attr]
            if not isinstance(error, BrokenPipeError):
                name = "standard output" if self.path == STDOUT else self.path
                raise WriteError(f"cannot write {name}: {error.strerror or error}.") from None


class Staging:
    """A set of outputs. Leaving the `with` block puts them all in place, or on an error none."""

    def __init__(self) -> None:
        self._targets: list[Target] = []

    def open(self, path: str) -> Target:
        """Targets are put in place in the order in which they are opened."""
        self._targets.append(Target(path))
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
        try:
            if error is None:
                self.flush()
                with _uninterrupted():
                    self._commit()
        finally:
            with _uninterrupted():
                for target in self._targets:
                    target.discard()

    def _commit(self) -> None:
        moves = [(t.path, t.staged, t.final) for t in self._targets if t.staged and t.final]
        backups = {final: _hidden(final) for _, _, final in moves[:-1] if os.path.exists(final)}
        done: list[str] = []
        try:
            for path, staged, final in moves:  # noqa: B007  (the error names the last path)
                if final in backups:
                    try:
                        os.link(final, backups[final])
                    except OSError:
                        shutil.copy2(final, backups[final])
                _put(staged, final)
                done.append(final)
        except (OSError, WriteError) as error:
            for final in done:
                with suppress(OSError, WriteError):
                    os.replace(backups[final], final) if final in backups else _remove(final)
            if isinstance(error, WriteError):
                raise
            raise WriteError(f"cannot write {path}: {error.strerror}.") from None
        finally:
            for backup in backups.values():
                with suppress(OSError):
                    os.unlink(backup)


def _put(staged: str, final: str) -> None:
    """Either way the file appears at once: an upload does so when it is closed."""
    if not is_url(final):
        return os.replace(staged, final)
    with (
        _uploading(final) as (system, path),
        open(staged, "rb") as file,
        system.open_output_stream(path, compression=None) as stream,
    ):
        shutil.copyfileobj(file, stream, 1 << 22)


def _remove(final: str) -> None:
    if not is_url(final):
        return os.unlink(final)
    with _uploading(final) as (system, path):
        system.delete_file(path)


def _hidden(path: str) -> str:
    folder, name = os.path.split(path)
    return os.path.join(folder, f".{name[:40]}.{secrets.token_hex(6)}.part")


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C and SIGTERM for the instant that it takes to rename or remove the files."""
    main = threading.current_thread() is threading.main_thread()
    kinds = (signal.SIGINT, signal.SIGTERM) if main else ()
    before = {kind: signal.signal(kind, signal.SIG_IGN) for kind in kinds}
    try:
        yield
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)
