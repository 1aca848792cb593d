"""JSON, Arrow, numpy, Delta, and embeddings in any of them."""

import gzip
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake

import dcreduce
from dcreduce.read.formats import json as json_format

from ...helpers import SAMPLE, energy, normal


def streamed(frame, path):
    table = pa.Table.from_pandas(frame)
    with pa.ipc.new_stream(path, table.schema) as writer:
        writer.write_table(table, max_chunksize=70)


WRITERS = {
    "lines": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    "array": lambda frame, path: frame.to_json(path, orient="records", indent=2),
    "wrapped": lambda frame, path: frame.to_json(path, orient="table", index=False),
    "utf-16": lambda frame, path: Path(path).write_text(frame.to_json(orient="records"), "utf-16"),
    "feather": lambda frame, path: frame.to_feather(path),
    "stream": streamed,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_known_by_content_from_a_compressed_pipe(cli, sample, kind, monkeypatch):
    monkeypatch.setattr(json_format, "PART", 20_000)
    WRITERS[kind](sample[:500], "in")
    args = ["-n", 9, "-m", "support", "--rows", "--categories", "--no-report"]
    expected = cli(*args, stdin=sample[:500].to_csv(index=False).encode()).table
    found = cli(*args, stdin=gzip.compress(Path("in").read_bytes())).table
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


@pytest.mark.crossed
@pytest.mark.parametrize("form", ["jsonl", "arrow"])
@pytest.mark.parametrize("rows", [[], ["--rows"]])
def test_written_and_read_back(cli, form, rows):
    args = [SAMPLE, "-n", 9, "-m", "random", *rows]
    cli(*args, "-o", f"out.{form}")
    found = (
        pd.read_feather("out.arrow") if form == "arrow" else pd.read_json("out.jsonl", lines=True)
    )
    expected = cli(*args).table.select_dtypes("number")
    pd.testing.assert_frame_equal(found[list(expected)], expected, check_dtype=False)
    stored = json.loads(Path("out.report.json").read_text())["energy_distance"]
    assert cli("score", SAMPLE, f"out.{form}").json["energy_distance"] == pytest.approx(stored)


def test_records_keep_their_values_and_nesting_whatever_their_types(cli, monkeypatch):
    monkeypatch.setattr(json_format, "PART", 1000)
    records = [
        {"at": "2024-03-01T00:00", "air": {"t": at * 7 % 31}, "n": f"{at % 5}.5"}
        for at in range(90)
    ]
    records[70] = {"air": {"t": "NA", "deep": [{"x": 10**30}]}, "at": None, "n": 1.5}
    records[80:] = [{"air": None, "n": 2}] * 10
    for text in (json.dumps(records, indent=1), "\n\n".join(map(json.dumps, records))):
        cli(
            "-n",
            20,
            "--rows",
            "--shares",
            "-o",
            "a.jsonl",
            "--rest",
            "b.jsonl",
            stdin=text.encode(),
        )
        assert [c["name"] for c in json.loads(Path("a.report.json").read_text())["columns"]] == [
            "air.t",
            "n",
        ]
        chosen, rest = (
            [json.loads(line) for line in Path(f"{n}.jsonl").read_text().splitlines()] for n in "ab"
        )
        assert sum(record.pop("share") for record in chosen) == pytest.approx(1)
        assert sorted(map(json.dumps, chosen + rest)) == sorted(map(json.dumps, records))


@pytest.mark.parametrize("arrange", [np.array, np.asfortranarray, lambda x: x.astype(">f4")])
def test_npy(arrange):
    np.save("in.npy", data := arrange(normal(50, 3)))
    assert np.array_equal(dcreduce.reduce("in.npy", "100%").points, data)


def test_delta_gives_the_current_version_with_its_partitions(cli, sample, monkeypatch):
    sample = sample.replace({"Location": {"Coast": "a b/c"}})
    write_deltalake("lake", sample.drop(columns="Pressure")[:50], partition_by="Location")
    write_deltalake("lake", sample[50:], mode="append", schema_mode="merge")
    DeltaTable("lake").delete('"MinTemp" > 10')
    found = dcreduce.reduce("lake", "100%", rows=True).points
    expected = sample.assign(Pressure=sample["Pressure"][50:]).query("not MinTemp > 10")
    totals = (t.groupby("Location")[["MinTemp", "Pressure"]].sum() for t in (found, expected))
    pd.testing.assert_frame_equal(*totals)
    assert "Delta table" in cli(".", "-n", 1, code=1).err
    monkeypatch.setitem(sys.modules, "deltalake", None)
    assert "[delta]" in cli("lake", "-n", 1, code=1).err


def test_delta_with_deletion_vectors_is_scanned(sample):
    write_deltalake("lake", sample, configuration={"delta.enableDeletionVectors": "true"})
    DeltaTable("lake").delete('"MinTemp" > 10')
    assert (
        dcreduce.reduce("lake", 3, "random").report["input"]["rows"]
        == (~(sample["MinTemp"] > 10)).sum()
    )


@pytest.mark.parametrize(
    "mark, name", [("metadata/v1.metadata.json", "Iceberg"), (".hoodie/x", "Hudi")]
)
def test_other_lakes_are_refused_by_name(cli, sample, mark, name):
    Path("lake", mark).parent.mkdir(parents=True)
    Path("lake", mark).touch()
    sample.to_parquet("lake/a.parquet")
    assert name in cli("lake", "-n", 1, code=1).err


@pytest.fixture
def embedded():
    vectors = list((normal(600, 3) * [10, 1, 0.1]).astype(np.float32))
    vectors[::10] = [None] * 60
    return pd.DataFrame({"id": np.arange(600), "text": "x", "vector": vectors})


@pytest.mark.parametrize("method", ["dc", "kmeans"])
@pytest.mark.parametrize("form", ["parquet", "csv", "jsonl"])
def test_an_embedding_is_one_column_with_its_own_geometry(cli, embedded, method, form):
    embedded.to_parquet("in.parquet")
    cli("in.parquet", "-n", 20, "-m", method, "-o", f"out.{form}")
    report = json.loads(Path("out.report.json").read_text())
    [column] = report["columns"]
    assert (column["name"], column["dimensions"], column["missing"]) == ("vector", 3, 60)
    again = cli("score", "in.parquet", f"out.{form}").json
    assert again["energy_distance"] == pytest.approx(report["energy_distance"], rel=1e-4)
    if form == "parquet":
        assert pq.read_schema("out.parquet").types == [pa.list_(pa.float32())]


def test_an_embedding_is_not_rescaled_and_is_used_when_named(embedded):
    data = embedded.dropna().drop(columns="id").assign(score=normal(540, 1)[:, 0])
    assert list(dcreduce.reduce(data, 5).points) == ["score"]
    result, matrix = dcreduce.reduce(data, 20, columns="vector"), np.stack(data["vector"])
    expected = energy(matrix, np.stack(result.points["vector"])) / matrix.var(axis=0).sum() ** 0.5
    assert result.report["energy_distance"] == pytest.approx(expected, rel=1e-4)
    with pytest.raises(dcreduce.DataError, match="several lengths"):
        dcreduce.reduce({"v": [[1], [1, 2]]}, 1, columns="v")


def test_a_csv_loads_no_other_formats_library():
    script = f"import sys, dcreduce; dcreduce.reduce('{SAMPLE}', 2, 'random'); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not loaded & {"python_calamine", "deltalake", "pyarrow.json", "narwhals", "scipy"}


def test_a_file_from_polars_with_text_inside_lists():
    import polars as pl

    pl.DataFrame({"x": [1.0, 9, 4], "tags": [["a"], [], ["b", "c"]]}).write_ipc("in.arrow")
    assert dcreduce.reduce("in.arrow", 1, rows=True).points["tags"][0].tolist() == ["b", "c"]


def test_a_file_from_polars_with_text_inside_lists_of_one_length():
    import polars as pl

    tags = pl.Series([["a", "b"], ["c", "d"], ["e", "f"]], dtype=pl.Array(pl.String, 2))
    pl.DataFrame({"x": [1.0, 9, 4], "tags": tags}).write_ipc("in.arrow")
    assert dcreduce.reduce("in.arrow", 1, rows=True).points["tags"][0].tolist() == ["e", "f"]
