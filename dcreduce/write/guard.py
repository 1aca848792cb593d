"""Refuse, before any work, outputs that would destroy something or cannot be written."""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Collection, Hashable, Mapping, Sequence
from contextlib import suppress
from unicodedata import normalize

from ..errors import UsageError, WriteError
from ..places import Location, Place
from ..places.local import OPEN_ELSEWHERE, Local, Stream
from ..places.remote import Remote, StorageError
from ..read.sources import DELTA_LOG, Source
from .placing import Upload


def check_targets(
    targets: Mapping[str, Location],
    sources: Sequence[Source],
    updated: Sequence[Source] | None = None,
) -> list[str]:
    """The `targets` are by option. The notes are on those that a later run would read.

    --output may replace those of the sources that are `updated`.
    """
    data = [source for source in sources if not any(source is other for other in updated or ())]
    read_by_all = _files_read(sources)
    read_as_data = _files_read(data)
    written: dict[Hashable, str] = {}
    for option, target in targets.items():
        if not target.name:
            raise UsageError(f"{option} needs a file name.")
        if isinstance(target, Stream) and target.is_null:
            continue
        rival = written.setdefault(_identity(target, targets.values()), option)
        if rival != option and not _take_turns(target, targets[rival]):
            raise UsageError(f"{rival} and {option} would both write to {target}.")
        read = read_as_data if option == "--output" else read_by_all
        if target.identity in read or any(_is_in_log(target, source) for source in sources):
            raise UsageError(f"{option} {target} would replace an input; choose another name.")
    places = {option: t for option, t in targets.items() if not isinstance(t, Stream)}
    for option, place in places.items():
        if problem := _problem(place, option):
            raise WriteError(f"cannot write {place}: {problem}.")
    gatherings = {source.gathering for source in sources if source.gathering}
    return [
        f"{place} lies among the input's files, so a later run would read it as part of the table."
        for place in places.values()
        if any(gathering.takes(place) for gathering in gatherings)
    ]


def _identity(target: Location, targets: Collection[Location]) -> Hashable:
    """Where a disk ignores case, as on macOS, new files a.csv and A.csv are one."""

    def folded(place: Local) -> str:
        return normalize("NFC", place.path).casefold()

    if isinstance(target, Local) and not target.is_file():
        twins = {t.path for t in targets if isinstance(t, Local) and folded(t) == folded(target)}
        if len(twins) > 1 and _ignores_case(os.path.dirname(target.path)):
            return folded(target)
    return target.identity


def _ignores_case(folder: str) -> bool:
    if sys.platform == "darwin":
        return True
    with suppress(OSError), tempfile.NamedTemporaryFile(prefix=".case", dir=folder) as probe:
        return os.path.exists(os.path.join(folder, os.path.basename(probe.name).upper()))
    return False


def _take_turns(one: Location, other: Location) -> bool:
    """After 2>&1 two descriptors share a file, and neither replaces what the other wrote."""
    return isinstance(one, Stream) and isinstance(other, Stream) and one.number != other.number


def _files_read(sources: Sequence[Source]) -> set[Hashable]:
    """Of a Delta table, all versions' data and deletion vectors."""
    files = [source.location for source in sources]
    for source in sources:
        members = (source.members or {}).values()
        files += [place for place in members if place.name.endswith((".parquet", ".bin"))]
    return {file.identity for file in files}


def _is_in_log(target: Location, source: Source) -> bool:
    if not source.delta or isinstance(target, Stream):
        return False
    return (target.below(source.location) or ())[:1] == (DELTA_LOG,)


def _problem(place: Place, option: str) -> str | None:
    folder = f"it is a folder; {option} takes a file name"
    if isinstance(place, Local):
        above = os.path.dirname(place.path)
        if place.is_folder() or place.slashed:
            return folder
        if not os.path.isdir(above):
            return f"the folder {os.path.dirname(place.name) or above} does not exist"
        if place.is_open_elsewhere:
            return OPEN_ELSEWHERE
        locked = place.is_file() and not os.access(place.path, os.W_OK)
        return "permission denied" if locked or not os.access(above, os.W_OK) else None
    try:
        return folder if place.slashed or not place.key or _is_folder(place) else None
    except StorageError as error:
        return error.cause


def _is_folder(place: Remote) -> bool:
    """Keys may allow writing and no looking, and then only the start of an upload tells."""
    try:
        place.check_bucket()
        return not place.is_file() and place.is_folder()
    except StorageError as error:
        if not (error.denied and place.store.shows_uploads_whole):
            raise
    Upload.probe(place)
    return False
