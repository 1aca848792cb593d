"""From names on a command line to plain bytes that can be read at any offset.

A name means the same on a disk and in a bucket: a file, or else a folder, or else a glob.
"""

from __future__ import annotations

import glob
import os
import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import unquote

from ..engines.spool import CHUNK, Blob, Spool
from ..errors import DataError, UsageError, quote
from ..places import Location, Place, locate
from ..places.local import Local, Parts, Stream, fits
from ..places.remote import Remote, StorageError
from ..places.versions import FileVersion

DELTA_LOG = "_delta_log"
LOCK = "~$"
_EXPORT = (
    "table, which cannot be read: its files also hold deleted rows. Export its current version as "
    "Parquet."
)
_LAKES = {
    f"/{DELTA_LOG}/": "a Delta table, which is read alone; name that folder.",
    r"/metadata/[^/]*\.metadata\.json": f"an Iceberg {_EXPORT}",
    r"/\.hoodie/": f"a Hudi {_EXPORT}",
}


@dataclass(frozen=True)
class Gathering:
    """A folder, or a glob below one: a name that stands for whatever files are there."""

    folder: Place
    pattern: Parts = ("**",)

    def takes(self, place: Place) -> bool:
        parts = place.below(self.folder)
        return bool(parts and _is_wanted(parts, self.pattern) and fits(self.pattern, parts))


@dataclass(frozen=True)
class Source:
    location: Location
    partitions: dict[str, Any] = field(default_factory=dict)  # from key=value folders
    blob: Blob | None = None  # its bytes, if they have been fetched
    members: Mapping[Parts, Place] | None = None  # the files below it, if it is a Delta table
    doubtful: bool = False  # it lies among Parquet files, and counts only if it is one too
    gathering: Gathering | None = None  # by which it was found

    @property
    def name(self) -> str:
        return str(self.location)

    @property
    def delta(self) -> bool:
        return self.members is not None


def expand(names: Sequence[str | os.PathLike[str]]) -> list[Source]:
    """Files, folders and globs as a list of files."""
    if list(names).count("-") > 1:
        raise UsageError("standard input (-) can be read only once.")
    sources = [source for name in names for source in _named(locate(name))]
    # A shell's glob also finds the lock file that Excel keeps beside an open workbook.
    return [s for s in sources if not os.path.basename(s.name).startswith(LOCK)] or sources


def _named(place: Location) -> list[Source]:
    if isinstance(place, Stream) or place.is_file():
        return [Source(place)]
    folder, pattern = place.split()
    while pattern and (not glob.has_magic(pattern[0]) or _holds(folder, pattern[0])):
        folder = folder.at(pattern[:1])
        pattern = pattern[1:]
    if pattern and (found := _globbed(folder, pattern, place.slashed)):
        return found
    if not pattern and place.is_folder():
        return _folder(place, Gathering(place))
    if isinstance(place, Remote):
        place.check_bucket()
    raise DataError(f"{place}: no such file or folder.")


def _holds(folder: Place, name: str) -> bool:
    """Whether there is a folder of this very name, such as run[1]."""
    with suppress(StorageError):
        return folder.at([name]).is_folder()
    return False


def _is_data(name: str) -> bool:
    hidden = name.startswith((".", "_", LOCK))
    return not hidden and not name.endswith((".report.json", "_$folder$"))


def _is_wanted(parts: Parts, pattern: Parts) -> bool:
    """A hidden folder counts only where the glob spells it out."""
    return _is_data(parts[-1]) and all(_is_data(name) or name in pattern for name in parts[:-1])


def _globbed(folder: Place, pattern: Parts, only_folders: bool) -> list[Source]:
    """The files that match or, if only folders do, the files in those."""
    matches: Mapping[Parts, Place] = folder.matches(pattern, _is_data)
    matches = {parts: matches[parts] for parts in _sorted(matches) if _is_wanted(parts, pattern)}
    files = {parts: place for parts, place in matches.items() if _is_listed_file(place)}
    if files and not only_folders:
        return _tables(files, Gathering(folder, pattern), False)
    gathering = Gathering(folder, (*pattern, "*", "**"))
    folders = {parts: place for parts, place in matches.items() if parts not in files}
    return [s for parts, place in folders.items() for s in _folder(place, gathering, parts)]


