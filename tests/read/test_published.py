"""Tables as their publishers ship them."""

import json
from pathlib import Path

import pytest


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
