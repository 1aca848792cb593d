"""Google's and Azure's storage, against emulators on loopback. `make test-emulators` has them."""

import base64
import os
import signal

import pandas as pd
import pytest
from deltalake import write_deltalake

from dcreduce.places import locate
from dcreduce.write.staging import Staging

from ..helpers import SAMPLE
from .conftest import QUICK, free_port, refusal, serving


@pytest.fixture(params=["gs://bucket", "abfs://bucket@tester.dfs.core.windows.net"])
def root(request, monkeypatch):
    port, key = free_port(), base64.b64encode(b"made up").decode()
    if request.param.startswith("gs"):
        command = ["gcp-storage-emulator", "start", "--host", "127.0.0.1", "--port", str(port)]
        command += ["--in-memory", "--default-bucket", "bucket"]
        monkeypatch.setenv("STORAGE_EMULATOR_HOST", f"http://127.0.0.1:{port}")
    else:
        command = ["azurite-blob", "--blobHost", "127.0.0.1", "--blobPort", str(port), "--silent"]
        command += ["--inMemoryPersistence", "--skipApiVersionCheck", "--disableTelemetry"]
        account = f"AccountName=tester;AccountKey={key};BlobEndpoint=http://127.0.0.1:{port}/tester"
        monkeypatch.setenv("AZURITE_ACCOUNTS", f"tester:{key}")
        monkeypatch.setenv("AZURE_STORAGE_CONNECTION_STRING", account)
    with serving(command, port):
        if request.param.startswith("abfs"):
            locate(request.param).store.connect()[0].create_dir("bucket")
        yield request.param


def contents(root):
    found = {}
    for parts, place in locate(root).files(lambda name: True).items():
        with place.open() as file:
            found["/".join(parts)] = file.read()
    return found


def test_written_and_read_back(cli, root):
    cli("split", SAMPLE, "--folds", 2, "-o", f"{root}/d/k={{part}}/a.parquet", "--no-report")
    for name in ("d", "d/*/*.parquet", "d/k=1/a.parquet"):
        cli(f"{root}/{name}", *QUICK, "-o", f"{root}/small.csv")
    assert cli("score", SAMPLE, f"{root}/small.csv").json["size"] == 8
    assert len(contents(root)) == 4
    assert "no such file" in refusal(cli, f"{root}/b.csv", *QUICK)
    if root.startswith("abfs"):  # older pyarrow does not understand the other emulator's answer
        assert "no such bucket" in refusal(cli, root.replace("bucket", "other") + "/b.csv", *QUICK)
    assert "an input" in refusal(cli, f"{root}/d", *QUICK, "-o", f"{root}/d/k=0/a.parquet", code=2)


@pytest.mark.parametrize("step", ["prepare", "commit"])
def test_a_signal_leaves_what_was_there(root, monkeypatch, interruptible, step):
    with Staging() as staging:
        staging.open(locate(f"{root}/old")).write(b"earlier")
    with pytest.raises(KeyboardInterrupt), Staging() as staging:
        for name in ("new", "old"):
            (target := staging.open(locate(f"{root}/{name}"))).write(b"later")
        act = getattr(target.move, step)
        monkeypatch.setattr(
            target.move, step, lambda *args: (act(*args), os.kill(os.getpid(), signal.SIGINT))
        )
    assert contents(root) == {"old": b"earlier"}


@pytest.mark.parametrize("root", ["abfs://bucket@tester.dfs.core.windows.net"], indirect=True)
def test_a_delta_table(cli, root):
    settings = locate(root).store.delta_settings()
    write_deltalake(f"{root}/t", pd.read_csv(SAMPLE), storage_options=settings)
    assert len(cli(f"{root}/t", *QUICK).table) == 8
