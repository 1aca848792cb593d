"""Reading from object storage as people have it."""

import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from deltalake import write_deltalake

from dcreduce.places.remote import Remote
from dcreduce.write import outputs

from ..helpers import SAMPLE, normal, swept
from .conftest import KEY, QUICK, SECRET, free_port, rclone, refusal, table


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder, sample = tmp_path_factory.mktemp("tables"), pd.read_csv(SAMPLE)
    sample.to_csv(folder / "a b.csv", index=False)
    sample.to_csv(folder / "a.csv.gz", index=False)
    sample.to_parquet(folder / "hive", partition_cols=["Location"])
    write_deltalake(folder / "delta", sample[:100])
    write_deltalake(folder / "delta", sample, mode="overwrite")
    pd.DataFrame(normal(20_000, 20)).add_prefix("x").to_parquet(folder / "wide.parquet")
    return folder


@pytest.fixture(autouse=True)
def bucket(s3, tables):
    return shutil.copytree(tables, s3.bucket, dirs_exist_ok=True)


@pytest.mark.parametrize(
    "name", ["a b.csv", "hive/*/*.parquet", "delta", *swept("a.csv.gz", "hive")]
)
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


@pytest.mark.sweep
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
    with rclone(bucket.parent, port := free_port()) as server:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")
        monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
        write = outputs.Outputs.write

        def gone(*args):
            server.kill()
            server.wait()
            write(*args)

        monkeypatch.setattr(outputs.Outputs, "write", gone)
        source = SAMPLE if "://" in output else "s3://bucket/hive"
        assert "does not answer" in refusal(cli, source, *QUICK, "-o", output)
    assert not list(Path().iterdir()) and not list(bucket.glob("*late*"))


@pytest.mark.parametrize("name", ["a b.csv", *swept("delta")])
def test_a_busy_server_is_tried_again(cli, s3, name):
    replies = [503, 500]
    s3.rule = lambda method, path: replies.pop() if method == "GET" and replies else None
    assert len(cli(f"s3://bucket/{name}", *QUICK, "--no-report").table) == 8 and not replies


def test_a_server_that_stays_busy_is_called_so(cli, s3, monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    s3.rule = lambda method, path: 503
    assert "overloaded" in refusal(cli, "s3://bucket/a b.csv", *QUICK)


@pytest.mark.parametrize("name", ["team", "team/delta", *swept("team/hive/", "team/*/*/*.parquet")])
def test_keys_that_reach_one_prefix(cli, s3, bucket, name):
    def rule(method, path):
        """Amazon refuses these keys even the news that an object is missing."""
        missing = method == "HEAD" and not (bucket.parent / path[1:]).is_file()
        return None if ("/bucket/team/" in path and not missing) or "prefix=team/" in path else 403

    kind = "delta" if "delta" in name else "hive"
    shutil.copytree(bucket / kind, bucket / "team" / kind)
    s3.rule = rule
    cli(f"s3://bucket/{name}", *QUICK, "--no-report", "-o", "s3://bucket/team/_out.csv")
    assert len(pd.read_csv(bucket / "team" / "_out.csv")) == 8
    assert "refused" in refusal(cli, "s3://bucket/hive", *QUICK)
    assert "refused" in refusal(cli, SAMPLE, *QUICK, "-o", "s3://bucket/out.csv")


@pytest.mark.parametrize("source", ["keys", *swept("process")])
def test_the_default_profile_signs_for_delta_too(monkeypatch, source):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    Path(".aws").mkdir()
    if source == "keys":
        profile = f"aws_access_key_id={KEY}\naws_secret_access_key={SECRET}"
    else:
        Path("keys").write_text(
            f'{{"Version":1,"AccessKeyId":"{KEY}","SecretAccessKey":"{SECRET}"}}'
        )
        profile = "credential_process = cat keys"
    Path(".aws", "credentials" if source == "keys" else "config").write_text(
        f"[default]\n{profile}"
    )
    script = "import dcreduce as d; print(len(d.reduce('s3://bucket/delta', 3, 'random').points))"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "3\n", done.stderr


def test_folder_markers_are_no_data(cli, bucket):
    table(bucket / "d" / "k=a" / "part-0.csv")
    (bucket / "d" / "k=a_$folder$").touch()
    assert len(cli("split", "s3://bucket/d", "--folds", 2, "--no-report").table) == 40
