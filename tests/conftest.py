import gc
import io
import json
import os
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

from benchmarks import cases
from dcreduce.cli.main import status

from .helpers import ROOT, SAMPLE, normal

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # with so many libraries loaded, each full collection takes long


@dataclass
class Ran:
    code: int
    out: bytes
    err: str

    @property
    def said(self):
        """stderr on one line, however it was wrapped."""
        return " ".join(self.err.split())

    @property
    def table(self):
        return pd.read_csv(io.BytesIO(self.out))

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "fsync", lambda file: None)  # it would only wait for the disk
    monkeypatch.delenv("DCREDUCE_DEBUG", raising=False)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


@pytest.fixture
def cli(capfdbinary, monkeypatch):
    """Run a command line in this process, and check its exit status."""

    def run(*args, code=0, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        found = status([str(arg) for arg in args])
        out, err = capfdbinary.readouterr()
        assert found == code, err.decode()
        assert b"Traceback" not in err and b"This is a bug" not in err
        return Ran(found, out, err.decode())

    return run


@pytest.fixture
def read(cli):
    """All the numbers that are read from some bytes, and the report."""

    def run(data, *options):
        Path("in").write_bytes(data.encode() if isinstance(data, str) else data)
        ran = cli("in", "-n", "100%", "--report", "report.json", "-q", *options)
        return ran.table, json.loads(Path("report.json").read_text())

    return run


@pytest.fixture
def sample():
    return pd.read_csv(SAMPLE)


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "data" / "weatherAUS.csv").exists():
        pytest.skip("the published tables are not in ../shared")
    return folder


@pytest.fixture(scope="session")
def weather_path(shared):
    return shared / "data" / "weatherAUS.csv"


@pytest.fixture(scope="session")
def weather(weather_path):
    return cases.weather(str(weather_path))


@pytest.fixture(scope="session")
def drifting():
    """A table that is sorted by station, drifts, and has gaps only near its end."""
    rows = 120_000
    table = pd.DataFrame(normal(rows, 3).round(3), columns=["a", "b", "c"])
    table["a"] += np.linspace(0, 6, rows).round(3)
    table.loc[110_000:, "c"] = np.nan
    return table.assign(station=np.repeat(["p", "q", "r", "s"], [60_000, 40_000, 19_990, 10]))


@pytest.fixture(scope="session")
def folder(drifting, tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "hive"
    drifting.to_parquet(path, partition_cols=["station"], index=False)
    return path


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a `crossed` test, `make test` runs cases enough to have each value of each parameter.
    The other combinations are sweeps.
    """
    tests = defaultdict(list)
    for item in items:
        if item.get_closest_marker("crossed") and not item.get_closest_marker("sweep"):
            tests[item.function].append(item)
    for combinations in tests.values():
        unseen = set().union(*map(_values, combinations))
        while unseen:
            best = max(combinations, key=lambda item: len(unseen & _values(item)))
            unseen -= _values(best)
            combinations.remove(best)
        for item in combinations:
            item.add_marker(pytest.mark.sweep)


def _values(item):
    """One for each `parametrize`. They are told apart by identity, as some are tables."""
    values = set()
    for mark in item.iter_markers("parametrize"):
        names = mark.args[0]
        names = names.replace(" ", "").split(",") if isinstance(names, str) else names
        values.add(tuple((name, id(item.callspec.params[name])) for name in names))
    return values
