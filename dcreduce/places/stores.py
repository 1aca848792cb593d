"""How each kind of object storage is reached: its endpoint, its credentials and its patience."""

from __future__ import annotations

import configparser
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from functools import lru_cache
from typing import Any
from urllib.parse import quote as escaped

from ..errors import DataError, UsageError

CONNECT_SECONDS = 4
STALL_SECONDS = 6
ATTEMPTS = 4
"""Of a request that meets 500, 503 or no answer. The pauses are random, and double each time."""

_SCHEMES = {"s3a": "s3", "s3n": "s3", "gcs": "gs", "abfss": "abfs"}
_HINTS = {
    "s3": ("AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or your profile", "AWS_ENDPOINT_URL"),
    "gs": ("GOOGLE_APPLICATION_CREDENTIALS", "STORAGE_EMULATOR_HOST"),
    "abfs": ("AZURE_STORAGE_CONNECTION_STRING, or your login", "the account's name"),
}


@dataclass(frozen=True)
class Store:
    """A bucket. It holds no secret, as it travels to workers, which have their own."""

    scheme: str
    bucket: str
    endpoint: str | None = field(default=None, repr=False)
    region: str | None = None
    spelled: str = field(default="", compare=False)  # the scheme as it was given

    @classmethod
    def of(cls, spelled: str, bucket: str) -> Store:
        scheme = _SCHEMES.get(spelled.lower(), spelled.lower())
        get = os.environ.get
        if scheme in _HINTS and not bucket:
            raise UsageError(
                f"{spelled}:// needs a bucket, as in {spelled}://bucket/table.parquet."
            )
        if scheme == "abfs":
            _check_azure_account(bucket)
        if scheme != "s3":
            endpoint = get("STORAGE_EMULATOR_HOST") if scheme == "gs" else None
            return cls(scheme, bucket, endpoint, None, spelled.lower())
        profile = _aws_profile()
        endpoint = get("AWS_ENDPOINT_URL_S3") or get("AWS_ENDPOINT_URL")
        region = get("AWS_REGION") or get("AWS_DEFAULT_REGION")
        endpoint = endpoint or profile.get("endpoint_url")
        return cls(scheme, bucket, endpoint, region or (endpoint and profile.get("region")), "s3")

    @property
    def url(self) -> str:
        return f"{self.spelled}://{self.bucket}"

    @property
    def hints(self) -> dict[str, str]:
        keys, endpoint = _HINTS.get(self.scheme, ("your login", "the address"))
        return {"keys": keys, "endpoint": endpoint}

    @property
    def shows_uploads_whole(self) -> bool:
        """Whether a file changes only when its upload is closed. Azure empties it at the start."""
        return self.scheme in ("s3", "gs")

    def connect(self) -> tuple[Any, str]:
        """pyarrow's file system, and the bucket's path in it."""
        known = ("AWS_", "AZURE_", "GOOGLE_", "HOME")
        return _connect(self, frozenset(x for x in os.environ.items() if x[0].startswith(known)))

    def connect_within(self, folder: Sequence[str], region: str) -> Any:
        """An S3 file system that takes the folders in this one for its buckets."""
        server = self.endpoint or f"https://s3.{region}.amazonaws.com"
        return _s3_at("/".join((server.rstrip("/"), *map(escaped, (self.bucket, *folder)))), region)

    def delta_settings(self) -> dict[str, str]:
        """The same endpoint, credentials and patience for the `deltalake` package."""
        settings = {"max_retries": str(_attempts() - 1), "connect_timeout": f"{CONNECT_SECONDS}s"}
        if self.scheme == "abfs" and (account := _azure_account()):
            names = {"accountname": "account_name", "accountkey": "account_key"}
            names |= {"sharedaccesssignature": "sas_key", "blobendpoint": "endpoint"}
            settings |= {f"azure_storage_{names[k]}": v for k, v in account.items() if k in names}
            return settings | {"allow_http": "true"}
        if self.scheme == "gs" and self.endpoint:
            settings |= {"google_base_url": _with_scheme(self.endpoint, "http")}
            return settings | {"google_skip_signature": "true", "allow_http": "true"}
        if self.scheme == "s3" and self.endpoint:  # without one, the package finds all by itself
            settings |= {"AWS_ENDPOINT_URL": _with_scheme(self.endpoint, "https")}
            settings |= {"AWS_REGION": self.region or "us-east-1", "AWS_ALLOW_HTTP": "true"}
            settings |= _aws_keys()
        return settings


def _attempts() -> int:
    given = os.environ.get("AWS_MAX_ATTEMPTS", "")
    return max(int(given), 1) if given.isdecimal() else ATTEMPTS


def _with_scheme(endpoint: str, usual: str) -> str:
    return endpoint if "://" in endpoint else f"{usual}://{endpoint}"


def _aws_profile() -> dict[str, str]:
    """The settings of the profile in use, from both of Amazon's files."""
    get = os.environ.get
    found = dict[str, str]()
    name = get("AWS_PROFILE") or get("AWS_DEFAULT_PROFILE") or "default"
    for path in (
        get("AWS_CONFIG_FILE", "~/.aws/config"),
        get("AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials"),
    ):
        file = configparser.RawConfigParser(strict=False)
        try:
            file.read(os.path.expanduser(path), encoding="utf-8")
        except (configparser.Error, UnicodeError):
            continue  # its message would quote a line, which may be a secret
        for section in filter(file.has_section, (name, f"profile {name}")):
            found |= file[section]
        # The profile may name a section with settings for each service, one level further in.
        services = file.get(f"services {found.get('services')}", "s3", fallback="")
        if endpoint := re.search(r"(?m)^\s*endpoint_url\s*=\s*(\S+)", services):
            found["endpoint_url"] = endpoint[1]
    return found


