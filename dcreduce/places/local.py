"""Files, folders and streams on this machine."""

from __future__ import annotations

import heapq
import os
import re
import stat
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from ..errors import DataError

Parts = tuple[str, ...]
"""A path below some folder, cut at its slashes."""
SHARING_VIOLATION = 32
"""Windows' code for a file that another program has open."""
OPEN_ELSEWHERE = "it is open in another program, such as Excel; close it there"


def descriptor_named(path: str) -> int | None:
    found = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", path)
    return (
        int(found[1]) if found else {"/dev/stdin": 0, "/dev/stdout": 1, "/dev/stderr": 2}.get(path)
    )


def _inode(file: str | int) -> tuple[int, int] | None:
    """Of a regular file, if its file system numbers them."""
    with suppress(OSError, ValueError):
        found = os.stat(file)
        if stat.S_ISREG(found.st_mode) and found.st_ino:
            return found.st_dev, found.st_ino
    return None


@dataclass(frozen=True)
class Stream:
    """A pipe, a device or an open descriptor: read once, or written in place."""

    name: str
    number: int | None = None

    def __str__(self) -> str:
        return self.name if self.name != "-" else f"standard {'output' if self.number else 'input'}"

    @property
    def is_null(self) -> bool:
        """Whether it is /dev/null, or NUL on Windows."""
        here, null = (os.path.normcase(os.path.abspath(name)) for name in (self.name, os.devnull))
        return here == null

    @property
    def identity(self) -> Hashable:
        """A shell may have opened a regular file for it."""
        if self.number is None:
            return Local(self.name).identity
        return _inode(self.number) or self.number


@dataclass(frozen=True)
class Local:
    name: str

    def __str__(self) -> str:
        return self.name

    @property
    def path(self) -> str:
        """Absolute, and with its links followed."""
        return os.path.realpath(self.name)

    @property
    def identity(self) -> Hashable:
        """The same for all names of one file."""
        return _inode(self.name) or os.path.normcase(self.path)

    @property
    def slashed(self) -> bool:
        return self.name.endswith(("/", os.sep))

    @property
    def is_special(self) -> bool:
        return os.path.exists(self.name) and not (self.is_file() or self.is_folder())

    @property
    def is_open_elsewhere(self) -> bool:
        """Windows lets nobody replace a file that a program has open, or give it its own name."""
        if os.name != "nt" or not self.is_file():
            return False
        try:
            os.rename(self.path, self.path)
        except OSError as error:
            return getattr(error, "winerror", None) == SHARING_VIOLATION
        return False

    @property
    def parents(self) -> list[Local]:
        return [Local(str(folder)) for folder in Path(self.path).parents]

    def is_file(self) -> bool:
        return os.path.isfile(self.name)

    def is_folder(self) -> bool:
        return os.path.isdir(self.name)

    def at(self, parts: Sequence[str]) -> Local:
        return Local(os.path.join("" if self.name == os.curdir and parts else self.name, *parts))

    def split(self) -> tuple[Local, Parts]:
        """The root or the working folder, and the path from there."""
        path = Path(self.name)
        return Local(path.anchor or os.curdir), path.parts[bool(path.anchor) :]

    def below(self, folder: object) -> Parts | None:
        """The path from a folder, if this is within it."""
        if isinstance(folder, Local) and Path(self.path).is_relative_to(folder.path):
            return Path(self.path).relative_to(folder.path).parts
        return None

    def files(self, entered: Callable[[str], bool]) -> dict[Parts, Local]:
        """The files at any depth, in the folders whose names are `entered`."""
        entries = self._walk(lambda parts: entered(parts[-1]))
        return {parts: self.at(parts) for parts, is_folder in entries if not is_folder}

    def matches(self, pattern: Parts, entered: Callable[[str], bool]) -> dict[Parts, Local]:
        """The files and folders below this one that a glob names. Windows ignores their case."""

        def is_named(glob: Parts, parts: Parts) -> bool:
            return fits(tuple(map(os.path.normcase, glob)), tuple(map(os.path.normcase, parts)))

        def may_hold_a_match(parts: Parts) -> bool:
            prefixes = (pattern[:end] for end in range(1, len(pattern) + (pattern[-1] == "**")))
            wanted = entered(parts[-1]) or parts[-1] in pattern
            return wanted and any(is_named(prefix, parts) for prefix in prefixes)

        entries = self._walk(may_hold_a_match, once="**" in pattern)
        return {parts: self.at(parts) for parts, _ in entries if is_named(pattern, parts)}

    def _walk(self, enters: Callable[[Parts], bool], once: bool = True) -> list[tuple[Parts, bool]]:
        """Each entry below this folder, and whether it is a folder. Links are followed.

        With `once`, a folder that has several names, as with latest -> run7, is entered by its own.
        """
        entries = []
        seen = set()
        waiting: list[tuple[int, Parts]] = [(0, ())]  # the links on the way to it, and the folder
        while waiting:
            links, parts = heapq.heappop(waiting)
            folder = self.at(parts)
            if once and folder.path in seen:
                continue
            seen.add(folder.path)
            try:
                for entry in list(os.scandir(folder.name)):
                    below = (*parts, entry.name)
                    entries.append((below, entry.is_dir()))
                    if entry.is_dir() and enters(below):
                        heapq.heappush(waiting, (links + entry.is_symlink(), below))
            except OSError as error:
                raise DataError(f"cannot list the folder {folder}: {error.strerror}.") from None
        return entries


def fits(pattern: Parts, parts: Parts) -> bool:
    """Whether a glob names this path."""
    if pattern[:1] == ("**",):
        return fits(pattern[1:], parts) or (bool(parts) and fits(pattern, parts[1:]))
    if not pattern or not parts:
        return pattern == parts
    return fnmatchcase(parts[0], pattern[0]) and fits(pattern[1:], parts[1:])
