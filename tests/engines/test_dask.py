"""The passes on a real Dask cluster, on loopback."""

import asyncio
import gzip
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from dask import config
from distributed import Client, LocalCluster, Security

from dcreduce import DcreduceError
from dcreduce.engines import dask, spool
from dcreduce.engines.workspace import workspace
from dcreduce.options import Options, Size
from dcreduce.profile.prepare import prepare
from dcreduce.read.files import open_table
from dcreduce.read.formats import csv

from ..fit.test_text import tickets
from ..helpers import SAMPLE

OPTIONS = "-n 8 -m support --rows --memory 2M --report r.json --labels labels.csv --rest rest.csv"
ON_LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}


def outputs(cli, source, *more):
    points = cli(source, *OPTIONS.split(), *more).out
    return [points, *(Path(name).read_bytes() for name in ("r.json", "labels.csv", "rest.csv"))]


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=2, threads_per_worker=1, **ON_LOOPBACK) as running:
        yield running


def test_the_same_bytes_alone_and_on_two_workers(cli, cluster, folder):
    alone = outputs(cli, folder)
    assert outputs(cli, folder, "--scheduler", cluster.scheduler_address) == alone


@pytest.mark.sweep
def test_the_same_bytes_on_a_local_cluster_and_from_packed_text(cli, cluster, folder, drifting):
    assert outputs(cli, folder, "--scheduler", "local", "--threads", 1) == outputs(cli, folder)
    drifting[::4].to_csv("in.csv.gz", index=False)
    on_two = outputs(cli, "in.csv.gz", "--scheduler", cluster.scheduler_address)
    assert on_two == outputs(cli, "in.csv.gz")


