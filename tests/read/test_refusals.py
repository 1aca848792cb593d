import gzip
import io
import zipfile
from pathlib import Path

import pytest

from ..helpers import SAMPLE


def archive(*names):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as file:
        for name in names:
            file.writestr(name, "a,b\n1,2\n")
    return packed.getvalue()


BAD = {
    "is empty": b"",
    "header but no rows": b"a,b\n",
    "line 4: 3 cells": b"a,b\n1,2\n3,4\n5,6,7\n8,9\n1,3\n",
    "looks truncated": SAMPLE.read_bytes()[:5000].rsplit(b",", 3)[0],
    "Parquet; it may be truncated": SAMPLE.with_suffix(".parquet").read_bytes()[:-100],
    "gzip; it may be truncated": gzip.compress(SAMPLE.read_bytes())[:-100],
    "Excel workbook (.xlsx)": archive("[Content_Types].xml", "xl/workbook.xml"),
    "Excel workbook (.xls)": b"\xd0\xcf\x11\xe0" + bytes(600),
    "zip of 2 files": archive("a.csv", "b.csv"),
    "JSON": b'[{"a": 1, "b": 2},\n {"a": 3, "b": 4}]',
    "HTML page": b"<!DOCTYPE html>\n<html><body>404 Not Found</body></html>",
    "no numeric column": b"name,city\nAda,London\nAlan,Wilmslow\n",
    "'b' has an infinite value in row 2": b"a,b\n1,2.5\n3,inf\n5,1\n",
    "the limit is 20,000": (b"1," * 20_000 + b"1\n") * 3,
    "line longer than the limit": b"a,b\n1," + b"x" * (17 << 20),
    "mixes decimal points and decimal commas": b"a;b\n1.5;1\n2,5;2\n3.5;7\n",
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_file_is_named_for_what_it_is(cli, cause):
    Path("in.csv").write_bytes(BAD[cause])
    ran = cli("in.csv", "-n", 2, "-o", "out.csv", code=1)
    assert cause in ran.err and len(ran.err.splitlines()) == 1
    assert [path.name for path in Path().iterdir()] == ["in.csv"]


def test_too_many_levels(cli):
    data = "code\n" + "".join(f"c{row}x\n" for row in range(1500))
    assert "1,000 levels" in cli("-n", 2, "-c", "code", stdin=data.encode(), code=1).err
