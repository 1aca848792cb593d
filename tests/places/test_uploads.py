"""Whatever ends a run, a bucket holds what it held before, or all the new outputs."""

import os
import re
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest

from dcreduce.errors import WriteError
from dcreduce.places import locate
from dcreduce.write import placing
from dcreduce.write.staging import Staging

from ..helpers import DCREDUCE, posix_only, swept
from .conftest import LOST, QUICK, contents, refusal, table

LINE = ["a.csv", *QUICK, "-o", "s3://bucket/points.csv", "--labels", "s3://bucket/labels.csv"]
LINE += ["--rest", "rest.csv"]
STEPS = {"begin": ("POST", "?uploads"), "part": ("PUT", "partNumber"), "end": ("POST", "uploadId")}


@pytest.fixture(autouse=True)
def earlier(s3, monkeypatch):
    """The bucket's contents after an earlier run, which wrote no report."""
    table(Path("a.csv"))
    for path in (s3.bucket / "points.csv", s3.bucket / "labels.csv", Path("rest.csv")):
        path.write_text(f"earlier {path.name}")
    Path("tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(Path("tmp").resolve()))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return contents(s3.bucket)


def once(name, step, action):
    """A rule that acts at one step of the first upload of an object."""
    pending = [action]

    def rule(method, path):
        due = method == STEPS[step][0] and STEPS[step][1] in path and name in path and pending
        return pending.pop()() if due else None

    return rule


def check_untouched(s3, earlier):
    assert contents(s3.bucket) == earlier and Path("rest.csv").read_text() == "earlier rest.csv"
    assert set(contents(Path())) == {"a.csv", "rest.csv"}


@pytest.mark.crossed
@pytest.mark.parametrize("name", ["report", "labels", "points"])
@pytest.mark.parametrize(
    "step, reply", [("begin", 403), ("part", 403), ("end", 403), ("end", LOST)]
)
def test_a_failed_upload(cli, s3, earlier, name, step, reply):
    s3.rule = once(name, step, lambda: reply)
    assert name in refusal(cli, *LINE)
    check_untouched(s3, earlier)


@posix_only
@pytest.mark.parametrize(
    "kind, name, step",
    [
        ("SIGTERM", "points", "end"),
        *swept(("SIGHUP", "labels", "part"), ("SIGINT", "report", "begin")),
    ],
)
def test_a_signal_during_an_upload(s3, earlier, kind, name, step):
    kind = signal.Signals[kind]
    s3.rule = once(name, step, lambda: process.send_signal(kind))
    with subprocess.Popen(
        [*DCREDUCE, *map(str, LINE)],
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(kind, signal.SIG_DFL),
    ) as process:
        assert process.wait(60) == 128 + kind
    check_untouched(s3, earlier)


def test_a_large_upload_stops_midway_and_shows_nothing(s3, earlier, interruptible):
    parts = []

    def rule(method, path):
        if method == "PUT":
            parts.append(os.kill(os.getpid(), signal.SIGINT))

    s3.rule = rule
    with pytest.raises(KeyboardInterrupt), Staging() as staging:
        staging.open(locate("s3://bucket/points.csv")).write(bytes(3 * placing.PIECE + 5))
    assert len(parts) == 1
    check_untouched(s3, earlier)


def test_a_large_upload_arrives_whole_though_parts_are_retried(s3):
    data, replies = os.urandom(2 * placing.PIECE + 5), [503, None, 500]
    s3.rule = lambda method, path: replies.pop() if method == "PUT" and replies else None
    with Staging() as staging:
        staging.open(locate("s3://bucket/points.csv")).write(data)
    assert (s3.bucket / "points.csv").read_bytes() == data and not replies


def test_where_the_store_fails_for_good_the_earlier_file_is_kept_and_named(s3):
    ended = []

    def rule(method, path):
        verdict = 403 if ended else None
        ended.extend([path] * (method == "POST" and "uploadId" in path))
        return verdict

    s3.rule = rule
    with (
        pytest.raises(WriteError, match=r"labels.csv is this run's") as error,
        Staging() as staging,
    ):
        for name in ("labels", "points"):
            staging.open(locate(f"s3://bucket/{name}.csv")).write(b"new")
    assert contents(s3.bucket) == {"labels.csv": b"new", "points.csv": b"earlier points.csv"}
    assert (
        Path(re.search(r"kept as (.*)\.$", str(error.value))[1]).read_text() == "earlier labels.csv"
    )


def test_keys_that_may_only_write(cli, s3):
    deleted = []

    def rule(method, path):
        deleted.extend([path] * (method == "DELETE"))
        return None if method in ("PUT", "POST") else 403

    s3.rule = rule
    cli(*LINE)
    assert set(contents(s3.bucket)) == {"labels.csv", "points.csv", "points.report.json"}
    assert (s3.bucket / "points.csv").read_text().startswith("x,y\n") and not deleted
