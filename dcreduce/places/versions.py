"""An input file as it was when the run began. It is read many times, and must not change."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ..errors import DataError
from .local import Local
from .remote import Remote

_VERSION_KEYS = ("etag", "last-modified", "versionid", "generation")


@dataclass(frozen=True)
class FileVersion:
    name: str
    place: Local | Remote
    size: int
    stamp: Hashable

    @classmethod
    def of(cls, place: Local | Remote) -> FileVersion:
        # A worker has another working folder, and a link may come to point elsewhere.
        fixed = Local(place.path) if isinstance(place, Local) else place
        with _opened(fixed) as file:
            return cls(str(place), fixed, *_version(fixed, file))

    @contextmanager
    def open(self) -> Iterator[Any]:
        """The file, for Arrow. If it has changed before or while it is read, that is the error."""
        try:
            with _opened(self.place) as file:
                self._compare(file)
                yield file
        except Exception:
            self.check()
            raise
        self.check()

    def check(self) -> None:
        try:
            with _opened(self.place) as file:
                self._compare(file)
        except FileNotFoundError:
            raise self._changed() from None

    def _compare(self, file: Any) -> None:
        if _version(self.place, file) != (self.size, self.stamp):
            raise self._changed() from None

    def _changed(self) -> DataError:
        return DataError(
            f"{self.name} changed while it was being read. Run again when it is complete, or on a "
            "copy."
        )


def _opened(place: Local | Remote) -> Any:
    import pyarrow as pa

    return place.open() if isinstance(place, Remote) else pa.OSFile(os.fsencode(place.name))


def _version(place: Local | Remote, file: Any) -> tuple[int, Hashable]:
    """The file's size, and what else changes when it is written to or replaced."""
    if isinstance(place, Local):
        status = os.stat(place.name)  # in pyarrow 18, an open file cannot give its descriptor
        # Not st_ctime, which a backup's hard link or a chmod changes too.
        return status.st_size, (status.st_mtime_ns, status.st_ino)
    about = {key.lower(): value for key, value in file.metadata().items()}
    return file.size(), tuple(map(about.get, _VERSION_KEYS))
