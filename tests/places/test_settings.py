"""What Amazon's and Azure's own tools are told, and objects that change or must be taken back."""

import os
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from .conftest import KEY, QUICK, SECRET, contents, free_port, refusal, serving, table


@pytest.mark.parametrize("rows", [20, 40])
def test_an_object_that_is_replaced_at_any_moment_is_never_mixed(cli, s3, rows):
    path, gets = s3.bucket / "a.csv", []
    line = ["s3://bucket/a.csv", *QUICK, "--rest", "rest.csv", "--no-report"]
    s3.rule = lambda method, _: gets.append(method) if method == "GET" else None
    other = table(path, rows).replace(b",4\n", b",5\n")
    table(path)
    cli(*line)
    for moment in (0, len(gets) // 2, len(gets) - 1):
        table(path)
        waiting = iter(range(moment, -1000, -1))

        def replace_it(method, _, waiting=waiting):
            if method == "GET" and not next(waiting):
                path.write_bytes(other)

        s3.rule = replace_it
        assert "changed while it was being read" in refusal(cli, *line)


@pytest.mark.parametrize("folder", ["new", "old/a b%20+/new"])
def test_an_upload_that_is_taken_back_leaves_no_folder_marker(cli, s3, folder):
    table(Path("a.csv"))
    requests = []

    def rule(method, path):
        requests.append((method, path.partition("?")[0]))
        return 403 if method == "POST" and "o.csv?uploadId" in path else None

    s3.rule = rule
    refusal(cli, "a.csv", *QUICK, "-o", f"s3://bucket/{folder}/o.csv")
    assert ("DELETE", f"/bucket/{folder}/o.report.json") in requests and not contents(s3.bucket)
    assert not [path for method, path in requests if method == "PUT" and path.endswith("/")]


def test_a_profiles_endpoint_for_s3(cli, s3, monkeypatch):
    table(s3.bucket / "a.csv")
    Path(".aws").mkdir()
    Path(".aws/config").write_text(
        "[default]\nservices = mine\nendpoint_url = http://127.0.0.1:1\n\n"
        f"[services mine]\ns3 =\n  endpoint_url = {os.environ['AWS_ENDPOINT_URL']}\n"
    )
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    assert len(cli("s3://bucket/a.csv", *QUICK).table) == 8


def test_a_wrong_region_is_named(cli, s3):
    s3.rule = lambda method, path: 301
    assert "another region. Set AWS_REGION" in refusal(cli, "s3://bucket/a.csv", *QUICK)


def test_a_private_authority_is_trusted_when_it_is_named(cli, s3, monkeypatch):
    from deltalake import write_deltalake
    from pyarrow import fs

    if not shutil.which("openssl") or "tls_ca_file_path" not in fs.S3FileSystem.__doc__:
        pytest.skip("this takes openssl, and pyarrow 21 or later")
    make = "openssl req -x509 -newkey rsa:2048 -nodes -keyout k.pem -out c.pem -subj /CN=127.0.0.1"
    make += " -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    subprocess.run(make.split(), capture_output=True, check=True)
    table(Path("store/bucket/a.csv"))
    write_deltalake("store/bucket/delta", pd.read_csv("store/bucket/a.csv"))
    port = free_port()
    serve = f"rclone serve s3 store --addr 127.0.0.1:{port} --auth-key {KEY},{SECRET}"
    with serving([*serve.split(), "--config", "", "--cert", "c.pem", "--key", "k.pem"], port):
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"https://127.0.0.1:{port}")
        monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
        assert "AWS_CA_BUNDLE" in refusal(cli, "s3://bucket/a.csv", *QUICK)
        monkeypatch.setenv("AWS_CA_BUNDLE", "none.pem")
        assert "names no file" in refusal(cli, "s3://bucket/a.csv", *QUICK, code=2)
        monkeypatch.setenv("AWS_CA_BUNDLE", os.path.abspath("c.pem"))
        for name in ("a.csv", "delta"):
            assert len(cli(f"s3://bucket/{name}", *QUICK).table) == 8


def test_an_azure_address_must_be_in_the_connection_strings_account(monkeypatch):
    from dcreduce import UsageError
    from dcreduce.places import locate

    monkeypatch.setenv("AZURE_STORAGE_CONNECTION_STRING", "AccountName=dev;AccountKey=a2V5")
    for bucket in ("box", "box@dev.dfs.core.windows.net"):
        assert locate(f"abfs://{bucket}/a.csv").key == ("a.csv",)
    for bucket in ("box@prod.dfs.core.windows.net", "prod.blob.core.windows.net/box"):
        with pytest.raises(UsageError, match="in the account prod"):
            locate(f"abfs://{bucket}/a.csv")


def test_a_signature_says_which_pyarrow_it_needs(cli, monkeypatch):
    def before_version_20(account_name, account_key=None):
        raise AssertionError("the signature was dropped")

    monkeypatch.setattr("pyarrow.fs.AzureFileSystem", before_version_20)
    account = "AccountName=old;SharedAccessSignature=sig=secret"
    monkeypatch.setenv("AZURE_STORAGE_CONNECTION_STRING", account)
    said = cli("abfs://tables/in.csv", "-n", 5, code=2).said
    assert "needs pyarrow 20" in said and "secret" not in said
