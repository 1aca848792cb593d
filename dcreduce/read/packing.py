"""Know a file by its content: unpack what is compressed, and name what is no table."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import pyarrow as pa

from ..engines.spool import CHUNK, Blob, Scratch, Spool
from ..errors import DataError, listing, quote
from .foreign import SAVE, refuse_foreign

_PACKED = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "xz": rb"\xfd7zXZ\x00",
    "zip": rb"PK(\x03\x04|\x05\x06)",
}
_TEXT = {
    r"(?i)(<\?xml[^>]*>\s*|<!--.*?-->\s*)*<(!doctype html|html|head|body|title|h1|table|div)[ >]": (
        "an HTML page, not a table. If it was downloaded, this may be the server's error page."
    ),
    r"<\?xml": f"XML, not a table. {SAVE}",
    r'\{\s*("[^"]*"\s*:|\})|\[\s*(\{\s*["}]|\[|\]\s*$|(-?[\d.]+|"[^"]*")\s*,)': (
        "JSON, but no array of objects. Save one object for each row."
    ),
    r'((#|//|```).*\n\s*)+\{\s*"[^"]*"\s*:': (
        "JSON below a comment, which JSON cannot have. Remove that line."
    ),
    r"version https://git-lfs": "a Git LFS pointer, not the table. Run git lfs pull.",
}


def unpack(blob: Blob, name: str, spool: Spool, notes: list[str]) -> tuple[Blob, str | None]:
    """The bytes inside any compression, and the name of the outermost."""
    layers: list[str] = []
    while len(layers) < 3:
        head = blob.read(0, 512)
        kind = next((kind for kind, magic in _PACKED.items() if re.match(magic, head)), None)
        if kind is None or (kind == "zip" and _is_workbook(blob)):
            break
        layers.append(kind)
        blob = spool.store(_inflate(blob, kind, name, notes))
    if not blob.size:
        raise DataError(f"{name} is empty.")
    refuse_foreign(head, name)
    return blob, layers[0] if layers else None


def _is_workbook(blob: Blob) -> bool:
    import zipfile

    with (
        suppress(zipfile.BadZipFile, OSError, ValueError, NotImplementedError),
        arrow_file(blob) as file,
    ):
        if not any(
            re.match(r"xl/|content\.xml", entry) for entry in zipfile.ZipFile(file).namelist()
        ):
            return False
        return b"opendocument.text" not in blob.read(0, 200)
    head = blob.read(0, 1 << 14)  # with its end cut off, only the first entries tell
    return bool(re.search(rb"xl/|opendocument.spreadsheet|\[Content_Types\]|docProps/", head))


def refuse_other_text(head: str, name: str) -> None:
    for pattern, what in _TEXT.items():
        if re.match(pattern, head[:4096].lstrip()):
            raise DataError(f"{name} is {what}")
    if len(re.findall(r"[\x00-\x08\x0e-\x1a]", head[:4096])) > max(len(head[:4096]) // 20, 2):
        raise DataError(f"{name} is binary, not a table. If it is text, name its --encoding.")


@contextmanager
def arrow_file(blob: Blob) -> Iterator[Any]:
    """The blob as a file that Arrow can seek in."""
    if isinstance(blob.store, bytes):
        yield pa.BufferReader(pa.py_buffer(blob.store).slice(blob.start, blob.size))
        return
    if isinstance(blob.store, Scratch):
        yield io.BufferedReader(_Window(blob))
        return
    with blob.store.open() as file:
        if (blob.start, blob.size) == (0, file.size()):
            yield file
        else:
            yield io.BufferedReader(_Window(blob))


class _Window(io.RawIOBase):
    """A range of a file, as a file of its own."""

    def __init__(self, blob: Blob) -> None:
        self._blob = blob
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = max((0, self._position, self._blob.size)[whence] + offset, 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._blob.read(self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def _inflate(blob: Blob, kind: str, name: str, notes: list[str]) -> Iterator[bytes]:
    import lzma
    import zipfile
    import zlib

    damage = (OSError, EOFError, pa.ArrowException, lzma.LZMAError, zipfile.BadZipFile, zlib.error)
    try:
        with arrow_file(blob) as file:
            stream: IO[bytes]
            if kind == "zip":
                stream = _member(zipfile.ZipFile(file), name, notes)
            elif kind == "xz":
                yield from _xz_streams(file)
                return
            else:
                stream = pa.CompressedInputStream(file, "bz2" if kind == "bzip2" else kind)
            yield from iter(lambda: stream.read(CHUNK), b"")
    except DataError:
        raise
    except (*damage, RuntimeError, ValueError) as error:
        raise DataError(
            f"{name} cannot be unpacked as {kind}; it may be truncated or damaged: {quote(error)}."
        ) from None


def _xz_streams(file: Any) -> Iterator[bytes]:
    """Streams may be padded with zeros, at which `lzma.open` would silently stop."""
    import lzma

    data = b""
    while data := data.lstrip(b"\0") or file.read(CHUNK):
        if data := data.lstrip(b"\0"):
            stream = lzma.LZMADecompressor()
            while not stream.eof:
                if stream.needs_input and not (data := data or file.read(CHUNK)):
                    raise EOFError("the file ends within a stream")
                yield stream.decompress(data, CHUNK)
                data = b""
            data = stream.unused_data


def _member(archive: Any, name: str, notes: list[str]) -> IO[bytes]:
    members = [entry for entry in archive.namelist() if not entry.endswith("/")]
    if "content.xml" in members or "[Content_Types].xml" in members:
        raise DataError(f"{name} is an office document, which cannot be read. {SAVE}")
    clutter = re.compile(r"(?i)__MACOSX/|(.*/)?(\.|readme|licen[cs]e)")
    members = [entry for entry in members if not clutter.match(entry)] or members

    def numbers(entry: str) -> float:
        """About how many numbers the member holds. Data has many more than its metadata."""
        head = archive.open(entry).read(1 << 16)
        count = len(re.findall(rb"(?<![^\s,;\"])-?\d[\d.]*(?![^\s,;\"])", head))
        return float(count * archive.getinfo(entry).file_size / max(len(head), 1))

    if 1 < len(members) <= 50:
        (second, _), (most, best) = sorted((numbers(entry), entry) for entry in members)[-2:]
        if most > 5 * second + 10:
            notes.append(f"Read {quote(best)}, which has nearly all the numbers in {name}.")
            members = [best]
    if len(members) != 1:
        raise DataError(
            f"{name} is a zip of {len(members)} files ({listing([quote(m) for m in members], 4)}), "
            "not of one table. Pipe the one you want: unzip -p ZIP FILE | dcreduce ..."
        )
    stream: IO[bytes] = archive.open(members[0])
    return stream
