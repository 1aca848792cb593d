import gzip
import io
import zipfile
from pathlib import Path

import numpy as np
import pytest

from ..helpers import SAMPLE


def archive(*names):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as file:
        for name in names:
            file.writestr(name, "a,b\n1,2\n")
    return packed.getvalue()


def saved(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


BAD = {
    "is empty": b"",
    "header but no rows": b"a,b\n",
    "line 4: 3 cells": b"a,b\n1,2\n3,4\n5,6,7\n8,9\n1,3\n",
    "looks truncated": SAMPLE.read_bytes()[:5000].rsplit(b",", 3)[0],
    "Parquet; it may be truncated": SAMPLE.with_suffix(".parquet").read_bytes()[:-100],
    "gzip; it may be truncated": gzip.compress(SAMPLE.read_bytes())[:-100],
    "cannot be read as a workbook": archive("[Content_Types].xml", "xl/workbook.xml"),
    "workbook; it may be truncated": b"\xd0\xcf\x11\xe0" + bytes(600),
    "zip of 2 files": archive("a.csv", "b.csv"),
    "array never closes": b'[{"a": 1, "b": 2},\n {"a": 3, "b": 4}',
    "record 2 of the JSON is truncated": b'[{"a": 1, "b": 2},\n {"a": 3, "b"',
    "line 3: not valid JSON": b'{"a": 1}\n{"a": 2}\n{"a": \n',
    "record 1 is no object": b"[[1, 2], [3, 4, 5]]",
    "more than 64 levels": b'{"a": 1}\n' + b'{"a":' * 9000 + b"1" + b"}" * 9000,
    "encrypted workbook": b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"),
    "pickled Python objects": saved(np.array([{}], object)),
    "too short for an array": saved(np.ones((9, 9)))[:-8],
    "in the shape (2, 2, 2)": saved(np.ones((2, 2, 2))),
    "Arrow; it may be truncated": b"ARROW1\0\0" + bytes(40),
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
    assert "1,000 values" in cli("-n", 2, "-c", "code", stdin=data.encode(), code=1).err
