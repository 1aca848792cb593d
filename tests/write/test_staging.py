"""Outputs appear whole or not at all, whatever ends the run."""

import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from dcreduce.errors import WriteError
from dcreduce.places import locate
from dcreduce.write.staging import Staging

from ..helpers import DCREDUCE, SAMPLE, posix_only, shell, spawn, swept, windows_only


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@posix_only
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL", *swept("SIGINT")])
def test_a_signal_in_mid_write_leaves_the_earlier_outputs(name):
    kind = signal.Signals[name]
    Path("out.report.json").write_text("earlier")
    os.mkfifo("rest")  # nobody reads it, so the run waits there with its report staged
    args = [*DCREDUCE, SAMPLE, "-n", "5", "--rows", "-o", "out.csv", "--rest", "rest"]
    with subprocess.Popen(
        args,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not list(Path().glob(".*.part")) and process.poll() is None:
            time.sleep(0.02)
        time.sleep(0.2)
        process.send_signal(kind)
        assert process.communicate(timeout=60)[1].strip() == b""
    assert process.returncode == (-kind if kind == signal.SIGKILL else 128 + kind)
    left = {name: data for name, data in files().items() if kind != 9 or name[0] != "."}
    assert left == {"out.report.json": b"earlier"}


def test_a_full_disk_leaves_the_earlier_outputs():
    resource = pytest.importorskip("resource")
    Path("out.csv").write_text("earlier")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    done = spawn(SAMPLE, "-n", 2000, "-m", "random", "--rows", "-o", "out.csv", preexec_fn=limit)
    assert done.returncode == 1 and done.stderr.startswith(b"Error: cannot write out.csv")
    assert files() == {"out.csv": b"earlier"}


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_an_unwritable_report_leaves_no_target(cli):
    ran = cli(SAMPLE, "-n", 5, "-o", "out.csv", "--report", "/dev/full", code=1)
    assert "No space left" in ran.said and not files()


def test_a_failed_rename_puts_the_earlier_files_back():
    Path("report").write_text("earlier")
    with pytest.raises(WriteError, match="points"), Staging() as staging:
        for name in ("report", "labels", "points"):
            staging.open(locate(name)).write(b"new")
        Path("points").mkdir()
    assert files() == {"report": b"earlier"}


def test_devices_and_pipes_are_written_in_place():
    done = shell(
        f"""
        run() {{ dcreduce "$1" -n 5 -m random -q -o "$2"; }}
        run '{SAMPLE}' /dev/stdout > a
        mkfifo pipe; cat pipe > b & run <(gzip < '{SAMPLE}') pipe; wait
        run - >(cat > c) < '{SAMPLE}'; wait $!
        """
    )
    assert done.returncode == 0, done.stderr
    found = files()
    assert set(found) == {"a", "b", "c"} and found["a"] == found["b"] == found["c"] != b""


@pytest.mark.parametrize("options", [["-q"], *swept(([],))])
def test_a_closed_pipe_is_silent(options):
    args = [*DCREDUCE, SAMPLE, "-n", "2900", "-m", "random", "--rows", *options]
    errors = subprocess.PIPE if options else subprocess.STDOUT
    with subprocess.Popen(args, stdout=subprocess.PIPE, stderr=errors) as process:
        assert process.stdout.readline().startswith(b"Date,")
        process.stdout.close()
        assert not options or process.stderr.read() == b""
    assert process.returncode == 0


def test_several_outputs_may_go_to_the_null_device(cli):
    null = "NUL" if os.name == "nt" else os.devnull
    assert "Reduced" in cli(SAMPLE, "-n", 5, "-o", null, "--report", null).said
    assert not os.listdir()


@windows_only
def test_an_output_that_is_open_is_refused_before_any_work(cli):
    Path("out.csv").write_text("earlier")
    Path("in.csv").write_text("")  # to read it would give another error
    with open("out.csv"):
        assert (
            "out.csv: it is open in another" in cli("in.csv", "-n", 5, "-o", "out.csv", code=1).said
        )
    assert files() == {"out.csv": b"earlier", "in.csv": b""}


@windows_only
def test_an_output_that_is_opened_meanwhile_leaves_nothing_behind():
    earlier = {"report": b"earlier", "points": b"earlier"}
    for name, data in earlier.items():
        Path(name).write_bytes(data)
    refused = pytest.raises(WriteError, match="points: it is open in another")
    with open("points"), refused, Staging() as staging:
        for name in ("report", "labels", "points"):
            staging.open(locate(name)).write(b"new")
    assert files() == earlier
