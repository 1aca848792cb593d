"""Where a file is. Each name that a user gives is resolved once, here, to a location.

Reading, writing and the guard between them all use that location, so they cannot disagree on
which file is meant.
"""

from __future__ import annotations

import os
import re
from urllib.parse import unquote

from ..errors import DataError
from .local import Local, Stream, descriptor_named
from .remote import Remote

Place = Local | Remote
"""A file or a folder, which may not exist yet."""
Location = Place | Stream


def locate(name: str | os.PathLike[str], standard: int = 0) -> Location:
    """A path or a URL. "-" is the descriptor `standard`: 0 to read, 1 to write."""
    name = os.fspath(name)
    if name == "-":
        return Stream(name, standard)
    if name.lower().startswith("file:/"):
        name = _path_of(name)
    elif re.match(r"[a-zA-Z][a-zA-Z0-9+.-]+://", name):
        return Remote.of(name)
    number = descriptor_named(name)
    return Stream(name, number) if number is not None or Local(name).is_special else Local(name)


def _path_of(url: str) -> str:
    """%20 is a space, unless only the name with %20 in it exists."""
    found = re.fullmatch(r"(?is)file:(?://([^/]*))?(/.*)?", url)
    assert found is not None
    host, path = found[1] or "localhost", found[2] or "/"
    if host.lower() != "localhost":
        if os.name != "nt":
            raise DataError(f"{url} names another machine; a file here is file:///PATH.")
        path = f"//{host}{path}"
    path = re.sub(r"^/(?=[a-zA-Z]:)", "", path) if os.name == "nt" else path
    decoded = unquote(path, errors="surrogateescape")
    return path if os.path.lexists(path) and not os.path.lexists(decoded) else decoded
