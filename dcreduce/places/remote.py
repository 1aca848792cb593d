"""Files and folders in object storage, through pyarrow's file systems.

A key is taken literally, as a name on a disk is: %20, # and brackets are themselves. A library's
message may quote the endpoint or a secret, so none is passed on: each becomes our own.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from ..errors import DataError, DcreduceError, UsageError
from .local import Parts, fits
from .stores import Store

DENIED = "the credentials were refused. Check {keys}"
_CAUSES = {
    r"status 301|PERMANENT_REDIRECT|PermanentRedirect|AuthorizationHeaderMalformed|"
    r"IllegalLocationConstraint|bucket is located in|incorrectly configured region": (
        "the bucket is in another region. Set AWS_REGION to {region}"
    ),
    r"curlCode: (60|77)|(?i:certificate)": (
        "the storage server's certificate is not trusted. Name its authority in AWS_CA_BUNDLE"
    ),
    r"NO_SUCH_BUCKET|NoSuchBucket|ContainerNotFound": "there is no such bucket",
    r"SLOW_DOWN|SlowDown|INTERNAL_FAILURE|InternalError|SERVICE_UNAVAILABLE|"
    r"(status|code):? 5\d\d": "the storage server is overloaded or failing. Try again later",
    r"ACCESS_DENIED|SIGNATURE|INVALID_ACCESS_KEY|InvalidAccessKey|Signature|status 40[13]|"
    r"(?i:forbidden|unauthori[sz]ed|unauthenticated|authorization|credential|permission)": DENIED,
    r"NO_SUCH_KEY|RESOURCE_NOT_FOUND|Path does not exist": "no such file or folder",
    r"NETWORK_CONNECTION|curlCode|(?i:timed? ?out|sending request|connect)": (
        "the storage server does not answer. Check the network, and {endpoint}"
    ),
    r"AWS Error|S3 error|google::cloud|Azure|HDFS|libhdfs|libjvm": "the storage refused it",
}


class StorageError(DataError):
    def __init__(self, name: str, cause: str, denied: bool = False) -> None:
        super().__init__(name, cause, denied)
        self.name = name
        self.cause = cause
        self.denied = denied

    def __str__(self) -> str:
        return f"cannot read {self.name}: {self.cause}."


@dataclass(frozen=True)
class Remote:
    """A file or folder that any worker can open, with its own credentials."""

    store: Store
    key: Parts
    slashed: bool = field(default=False, compare=False)  # its name ended in a slash
    size: int | None = field(default=None, compare=False)  # of a file that was listed

    @classmethod
    def of(cls, url: str) -> Remote:
        scheme, _, rest = url.partition("://")
        if re.match(r"[^/@]*:[^@/]*@|[^/@]*:\D[^@]*@", rest) or re.search(r"\?\w+=", rest):
            raise UsageError(
                f"a {scheme}:// address takes no keys or settings; use the environment."
            )
        if scheme.lower() in ("http", "https", "ftp"):
            raise DataError(f"{url} is a URL. Download it first, or pipe it in with curl.")
        bucket, _, key = rest.partition("/")
        parts = tuple(filter(None, posixpath.normpath("/" + key).split("/")))
        return cls(Store.of(scheme, bucket), parts, url.endswith("/"))

    @property
    def name(self) -> str:
        return "/".join((self.store.url, *self.key))

    def __str__(self) -> str:
        return self.name

    @property
    def identity(self) -> Hashable:
        return self.store, self.key

    @property
    def parents(self) -> list[Remote]:
        return [Remote(self.store, self.key[:depth]) for depth in range(len(self.key))[::-1]]

    def at(self, parts: Sequence[str]) -> Remote:
        return Remote(self.store, (*self.key, *parts))

    def split(self) -> tuple[Remote, Parts]:
        """The bucket, and the path from there."""
        return Remote(self.store, ()), self.key

    def below(self, folder: object) -> Parts | None:
        """The path from a folder, if this is within it."""
        if isinstance(folder, Remote) and (folder == self or folder in self.parents):
            return self.key[len(folder.key) :]
        return None

    @contextmanager
    def system(self) -> Iterator[tuple[Any, str]]:
        """The file system and the path within it, with the storage's failures turned into ours."""
        with self.errors():
            system, base = self.store.connect()
            yield system, "/".join((base.rstrip("/"), *self.key))

    @contextmanager
    def errors(self) -> Iterator[None]:
        """The errors of a damaged file pass through."""
        try:
            yield
        except DcreduceError:
            raise
        except Exception as error:
            said = str(error)
            for own in filter(None, ("/".join(self.key), self.store.bucket)):
                said = re.sub(rf"(?<!\w){re.escape(own)}(?!\w)", "", said)
            for pattern, cause in _CAUSES.items():
                if re.search(pattern, said):
                    region = re.search(r"(?:located in|expecting) '([a-z0-9-]+)'", said)
                    worded = cause.format(region=region[1] if region else "it", **self.store.hints)
                    raise StorageError(self.name, worded, cause == DENIED) from None
            raise

    @contextmanager
    def open(self) -> Iterator[Any]:
        with self.system() as (system, path), system.open_input_file(path) as file:
            yield file

    def delete(self) -> None:
        """Remove this file, and leave nothing in its place.

        pyarrow puts an empty object where the file's folder was, unless that is the bucket. So S3
        is addressed as if the folder were a bucket, and the path above it part of the endpoint.
        """
        with self.system() as (system, path):
            if self.store.scheme == "s3" and len(self.key) > 1:
                with suppress(OSError, ValueError):
                    within = self.store.connect_within(self.key[:-2], system.region)
                    short = "/".join(self.key[-2:])
                    ours = system.get_file_info(path)
                    found = within.get_file_info(short)
                    if found.is_file and (found.size, found.mtime) == (ours.size, ours.mtime):
                        within.delete_file(short)
                        return
            system.delete_file(path)

    def info(self) -> Any:
        """pyarrow's FileInfo of this file, or None if there is no such file.

        Keys that reach only one prefix are refused where others are told that nothing is there.
        """
        if not self.key:
            return None
        try:
            with self.system() as (system, path):
                found = system.get_file_info(path)
            return found if found.is_file else None
        except StorageError as error:
            if not error.denied:
                raise
            beside = self.parents[0]._listed(recursive=False)
            return next((entry for parts, entry in beside if parts == self.key[-1:]), None)

    def is_file(self) -> bool:
        """An empty object with others below it only marks their folder."""
        if self.size is not None:
            return True
        try:
            found = self.info()
        except StorageError as error:
            if error.denied and self.is_folder():
                return False
            raise
        return found is not None and not ((self.slashed or not found.size) and self.is_folder())

    def is_folder(self) -> bool:
        if self.size is not None:
            return False
        try:
            with self.system() as (system, path):
                if not (found := system.get_file_info(path)).is_file:
                    return bool(found.type.name == "Directory")
        except StorageError as error:
            if not error.denied:
                raise
        return bool(self._listed(recursive=False, folders=True))

    def check_bucket(self) -> None:
        """Keys that may not ask for the bucket are no sign that it is missing."""
        try:
            with Remote(self.store, ()).system() as (system, path):
                missing = system.get_file_info(path).type.name == "NotFound"
        except StorageError as error:
            if not error.denied:
                raise
        else:
            if missing and self.store.bucket:
                raise StorageError(self.name, "there is no such bucket")

    def files(self, entered: Callable[[str], bool]) -> dict[Parts, Remote]:
        """The files at any depth, in the folders whose names are `entered`."""
        listed = {parts: entry.size for parts, entry in self._listed(recursive=True)}
        folders = {parts[:depth] for parts in listed for depth in range(len(parts))}
        return {
            parts: replace(self.at(parts), size=size)
            for parts, size in listed.items()
            if all(map(entered, parts[:-1])) and (size or parts not in folders)
        }

    def matches(self, pattern: Parts, entered: Callable[[str], bool]) -> dict[Parts, Remote]:
        """The files and folders below this one that a glob names."""
        files = self.files(lambda name: entered(name) or name in pattern)
        folders = {parts[:depth] for parts in files for depth in range(1, len(parts))}
        found = {parts: self.at(parts) for parts in folders} | files
        return {parts: place for parts, place in found.items() if fits(pattern, parts)}

    def _listed(self, recursive: bool, folders: bool = False) -> list[tuple[Parts, Any]]:
        from pyarrow.fs import FileSelector

        with self.system() as (system, path), suppress(NotADirectoryError):
            found = system.get_file_info(FileSelector(path, True, recursive))
            paths = ((entry.path[len(path) :].strip("/"), entry) for entry in found)
            return [(tuple(p.split("/")), e) for p, e in paths if p and (e.is_file or folders)]
        return []
