"""Object storage, against a real S3 server on loopback."""

import shutil
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import pytest
from deltalake import write_deltalake

from dcreduce.engines.storage import Remote
from dcreduce.write import outputs

from ..helpers import SAMPLE, normal

KEY, SECRET = "readerkey", "readersecret"
QUICK = ["-n", 8, "-m", "random", "--rows"]


@contextmanager
def serving(folder):
    if not shutil.which("rclone"):
        pytest.skip("rclone, the S3 server of these tests, is not installed")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = ["rclone", "serve", "s3", folder, "--addr", f"127.0.0.1:{port}"]
    command += ["--auth-key", f"{KEY},{SECRET}", "--config", "", "--dir-cache-time", "0s"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
        try:
            for _ in range(200):
                with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.05)
            yield server, f"http://127.0.0.1:{port}"
        finally:
            server.kill()


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    bucket, sample = tmp_path_factory.mktemp("s3") / "bucket", pd.read_csv(SAMPLE)
    bucket.mkdir()
    sample.to_csv(bucket / "a b.csv", index=False)
    sample.to_csv(bucket / "a.csv.gz", index=False)
    sample.to_parquet(bucket / "hive", partition_cols=["Location"])
    write_deltalake(bucket / "delta", sample[:100])
    write_deltalake(bucket / "delta", sample, mode="overwrite")
    pd.DataFrame(normal(20_000, 20)).add_prefix("x").to_parquet(bucket / "wide.parquet")
    with serving(bucket.parent) as (_, endpoint):
        yield bucket, endpoint


@pytest.fixture(autouse=True)
def bucket(store, monkeypatch):
    settings = {"ENDPOINT_URL": store[1], "ACCESS_KEY_ID": KEY, "SECRET_ACCESS_KEY": SECRET}
    for name, value in (
        settings | {"REGION": "us-east-1", "EC2_METADATA_DISABLED": "true"}
    ).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    monkeypatch.delenv("AWS_ENDPOINT_URL_S3", raising=False)
    return store[0]


def refusal(cli, *args, code=1):
    error = cli(*args, code=code).err
    assert not any(word in error for word in (KEY, "secret", "127.0.0.1"))
    return error


@pytest.mark.parametrize("name", ["a b.csv", "a.csv.gz", "hive", "hive/*/*.parquet", "delta"])
def test_the_same_bytes_as_from_a_local_copy(cli, bucket, name):
    local = cli(bucket / name, *QUICK, "--report", "local.json")
    assert cli(f"s3://bucket/{name}", *QUICK, "--report", "s3.json").out == local.out
    assert Path("s3.json").read_bytes() == Path("local.json").read_bytes()


def test_outputs_go_to_a_bucket_and_come_back(cli, bucket):
    cli(SAMPLE, *QUICK, "-o", "s3://bucket/out/small.csv.gz")
    assert len(pd.read_csv(bucket / "out" / "small.csv.gz")) == 8
    assert (bucket / "out" / "small.report.json").exists()
    assert cli("score", SAMPLE, "s3://bucket/out/small.csv.gz").json["size"] == 8
    assert cli(f"file://{bucket}/out/small.csv.gz", *QUICK).table.shape[0] == 8


def test_workers_read_their_own_parts(cli, bucket):
    args = [*QUICK, "--memory", "1M", "--no-report"]
    remote = cli("s3://bucket/hive", *args, "--scheduler", "local", "--threads", 1)
    assert remote.out == cli(bucket / "hive", *args).out


def test_only_the_columns_in_use_are_fetched(cli, bucket, monkeypatch):
    fetched, opened = [], Remote.open

    class Counted:
        def __init__(self, file):
            self.file = file

        def __getattr__(self, name):
            return getattr(self.file, name)

        def read(self, size):
            fetched.append(size)
            return self.file.read(size)

    @contextmanager
    def counting(remote):
        with opened(remote) as file:
            yield Counted(file)

    monkeypatch.setattr(Remote, "open", counting)
    cli("s3://bucket/wide.parquet", "-n", 5, "-m", "random", "-c", "x3", "--no-report")
    assert 0.03 < sum(fetched) / (bucket / "wide.parquet").stat().st_size < 0.15


def test_what_is_missing_or_refused_is_named(cli, monkeypatch):
    assert "no such bucket" in refusal(cli, "s3://other/a.csv", *QUICK)
    assert "no such file" in refusal(cli, "s3://bucket/b.csv", *QUICK)
    assert "no such bucket" in refusal(cli, SAMPLE, *QUICK, "-o", "s3://other/a.csv")
    assert "environment" in refusal(cli, f"s3://{KEY}:{SECRET}@bucket/a.csv", *QUICK, code=2)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrongsecret")
    for name in ("a.csv.gz", "delta"):
        assert "credentials were refused" in refusal(cli, f"s3://bucket/{name}", *QUICK)


@pytest.mark.parametrize("output", ["small.csv", "s3://bucket/late.csv"])
def test_a_server_that_goes_away_leaves_no_output(cli, bucket, monkeypatch, output):
    with serving(bucket.parent) as (server, endpoint):
        monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint)
        write = outputs.Outputs.write

        def gone(*args):
            server.kill()
            server.wait()
            write(*args)

        monkeypatch.setattr(outputs.Outputs, "write", gone)
        source = SAMPLE if "://" in output else "s3://bucket/hive"
        assert "does not answer" in refusal(cli, source, *QUICK, "-o", output)
    assert not list(Path().iterdir()) and not list(bucket.glob("*late*"))