@pytest.mark.sweep
@pytest.mark.parametrize(
    "more", ["--pivot kind,when.month", "--together unit --text body --weighted"]
)
def test_pivots_texts_and_weighted_units_on_two_workers(cli, cluster, more):
    data = tickets(110_000)[0].drop(columns="id")
    rows = np.arange(len(data))
    data = data.assign(kind=rows % 3, unit=rows // 7, x=rows % 101 / 7)
    data["when"] = np.datetime64("2020-01-01") + (rows % 400).astype("m8[D]")
    data.to_parquet("in.parquet", row_group_size=30_000)
    line = ["in.parquet", "-n", 80, *more.split(), "--memory", "2M", "--no-report"]
    alone = cli(*line)
    assert "in passes" in alone.said
    assert cli(*line, "--scheduler", cluster.scheduler_address).out == alone.out


def test_a_pass_survives_a_killed_worker(cluster, drifting):
    for part in range(40):
        drifting[part * 3000 : (part + 1) * 3000].to_parquet(f"{part:02}.parquet", index=False)
    with Client(cluster, set_as_default=False) as client:
        victims = list(client.run(os.getpid).values())[:1]

    def kill_midway(stage, done, total):
        if stage.startswith("Statistics") and done > total / 5 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    def run(**given):
        with workspace(Options.of(memory="5M", **given), kill_midway) as work:
            return prepare(work, open_table(work, "*.parquet"), [Size(20)])

    survivor, alone = run(scheduler=cluster.scheduler_address), run()
    assert not victims and survivor.summary.moments == alone.summary.moments
    assert survivor.rows.cells.equals(alone.rows.cells)


def test_an_address_that_does_not_answer(cli, folder, monkeypatch):
    monkeypatch.setattr(dask, "CONNECT_SECONDS", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"tcp://127.0.0.1:{mute.getsockname()[1]}"
        error = cli(folder, "-n", 5, "--scheduler", address, code=1).err
    assert "no Dask scheduler answers" in error and len(error.splitlines()) == 1


@pytest.mark.sweep
def test_a_split_has_the_same_bytes_on_a_cluster(cli, cluster, folder):
    args = ["split", folder, "--folds", 2, "--by", "station", "--memory", "5M", "--no-report"]
    assert cli(*args).out == cli(*args, "--scheduler", cluster.scheduler_address).out


def test_a_cluster_of_another_version_or_without_dcreduce(cli, cluster, folder, monkeypatch):
    args = [folder, "-n", 5, "--scheduler", cluster.scheduler_address]
    with Client(cluster, set_as_default=False) as client:
        client.run(
            exec, "import sys, dcreduce; sys.kept = dcreduce; sys.modules['dcreduce'] = None"
        )
        try:
            assert "cannot import dcreduce" in cli(*args, code=1).err
        finally:
            client.run(exec, "import sys; sys.modules['dcreduce'] = sys.kept")
        versions = client.get_versions()
    versions["scheduler"]["packages"]["dask"] = "2023.1.0"
    monkeypatch.setattr(Client, "get_versions", lambda self: versions)
    assert "has dask version '2023.1.0'" in cli(*args, code=1).err


def test_a_result_that_is_slow_to_arrive_is_fetched_once(cluster, monkeypatch):
    gather, fetches = Client._gather, []

    async def slowly(*args, **named):
        fetches.append(args)
        await asyncio.sleep(1.2 if len(fetches) == 1 else 0)
        return await gather(*args, **named)

    monkeypatch.setattr(Client, "_gather", slowly)
    with workspace(Options(scheduler=cluster.scheduler_address)) as work:
        assert list(work.runner.map("Adding", abs, [-1, -2], [1, 1])) == [1, 2]
    assert len(fetches) == 2


@pytest.mark.sweep
def test_a_cluster_that_loses_every_worker(cluster, folder, monkeypatch):
    monkeypatch.setattr(dask, "WORKER_SECONDS", 2)
    with (
        pytest.raises(DcreduceError, match="lost all its workers"),
        workspace(Options(scheduler=cluster.scheduler_address)) as work,
    ):
        cluster.scale(0)
        list(work.runner.map("Waiting", time.sleep, [0.5] * 100, [1] * 100))
    cluster.scale(2)
    cluster.wait_for_workers(2)


@pytest.mark.parametrize("name", ["in.csv.gz", "in.parquet.gz"])
def test_workers_need_not_see_the_temporary_folder(cli, cluster, sample, monkeypatch, name):
    """The copy has no name by which they could, and its folder is gone once it is open."""
    sample.to_csv("in.csv.gz", index=False)
    Path("in.parquet.gz").write_bytes(gzip.compress(sample.to_parquet()))
    alone, opened, sent = outputs(cli, name), spool.Scratch.__init__, []

    def hidden(scratch):
        with tempfile.TemporaryDirectory() as folder, monkeypatch.context() as patch:
            patch.setattr(tempfile, "tempdir", folder)
            sent.append(opened(scratch))

    monkeypatch.setattr(spool.Scratch, "__init__", hidden)
    monkeypatch.setattr(spool, "IN_MEMORY", 20_000)  # parts of text are sent, and Parquet is not
    monkeypatch.setattr(csv, "PART", 15_000)
    assert outputs(cli, name, "--scheduler", cluster.scheduler_address)[2:] == alone[2:] and sent


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_a_scheduler_with_tls(cli):
    make = "req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=127.0.0.1 -keyout key -out cert"
    subprocess.run(["openssl", *make.split()], capture_output=True, check=True)
    files = {role: {"key": "key", "cert": "cert"} for role in ("client", "scheduler", "worker")}
    settings = {f"distributed.comm.tls.{k}": v for k, v in (files | {"ca-file": "cert"}).items()}
    args = [SAMPLE, "-n", 5, "-m", "random", "--no-report"]
    with config.set(settings):
        secure = LocalCluster(
            n_workers=1, processes=False, protocol="tls", security=Security(), **ON_LOOPBACK
        )
    with secure:
        address = ["--scheduler", secure.scheduler_address]
        assert "certificates" in cli(*args, *address, code=1).err
        with config.set(settings):
            assert cli(*args, *address).out == cli(*args).out
