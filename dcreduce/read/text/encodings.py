"""Find a text file's encoding, and turn it into UTF-8."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator

from ...engines.spool import Blob, Spool
from ...errors import DataError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp874", "koi8_r"),
    *("cp866", "gb18030", "cp932", "euc_jp", "cp949", "big5"),
]
MIXED = "utf-8 with stray cp1252 bytes"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error("dcreduce-western", _as_western)


def declared(blob: Blob) -> str:
    """The encoding that a byte-order mark, or a NUL in every other byte, gives away; else UTF-8."""
    head = blob.read(0, 2048)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def guess(blob: Blob) -> str:
    """The likeliest encoding of bytes that are not UTF-8, from the lines that are not ASCII."""
    lines: list[bytes] = []
    for chunk in blob.chunks():
        if not chunk.isascii():
            lines += [line[:4096] for line in chunk.splitlines() if not line.isascii()][:500]
        if len(lines) >= 500:
            break
    sample = b"\n".join(lines)
    as_utf8 = sample.decode("utf-8", "replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", as_utf8)) >= 2 * as_utf8.count("\ufffd"):
        return MIXED
    # Accents and degree signs stand alone among ASCII, and are too few for statistics.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum(len(run) for run in runs if len(run) > 2) < sum(map(len, runs)) / 4 and not re.search(
        rb"[\x81\x83\x8d\x8f\x90\x9d]", sample
    ):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(dict.fromkeys(re.findall(rb"[^,;\t\n\"]*[\x80-\xff][^,;\t\n\"]*", sample)))
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return codecs.lookup(best.encoding).name if best else "cp1252"


def to_utf8(blob: Blob, encoding: str, name: str, spool: Spool, guessed: bool = False) -> Blob:
    """The blob as UTF-8 without a mark. What is UTF-8 already is checked later, as it is parsed."""
    if encoding not in ("utf-8", "utf-8-sig"):
        blob = spool.store(_transcode(blob, encoding, name, guessed))
    return blob.cut(3, blob.size) if blob.read(0, 3) == codecs.BOM_UTF8 else blob


def _transcode(blob: Blob, encoding: str, name: str, guessed: bool) -> Iterator[bytes]:
    codec = codecs.getincrementaldecoder("utf-8" if encoding == MIXED else encoding)
    decoder = codec("dcreduce-western" if guessed else "strict")
    try:
        for chunk in blob.chunks():
            yield decoder.decode(chunk).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError:
        raise DataError(
            f"{name} is not valid {encoding}: it is truncated, or needs another --encoding."
        ) from None
