"""Random tables in random dialects read back as they were written; anything else is our error."""

import bz2
import csv
import gzip
import io
import lzma
import zipfile

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import dcreduce
from dcreduce.engines.spool import Blob
from dcreduce.engines.workspace import workspace
from dcreduce.options import Options
from dcreduce.places import locate
from dcreduce.read.files import open_table
from dcreduce.read.sources import Source


def zipped(data):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("table.csv", data)
    return packed.getvalue()


PACKERS = {
    None: bytes,
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": zipped,
}
NAMES = ["Temp (°C)", "rain", "wind speed", "höhe", "p, hPa", "x1", "Load;max"]
WORDS = ["Alice Springs", "Perth, WA", 'the "Rock"', "two\nlines", "Mérida", "a;b", "Hobart"]
TITLES = ["Daily report", "# exported 2024-01-01, by hand; v2", 'A 5" gauge, station 12', ""]


def source(data):
    return Source(locate("table"), blob=Blob(data, 0, len(data)))


@settings(max_examples=100)
@given(
    seed=st.integers(0, 999),
    rows=st.integers(6, 150),
    width=st.integers(2, 5),
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    gap=st.sampled_from(["", "NA", "nan", "NULL", "?", "-", "***", "#N/A"]),
    titles=st.lists(st.sampled_from(TITLES), max_size=3),
    extras=st.sets(st.sampled_from(["text", "trailing", "blank", "footer", "thousands", "minus"])),
    packer=st.sampled_from(list(PACKERS)),
)
def test_a_table_reads_back_in_any_dialect(
    seed, rows, width, delimiter, decimal, encoding, end, quoting, gap, titles, extras, packer
):
    assume(not ("minus" in extras and encoding == "cp1252"))
    rng = np.random.default_rng(seed)
    names = list(rng.choice(NAMES, width, replace=False))
    values = (rng.standard_normal((rows, width)) * 10.0 ** rng.integers(0, 5, width)).round(2)
    values[:, 1:][rng.random((rows, width - 1)) < 0.1] = np.nan
    marks = str.maketrans(".,", ",." if decimal == "," else ".,")

    def spelled(value):
        cell = format(value, ",.2f" if "thousands" in extras else ".2f").translate(marks)
        return gap if np.isnan(value) else cell.replace("-", "−" if "minus" in extras else "-")

    lines = [names, *([spelled(value) for value in row] for row in values)]
    if "text" in extras:
        place, words = rng.integers(width + 1), ["Site", *rng.choice(WORDS, rows)]
        lines = [
            [*line[:place], word, *line[place:]] for line, word in zip(lines, words, strict=True)
        ]
    lines = [[*line, ""] for line in lines] if "trailing" in extras else lines
    if "blank" in extras:
        lines.insert(rng.integers(1, rows), [])
    text = io.StringIO()
    text.write("".join(title + end for title in titles))
    for line in lines:
        record = io.StringIO()
        csv.writer(record, delimiter=delimiter, quoting=quoting).writerow(line)
        text.write(record.getvalue().removesuffix("\r\n") + end)
    text.write(f"{end}Source: the weather office{end}" * ("footer" in extras))

    data = PACKERS[packer](text.getvalue().encode(encoding))
    result = dcreduce.reduce(path := source(data), "100%", threads=1)
    assert list(result.points) == names
    assert np.array_equal(result.points.to_numpy(float), values, equal_nan=True)
    with workspace(Options(threads=1)) as work:
        found = open_table(work, path).info
    assert (found["delimiter"], found["decimal"]) == (delimiter, decimal)
    assert found["compression"] == packer


PIECES = [
    *(b",", b";", b"\t", b" ", b'"', b"\n", b"\n", b"\r", b"#", b"NA", b"-", b"1", b"2.5", b"1,5"),
    *(b"1e999", b"x", b"\xff", b"\xc3\xa9", b"\0", b"sep=;\n", b"Total", b"PAR1", b"\x1f\x8b"),
]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=40).map(b"".join) | st.binary(max_size=60))
def test_any_bytes_give_a_table_or_our_own_error(data):
    try:
        points = dcreduce.reduce(source(data), 2, "random", rows=True, threads=1).points
    except dcreduce.DcreduceError as error:
        assert 10 < len(str(error)) < 1000
    else:
        assert 1 <= len(points) <= 2


@pytest.mark.parametrize(
    "encoding, name",
    [("cp1251", "Температура воздуха"), ("gbk", "平均气温和最高气温"), ("cp1252", "T (°C)")],
)
def test_legacy_code_pages(read, encoding, name):
    data = f"{name},b\n1.5,2\n2.5,7\n".encode(encoding)
    assert next(iter(read(data, "--encoding", encoding)[0])) == name
    table, report = read(data)
    assert table.to_numpy().tolist() == [[1.5, 2], [2.5, 7]]
    assert "--encoding" in report["notes"][0]
