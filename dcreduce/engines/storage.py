"""Files in object storage, through pyarrow's file systems.

A library's message may quote the endpoint or a key, so none is passed on: each becomes our own.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from ..errors import DataError, DcreduceError, UsageError

CONNECT_SECONDS, STALL_SECONDS, ATTEMPTS = 4, 8, 2
_CAUSES = {
    r"NO_SUCH_BUCKET|NoSuchBucket": "there is no such bucket",
    r"ACCESS_DENIED|SIGNATURE|INVALID_ACCESS_KEY|InvalidAccessKey|Signature|status 40[13]|"
    r"(?i:forbidden|unauthori[sz]ed|credential|permission)": (
        "the credentials were refused. Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or "
        "your profile"
    ),
    r"NO_SUCH_KEY|RESOURCE_NOT_FOUND|Path does not exist": "no such file or folder",
    r"NETWORK_CONNECTION|curlCode|(?i:timed? ?out|sending request|connection)": (
        "the storage server does not answer. Check the network, and AWS_ENDPOINT_URL"
    ),
    r"AWS Error|S3 error|google::cloud|Azure|HDFS|libhdfs|libjvm": "the storage refused it",
}
_SETTINGS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "AWS_PROFILE")


def is_url(path: object) -> bool:
    return isinstance(path, str) and bool(re.match(r"[a-zA-Z][a-zA-Z0-9+.-]+://", path))


@dataclass(frozen=True)
class Remote:
    """A file or folder that any worker can open, with its own credentials."""

    url: str
    endpoint: str | None = field(default=None, repr=False)
    region: str | None = None

    @classmethod
    def of(cls, url: str) -> Remote:
        scheme, _, rest = url.partition("://")
        if re.match(r"[^/@]*:[^@]*@", rest) or re.search(r"\?\w+=", rest):
            raise UsageError(
                f"a {scheme}:// address takes no keys or settings; use the environment."
            )
        if scheme.lower() in ("http", "https", "ftp"):
            raise DataError(f"{url} is a URL. Download it first, or pipe it in with curl.")
        get = os.environ.get
        endpoint = get("AWS_ENDPOINT_URL_S3") or get("AWS_ENDPOINT_URL")
        return cls(url, endpoint, get("AWS_REGION") or get("AWS_DEFAULT_REGION"))

    @property
    def root(self) -> str:
        """The address of the bucket."""
        return "/".join(self.url.split("/")[:3])

    def at(self, url: str) -> Remote:
        return replace(self, url=url)

    def locate(self) -> tuple[Any, str]:
        """The file system, and the path within it."""
        settings = tuple(map(os.environ.get, _SETTINGS))
        system, base = _connect(self.root, self.endpoint, self.region, settings)
        return system, (base.rstrip("/") + self.url[len(self.root) :]).rstrip("/")

    @contextmanager
    def errors(self, verb: str = "read", kind: type[DcreduceError] = DataError) -> Iterator[None]:
        """Turn the storage's failures into ours. A damaged file's pass through."""
        try:
            yield
        except DcreduceError:
            raise
        except Exception as error:
            for pattern, cause in _CAUSES.items():
                if re.search(pattern, str(error).replace(self.url.partition("://")[2], "")):
                    raise kind(f"cannot {verb} {self.url}: {cause}.") from None
            raise

    @contextmanager
    def open(self) -> Iterator[Any]:
        with self.errors():
            system, path = self.locate()
            with system.open_input_file(path) as file:
                yield file

    def info(self) -> Any:
        with self.errors():
            system, path = self.locate()
            return system.get_file_info(path)

    def files(self) -> dict[str, int]:
        """The address and size of every file below this folder."""
        from pyarrow.fs import FileSelector

        with self.errors():
            system, path = self.locate()
            found = system.get_file_info(FileSelector(path, allow_not_found=True, recursive=True))
        return {
            self.url.rstrip("/") + entry.path[len(path) :]: entry.size
            for entry in found
            if entry.is_file
        }

    def has_bucket(self) -> bool:
        return self.root.endswith("//") or self.at(self.root).info().type.name != "NotFound"


@lru_cache(16)
def _connect(root: str, endpoint: str | None, region: str | None, _: object) -> tuple[Any, str]:
    import pyarrow as pa
    from pyarrow import fs

    scheme, _, bucket = root.partition("://")
    if scheme != "s3":
        try:
            system, base = fs.FileSystem.from_uri(root + "/")
        except (pa.ArrowException, ImportError, ValueError):
            raise DataError(f"{scheme}:// is no file system that this pyarrow can open.") from None
        return system, base
    if not bucket:
        raise UsageError("an s3:// address needs a bucket, as in s3://bucket/table.parquet.")
    if endpoint:  # or the SDK would ask the cloud's metadata service for credentials and a region
        os.environ.setdefault("AWS_EC2_METADATA_DISABLED", "true")
        # Many servers other than Amazon's refuse an upload that ends in a checksum.
        os.environ.setdefault("AWS_REQUEST_CHECKSUM_CALCULATION", "when_required")
    return fs.S3FileSystem(
        endpoint_override=endpoint,
        region=region or ("us-east-1" if endpoint else fs.resolve_s3_region(bucket)),
        connect_timeout=CONNECT_SECONDS,
        request_timeout=STALL_SECONDS,
        retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=ATTEMPTS),
    ), bucket