def _is_listed_file(place: Place) -> bool:
    return place.size is not None if isinstance(place, Remote) else not place.is_folder()


def _sorted(places: Mapping[Parts, Place]) -> list[Parts]:
    return sorted(filter(None, places), key="/".join)


def _folder(folder: Place, gathering: Gathering, above: Parts = ()) -> list[Source]:
    if _holds(folder, DELTA_LOG):
        return [Source(folder, members=folder.files(lambda name: True))]
    files: Mapping[Parts, Place]
    files = folder.files(lambda name: _is_data(name) or name in (DELTA_LOG, ".hoodie"))
    for parts in _sorted(files):
        path = "/" + "/".join(parts)
        for pattern, kind in _LAKES.items():
            if lake := re.search(pattern, path):
                raise DataError(f"{folder.name.rstrip('/')}{path[: lake.start()]} is {kind}")
    data = {(*above, *parts): files[parts] for parts in _sorted(files) if _is_data(parts[-1])}
    if not data:
        raise DataError(f"the folder {folder} holds no table.")
    return _tables(data, gathering, any(map(_is_called_parquet, data)))


def _is_called_parquet(parts: Parts) -> bool:
    return parts[-1].lower().endswith((".parquet", ".pq"))


def _tables(files: Mapping[Parts, Place], gathering: Gathering, parquet: bool) -> list[Source]:
    def partitions(folders: Parts) -> dict[str, str]:
        pairs = (folder.split("=", 1) for folder in folders if "=" in folder)
        return {unquote(key): unquote(value) for key, value in pairs}

    return [
        Source(
            place,
            partitions(parts[:-1]),
            doubtful=parquet and not _is_called_parquet(parts),
            gathering=gathering,
        )
        for parts, place in files.items()
    ]


def is_in_delta(source: Source) -> bool:
    """Whether a file lies within the folder of a Delta table, as far as we may look."""
    if source.delta or isinstance(source.location, Stream):
        return False
    return any(_holds(folder, DELTA_LOG) for folder in source.location.parents)


def pinned(source: Source, spool: Spool) -> Source:
    """The source in a form that can be opened more than once, even if it is a pipe."""
    return source if source.delta else replace(source, blob=open_source(source, spool))


def open_source(source: Source, spool: Spool) -> Blob:
    """The source's bytes. Anything but a regular file can be read only once, and is spooled."""
    place = source.location
    if source.blob is not None:
        return source.blob
    try:
        if isinstance(place, Remote) or (isinstance(place, Local) and place.is_file()):
            version = FileVersion.of(place)
            return Blob(version, 0, version.size)
        if place.name == "-" and isinstance(place, Stream):
            if sys.stdin is None or sys.stdin.isatty():
                raise UsageError("no input: name a file, or pipe a table in.")
            return spool.store(iter(lambda: sys.stdin.buffer.read(CHUNK), b""))
        with open(place.name, "rb") as file:
            return spool.store(iter(lambda: file.read(CHUNK), b""))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else quote(error)
        raise DataError(f"cannot read {source.name}: {cause}.") from None


def is_absent(data: object) -> bool:
    """Whether this is the name of one file that does not exist."""
    if not isinstance(data, str | os.PathLike):
        return False
    place = locate(data)
    return not (isinstance(place, Stream) or place.is_file() or place.is_folder())


def is_path(data: object) -> bool:
    items = data if isinstance(data, list | tuple) and data else [data]
    return all(isinstance(item, str | os.PathLike | Source) for item in items)


def sources_of(data: Any) -> list[Source] | None:
    if not is_path(data):
        return None
    items = list(data) if isinstance(data, list | tuple) else [data]
    return items if isinstance(items[0], Source) else expand(items)