def ca_bundle() -> str | None:
    """The file of certificates that S3's own tools are told to trust."""
    path = os.environ.get("AWS_CA_BUNDLE") or _aws_profile().get("ca_bundle")
    if path and not os.path.isfile(path := os.path.expanduser(path)):
        raise UsageError(f"AWS_CA_BUNDLE, or your profile's ca_bundle, names no file: {path}.")
    return path


def _aws_keys() -> dict[str, str]:
    """Beside an endpoint, `deltalake` reads no profile, and would ask a metadata service."""
    roles = ("AWS_ACCESS_KEY_ID", "AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_CONTAINER_CREDENTIALS")
    if any(name.startswith(roles) and value for name, value in os.environ.items()):
        return {}
    profile = _aws_profile()
    if any(name.startswith(("role_arn", "sso_", "credential_process")) for name in profile):
        return {"AWS_FORCE_CREDENTIAL_LOAD": "true"}
    names = ("aws_access_key_id", "aws_secret_access_key", "aws_session_token")
    keys = {name.upper(): profile[name] for name in names if name in profile}
    return keys or {"AWS_SKIP_SIGNATURE": "true"}


def _azure_account() -> dict[str, str]:
    """The fields of AZURE_STORAGE_CONNECTION_STRING, in lower case."""
    fields = os.environ.get("AZURE_STORAGE_CONNECTION_STRING", "").split(";")
    return {name.lower(): value for name, _, value in (f.partition("=") for f in fields) if value}


def _check_azure_account(bucket: str) -> None:
    """A connection string decides the account, so the address must not name another."""
    named = re.search(r"(?<=@)[^.:]+|^[^.@]+(?=\.(dfs|blob)\.)", bucket)
    account = _azure_account_name(_azure_account())
    if named and account and named[0].lower() != account.lower():
        raise UsageError(
            f"the address is in the account {named[0]}, but AZURE_STORAGE_CONNECTION_STRING is for "
            f"{account}. Change one of them, or unset the variable."
        )


def _azure_account_name(account: dict[str, str]) -> str:
    endpoint = account.get("blobendpoint", "").partition("://")[2]
    host, _, path = endpoint.strip("/").partition("/")
    return account.get("accountname") or path or host.partition(".")[0]


@lru_cache(16)
def _connect(store: Store, environment: object) -> tuple[Any, str]:
    import pyarrow as pa
    from pyarrow import fs

    try:
        if store.scheme == "s3":
            return _s3(store), store.bucket
        if store.scheme == "gs":
            return _gcs(store), store.bucket
        if store.scheme == "abfs" and (account := _azure_account()):
            return _azure(account), store.bucket.partition("@")[0]
        system, base = fs.FileSystem.from_uri(store.url + "/")
    except UsageError:
        raise
    except (pa.ArrowException, ImportError, ValueError):
        raise DataError(
            f"{store.url} cannot be opened: the address is wrong, or this pyarrow has no such "
            "file system."
        ) from None
    return system, base


def _s3(store: Store) -> Any:
    from pyarrow import fs

    if store.endpoint:  # or the SDK would ask a metadata service for credentials and a region
        os.environ.setdefault("AWS_EC2_METADATA_DISABLED", "true")
        # Many servers other than Amazon's refuse an upload that ends in a checksum.
        os.environ.setdefault("AWS_REQUEST_CHECKSUM_CALCULATION", "when_required")
    usual = "us-east-1" if store.endpoint else None
    return _s3_at(store.endpoint, store.region or usual or fs.resolve_s3_region(store.bucket))


def _s3_at(endpoint: str | None, region: str) -> Any:
    from pyarrow import fs

    settings = {
        "endpoint_override": endpoint,
        "region": region,
        "connect_timeout": CONNECT_SECONDS,
        "request_timeout": STALL_SECONDS,
        "retry_strategy": fs.AwsStandardS3RetryStrategy(max_attempts=_attempts()),
        "background_writes": False,  # so that a failure shows at once, and memory stays flat
    }
    if not (bundle := ca_bundle()):
        return fs.S3FileSystem(**settings)
    try:
        return fs.S3FileSystem(**settings, tls_ca_file_path=bundle)
    except TypeError:
        raise UsageError("AWS_CA_BUNDLE needs pyarrow 21 or later; upgrade it.") from None


def _gcs(store: Store) -> Any:
    from pyarrow import fs

    patience = timedelta(seconds=ATTEMPTS * CONNECT_SECONDS)  # the library's own is 15 minutes
    if not store.endpoint:
        return fs.GcsFileSystem(retry_time_limit=patience)
    scheme, _, host = _with_scheme(store.endpoint, "http").rstrip("/").partition("://")
    return fs.GcsFileSystem(
        anonymous=True, scheme=scheme, endpoint_override=host, retry_time_limit=patience
    )


def _azure(account: dict[str, str]) -> Any:
    from pyarrow import fs

    name = _azure_account_name(account)
    settings = dict[str, str]()
    scheme, _, host = account.get("blobendpoint", "").rstrip("/").partition("://")
    if host.endswith(f"/{name}"):  # an emulator has the account in its path
        for service in ("blob", "dfs"):
            settings[f"{service}_storage_scheme"] = scheme
            settings[f"{service}_storage_authority"] = host.removesuffix(f"/{name}")
    if "sharedaccesssignature" in account:
        settings["sas_token"] = "?" + account["sharedaccesssignature"].lstrip("?")
    if "accountkey" in account:
        settings["account_key"] = account["accountkey"]
    try:
        return fs.AzureFileSystem(name, **settings)
    except TypeError:
        raise UsageError(
            "an Azure shared access signature (SAS) needs pyarrow 20 or later; upgrade it."
        ) from None
