"""Tables as their publishers ship them."""

import json
from pathlib import Path

import pytest

from ..helpers import swept


@pytest.mark.sweep
def test_each_is_read_as_expected(cli, shared):
    entries = json.loads((shared / "files" / "expected.json").read_text())
    assert entries
    for entry in entries:
        path = shared / "files" / entry["file"]
        args = ["-", "-n", 5, "-m", "random", *entry.get("options", [])]
        if "refused" in entry:
            error = cli(*args, stdin=path.read_bytes(), code=1).err
            assert "no numeric column" in error and "list<" in error
            continue
        cli(*args, "--metrics", "estimate", "--report", "r.json", stdin=path.read_bytes())
        report = json.loads(Path("r.json").read_text())
        column = next(c for c in report["columns"] if c["name"] == entry["column"])
        found = report["input"]["rows"], column["missing"], column["mean"]
        assert found == pytest.approx((entry["rows"], entry["missing"], entry["mean"]), abs=1e-5)
        assert report["notes"] or "note" not in entry.get("has", "")


@pytest.mark.parametrize("piped", [False, *swept(True)])
def test_every_layout_is_read_as_expected(cli, shared, piped):
    entries = json.loads((shared / "layouts" / "expected.json").read_text())
    assert len(entries) >= 20
    for entry in entries:
        path = shared / "layouts" / entry["file"]
        source, data = ("-", path.read_bytes()) if piped and path.is_file() else (path, b"")
        cli(
            source,
            "-n",
            5,
            "-m",
            "random",
            "--report",
            "r.json",
            *entry.get("options", []),
            stdin=data,
        )
        report = json.loads(Path("r.json").read_text())
        columns = {column["name"]: column for column in report["columns"]}
        found = columns[entry["column"]] | {"rows": report["input"]["rows"]}
        for key in entry.keys() & {"rows", "missing", "mean"}:
            assert found[key] == pytest.approx(entry[key], abs=1e-5), entry["file"]
        assert entry.get("unused") not in columns
