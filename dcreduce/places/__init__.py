"""Where a file is. Each name that a user gives is resolved once, here, to a location.

Reading, writing and the guard between them all use that location, so they cannot disagree on
which file is meant.
"""

from __future__ import annotations

import os
import re
from pathlib import PurePath
from urllib.parse import unquote

from ..errors import DataError
from .local import Local, Stream, descriptor_named
from .remote import Remote

Place = Local | Remote
"""A file or a folder, which may not exist yet."""
Location = Place | Stream

_CODECS = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd"}
_SELECT = "SELECT * FROM my_table"
_OTHER_DATABASES = "mssql sqlserver oracle snowflake bigquery clickhouse trino presto hive db2"
_DATABASES = {
    **dict.fromkeys(("postgres", "postgresql", "redshift"), f'psql --csv URL -c "{_SELECT}"'),
    **dict.fromkeys(("mysql", "mariadb"), f'mysql --batch DATABASE -e "{_SELECT}"'),
    **dict.fromkeys(("sqlite", "sqlite3"), f'sqlite3 -header -csv FILE "{_SELECT}"'),
    "duckdb": f'duckdb -csv FILE "{_SELECT}"',
    "mongodb": "mongoexport --uri URL --collection my_table",
    **dict.fromkeys(
        _OTHER_DATABASES.split(),
        'python -c "import pandas; '
        "print(pandas.read_sql('my_table', 'URL').to_csv(index=False))\"",
    ),
}
"""For the scheme of each kind of database, a command that prints one of its tables."""


def locate(name: str | os.PathLike[str], standard: int = 0) -> Location:
    """A path or a URL. "-" is the descriptor `standard`: 0 to read, 1 to write."""
    name = os.fspath(name)
    if name == "-":
        return Stream(name, standard)
    _refuse_database(name)
    if name.lower().startswith("file:/"):
        name = _path_of(name)
    elif re.match(r"[a-zA-Z][a-zA-Z0-9+.-]+://", name):
        return Remote.of(name)
    elif PurePath(name).parts[:1] == ("~",) and name[0] == "~" and not os.path.lexists("~"):
        name = os.path.expanduser(name)  # no shell does it on Windows, or for Python
    number = descriptor_named(name)
    return Stream(name, number) if number is not None or Local(name).is_special else Local(name)


def without_codec(name: str) -> tuple[str, str | None]:
    """For small.tsv.gz: the name small.tsv and the compression gzip."""
    suffix = PurePath(name).suffix
    codec = _CODECS.get(suffix.lower())
    return name.removesuffix(suffix) if codec else name, codec


def report_beside(name: str) -> str:
    """For small.tsv.gz: small.report.json."""
    plain = without_codec(name)[0]
    return plain.removesuffix(PurePath(plain).suffix) + ".report.json"


def _refuse_database(url: str) -> None:
    """The address is not repeated, as it may hold a password."""
    found = re.match(r"(?:jdbc:)?([a-z0-9]+)(?:\+\w+)?://", url.lower())
    if found and found[1] in _DATABASES:
        raise DataError(
            f"{found[1]}:// names a database, and dcreduce reads and writes only files. Pipe the "
            f"table in: {_DATABASES[found[1]]} | dcreduce -n 200 -a"
        )


def _path_of(url: str) -> str:
    """%20 is a space, unless only the name with %20 in it exists."""
    found = re.fullmatch(r"(?is)file:(?://([^/]*))?(/.*)?", url)
    assert found is not None
    host = found[1] or "localhost"
    path = found[2] or "/"
    if host.lower() != "localhost":
        if os.name != "nt":
            raise DataError(f"{url} names another machine; a file here is file:///PATH.")
        path = f"//{host}{path}"
    path = re.sub(r"^/(?=[a-zA-Z]:)", "", path) if os.name == "nt" else path
    decoded = unquote(path, errors="surrogateescape")
    return path if os.path.lexists(path) and not os.path.lexists(decoded) else decoded
