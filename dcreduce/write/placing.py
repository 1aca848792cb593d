"""Put finished files in place, all or none.

Each move has three steps. `prepare` does all that can be done unseen, and keeps a copy of the file
that will be replaced. `commit` makes the new file appear, at once. `undo` puts back what was there.
All moves are prepared before any is committed, and signals wait until the files are in order again.
"""

from __future__ import annotations

import ctypes
import errno
import os
import secrets
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from ..errors import WriteError
from ..places.local import OPEN_ELSEWHERE, Local
from ..places.remote import Remote, StorageError

PIECE = 10 << 20
"""pyarrow uploads parts of this size, and holds back any less."""
SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]
Check = Callable[[], None]
"""Raises if a signal has come."""


def hidden(name: str) -> str:
    return f".{name[:40]}.{secrets.token_hex(6)}.part"


def beside(path: str) -> str:
    return os.path.join(os.path.dirname(path), hidden(os.path.basename(path)))


class Rename:
    def __init__(self, staged: str, place: Local) -> None:
        self.staged = staged
        self.place = place
        self._final = place.path
        self.earlier: str | None = None

    def prepare(self, check: Check) -> None:
        if self.place.is_open_elsewhere:  # a link to it could not be removed either
            raise PermissionError(errno.EACCES, OPEN_ELSEWHERE)
        if os.path.isfile(self._final):
            self.earlier = beside(self._final)
            try:
                os.link(self._final, self.earlier)
            except OSError:
                shutil.copy2(self._final, self.earlier)

    def commit(self) -> None:
        os.replace(self.staged, self._final)

    def undo(self) -> None:
        if not os.path.exists(self.staged):
            os.replace(self.earlier, self._final) if self.earlier else os.unlink(self._final)


class Upload:
    def __init__(self, staged: str, place: Remote) -> None:
        self.staged = staged
        self.place = place
        self.earlier: str | None = None  # a copy on this machine
        self._before: Any = None  # the earlier object's size and time
        self._unreadable: StorageError | None = None
        self._transfer = _Transfer(place, staged)

    @staticmethod
    def probe(place: Remote) -> None:
        """Begin an upload and leave it, which shows nothing but whether we may."""
        with place.system() as (system, path):
            _never_close_unasked(system.open_output_stream(path, compression=None))

    def prepare(self, check: Check) -> None:
        try:
            self._before = self.place.info()
            if self._before is not None:
                self._download(check)
        except StorageError as error:
            if not error.denied:
                raise
            self._unreadable = error
            if self.earlier:
                os.unlink(self.earlier)
                self.earlier = None
        self._transfer.begin(check)

    def commit(self) -> None:
        self._transfer.finish()

    def undo(self) -> None:
        self._transfer.cancel()
        if not self._has_landed():
            return
        if self._unreadable:  # we cannot know what was there, and a whole file is better than none
            raise self._unreadable
        if self.earlier:
            back = _Transfer(self.place, self.earlier)
            back.begin(lambda: None)
            back.finish()
        else:
            self.place.delete()

    def _download(self, check: Check) -> None:
        number, self.earlier = tempfile.mkstemp(prefix="dcreduce-", suffix=self.place.key[-1][-40:])
        with os.fdopen(number, "wb") as copy, self.place.open() as remote:
            while piece := remote.read(PIECE):
                copy.write(piece)
                check()

    def _has_landed(self) -> bool:
        """An upload may succeed though its reply is lost. Then a new object has our size."""
        if self._transfer.state != "closing":
            return self._transfer.state == "closed"
        with suppress(StorageError):
            now = self.place.info()
            before = self._before
            same = now and before and (now.size, now.mtime) == (before.size, before.mtime)
            return now is not None and not same and now.size == os.path.getsize(self.staged)
        return False


class _Transfer:
    """One file on its way up. Where an open upload would show, it goes under a hidden name."""

    def __init__(self, place: Remote, source: str) -> None:
        self.state = "open"  # then "closing" and "closed"
        self._place = place
        self._source = source
        direct = place.store.shows_uploads_whole
        self._via = place if direct else place.parents[0].at([hidden(place.key[-1])])
        self._stream: Any = None

    def begin(self, check: Check) -> None:
        """Send the whole pieces. The last would only wait in memory."""
        with self._place.errors(), self._via.system() as (system, path):
            self._stream = _never_close_unasked(system.open_output_stream(path, compression=None))
            with open(self._source, "rb") as file:
                while len(piece := file.read(PIECE)) == PIECE:
                    check()
                    self._stream.write(piece)

    def finish(self) -> None:
        self.state = "closing"
        with self._place.system() as (system, path), open(self._source, "rb") as file:
            file.seek(self._stream.tell())
            self._stream.write(file.read())
            self._stream.close()
            if self._via != self._place:
                with self._via.system() as (_, via):
                    try:
                        system.move(via, path)
                    except NotImplementedError:
                        system.copy_file(via, path)
        self.state = "closed"
        self.cancel()

    def cancel(self) -> None:
        if self._via != self._place and self._stream is not None:
            with suppress(OSError, StorageError), self._via.system() as (system, via):
                system.delete_file(via)


def _never_close_unasked(stream: Any) -> Any:
    """pyarrow cannot abort an upload, and completes it when the stream is collected.

    That would put a partial object in place. One more reference keeps the stream from ever being
    collected, so an upload that we give up is never completed, and the store never shows it.
    """
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(stream))
    return stream


class _SignalledError(Exception):
    pass


@contextmanager
def signals_held() -> Iterator[list[int]]:
    """Signals that come within the block are listed, and take effect after it unless it fails."""
    came: list[int] = []
    main = threading.current_thread() is threading.main_thread()
    kinds = [k for k in SIGNALS if main and signal.getsignal(k) not in (signal.SIG_IGN, None)]
    before = {kind: signal.signal(kind, lambda number, _: came.append(number)) for kind in kinds}
    try:
        yield came
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)
    if came:
        signal.raise_signal(came[0])


def place_all(moves: Sequence[Rename | Upload], came: Sequence[int]) -> None:
    """Commit in order. On a failure, or once a signal `came`, undo all."""

    def check() -> None:
        if came:
            raise _SignalledError

    try:
        for move in moves:
            check()
            move.prepare(check)
        for move in moves:
            check()
            move.commit()
        check()
    except BaseException as error:
        stuck = [remark for done in moves[::-1] if (remark := _undone(done))]
        if isinstance(error, _SignalledError):
            if stuck:
                raise WriteError(" ".join(["interrupted.", *stuck])) from None
            return
        if not isinstance(error, OSError | StorageError):
            raise
        cause = error.cause if isinstance(error, StorageError) else error.strerror or error
        raise WriteError(" ".join([f"cannot write {move.place}: {cause}.", *stuck])) from None
    finally:
        for copy in filter(None, (move.earlier for move in moves)):
            with suppress(OSError):
                os.unlink(copy)


def _undone(move: Rename | Upload) -> str | None:
    """What the user must know, if the move cannot be undone. The earlier file is then kept."""
    try:
        move.undo()
    except (OSError, StorageError):
        kept = move.earlier
        move.earlier = None
        where = f"; the earlier one is kept as {kept}" if kept else ""
        return f"{move.place} is this run's file, whole, and could not be taken back{where}."
    return None
