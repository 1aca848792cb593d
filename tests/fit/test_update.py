"""--update: few rows change, the others keep their bytes, and the sample follows the data."""

import csv
import gzip
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dcreduce
from benchmarks import nightly
from dcreduce.profile import loading
from dcreduce.write import outputs

from ..helpers import normal, swept

LOG = pd.DataFrame(normal(3000, 2).round(2), columns=["x", "y"])
LOG = LOG.assign(day=np.arange(3000) // 100, kind=np.resize(["é", "b,c", 'd"\ne'], 3000))
LOG["id"] = [f"n{row}" for row in range(3000)]
OLD = LOG[:2400]
KINDS = {"points": ["-a"], "rows": ["-a", "--rows"], "weighted": ["--weighted"]}
every_kind = pytest.mark.parametrize("kind", KINDS)


FIRST_NIGHTS = {}
"""Most tests start from one of a few fresh samples of OLD, and each is made once."""


@pytest.fixture
def night(cli):
    def run(data, *options, kind="rows", file="small.csv", size=60, code=0):
        data.to_csv("data.csv", index=False)
        line = ("data.csv", "-n", size, *KINDS[kind], "--update", file, "-o", file, *options)
        if data is not OLD or Path(file).exists():
            return cli(*line, "--no-report", code=code)
        if line not in FIRST_NIGHTS:
            FIRST_NIGHTS[line] = cli(*line, "--no-report"), Path(file).read_bytes()
        ran, written = FIRST_NIGHTS[line]
        Path(file).write_bytes(written)
        return ran

    return run


def read(file="small.csv"):
    return pd.read_csv(file, dtype=str)


def kept_in_order(before, after):
    """How many rows `after` starts with that were in `before`. They must be in its order."""
    before, after = (t.drop(columns="weight", errors="ignore").fillna("") for t in (before, after))
    places = after.merge(before.reset_index(), how="left")["index"]
    count = int(places.notna().sum())
    assert places[:count].is_monotonic_increasing
    return count


@pytest.mark.parametrize("kind", ["points", "weighted", *swept("rows")])
def test_the_first_night_is_fresh_and_the_same_data_changes_nothing(night, cli, kind):
    assert "does not exist yet" in night(OLD, kind=kind).err
    fresh = cli("data.csv", "-n", 60, *KINDS[kind], "--no-report").out
    assert Path("small.csv").read_bytes() == fresh
    night(OLD, kind=kind)
    assert Path("small.csv").read_bytes() == fresh
    night(LOG, "--changes", 0, kind=kind)
    assert Path("small.csv").read_bytes() == fresh
    night(LOG[:2401], kind=kind)
    assert kept_in_order(read(BytesIO(fresh)), read()) >= 57


@every_kind
def test_a_few_rows_follow_the_data_and_results_stay(night, kind):
    night(OLD, kind=kind)
    before = read().assign(result=lambda t: "0" + t.index.astype(str) + ".50")
    before.to_csv("small.csv", index=False)
    night(LOG, "--changes", "10%", kind=kind)
    after = read()
    kept = kept_in_order(before, after)
    assert list(after) == list(before) and len(after) == 60 and 54 <= kept < 60
    assert after["result"][kept:].isna().all() and after["id"].is_unique
    assert (after["day"][kept:].astype(int) >= 24).mean() > 0.6
    if kind == "weighted":
        weights = after["weight"].astype(float)
        assert weights @ after["day"].astype(int) == pytest.approx(LOG["day"].sum())
        assert weights.sum() == pytest.approx(3000)


@pytest.mark.parametrize("kind", ["rows", *swept("points", "weighted")])
def test_rows_that_have_left_go_first(night, kind):
    night(OLD, kind=kind)
    before = read()
    gone = int((before["day"].astype(int) < 4).sum())
    said = night(OLD[400:], "--changes", 3, kind=kind).said
    assert (read()["day"].astype(int) < 4).sum() == gone - 3 and kept_in_order(before, read()) == 57
    assert f"so {gone - 3} of them remain" in said
    assert "remain" not in night(OLD[400:], "--changes", gone, kind=kind).err
    assert read()["day"].astype(int).min() >= 4


def test_a_row_has_left_even_if_only_its_id_has(night):
    night(OLD)
    name = read()["id"][7]
    night(OLD.replace({"id": {name: "another"}}))
    assert name not in set(read()["id"])


@pytest.mark.crossed
@every_kind
@pytest.mark.parametrize("size", [25, 100])
def test_another_size_grows_or_shrinks_it(night, kind, size):
    night(OLD, kind=kind)
    before = read()
    night(OLD, "--changes", 2, kind=kind, size=size)
    assert len(read()) == size and kept_in_order(before, read()) >= min(size, 60) - 2
    report = dcreduce.score("data.csv", "small.csv", all_columns=True)
    assert report["energy_distance"] < 0.6 * report["random_energy_distance"]


@pytest.mark.crossed
@pytest.mark.parametrize("kind", ["rows", "weighted"])
@pytest.mark.parametrize(
    "dialect",
    [
        {"quoting": csv.QUOTE_ALL, "lineterminator": "\r\n", "encoding": "utf-8-sig"},
        {"sep": ";", "decimal": ",", "encoding": "cp1252"},
        {"sep": "\t", "encoding": "utf-16", "float_format": "%.6f"},
    ],
)
def test_a_file_that_another_program_saved_keeps_its_bytes(night, kind, dialect):
    night(OLD, kind=kind)
    before = pd.read_csv("small.csv").assign(result=1.5)
    before.to_csv("small.csv", index=False, **dialect)
    old = Path("small.csv").read_bytes()
    night(LOG, kind=kind)
    reading = {key: dialect[key] for key in ("sep", "decimal", "encoding") if key in dialect}
    after = pd.read_csv("small.csv", **reading)
    assert after.dtypes.equals(before.dtypes) and after["result"].count() == 57
    assert len(after.merge(LOG)) == 60 and Path("small.csv").read_bytes()[:20] == old[:20]
    if kind == "rows":
        text = Path("small.csv").read_bytes().decode(dialect["encoding"])
        assert text.startswith(
            before[before["id"].isin(after["id"])].to_csv(index=False, **dialect)
        )
    else:
        assert after["weight"].sum() == pytest.approx(3000)


@pytest.mark.crossed
@pytest.mark.parametrize("kind", ["rows", "weighted", *swept("points")])
@pytest.mark.parametrize("file", ["s.parquet", "s.csv.gz", "s.jsonl", *swept("s.arrow", "s.tsv")])
def test_other_formats(night, kind, file):
    def load():
        return dcreduce.reduce(file, "100%", rows=True).points

    night(OLD, kind=kind, file=file)
    before, first = load(), Path(file).read_bytes()
    night(OLD, kind=kind, file=file)
    assert Path(file).read_bytes() == first
    night(LOG, kind=kind, file=file)
    assert kept_in_order(before, load()) == 57 and load().dtypes.equals(before.dtypes)
    if file.endswith(".gz"):
        assert gzip.decompress(Path(file).read_bytes()).startswith(b"x,y,day")


def test_a_new_column_that_is_not_fitted_is_named(night):
    night(OLD)
    said = night(LOG.assign(remark="r" + LOG["id"])).said
    assert "still lacks 'remark'" in said and list(read()) == list(LOG)


def test_the_output_may_be_another_file_in_another_format(night, cli):
    night(OLD)
    first = Path("small.csv").read_bytes()
    LOG.to_parquet("data.parquet")
    cli("data.parquet", "-n", 60, "-a", "--rows", "--update", "small.csv", "-o", "new.parquet")
    assert Path("small.csv").read_bytes() == first
    assert kept_in_order(pd.read_csv("small.csv"), pd.read_parquet("new.parquet")) == 57


def test_a_failure_leaves_the_old_file_whole(night, monkeypatch):
    night(OLD)
    first = Path("small.csv").read_bytes()
    assert "lacks the column 'z'" in night(LOG.assign(z=LOG["x"] ** 2), code=1).err

    def full_disk(writer):
        raise OSError("no space left")

    monkeypatch.setattr(outputs.TableWriter, "close", full_disk)
    night(LOG, code=1)
    assert Path("small.csv").read_bytes() == first and len(list(Path().iterdir())) == 2


@pytest.mark.parametrize(
    "line, words",
    [
        ("--update data.csv -o data.csv", "would replace an input"),
        ("--update small.csv --labels small.csv", "would replace an input"),
        ("--update s.xlsx -o s.xlsx", "workbook"),
        ("--update .", "one file"),
        ("--changes 3", "needs --update"),
        ("--update small.csv --changes -1", "a count or a share"),
        ("--update small.csv --extend small.csv", "cannot go with --extend"),
        ("--update small.csv --period 5", "whole periods, so it cannot go with --update"),
        ("--update small.csv --weighted", "not made by --weighted"),
    ],
)
def test_what_is_refused(night, cli, line, words):
    night(OLD[:200], size=10)
    assert words in cli("data.csv", "-n", 10, *line.split(), code=2).err


def test_weights_are_not_mistaken_for_results_or_left_stale_in_silence(night):
    night(OLD, kind="weighted")
    assert "needs --weighted" in night(LOG, code=2).err
    assert "still add up to 2,400" in " ".join(
        night(LOG, "--changes", 0, kind="weighted").err.split()
    )


@pytest.mark.parametrize("options", [{"rows": True}, {"weighted": True}, {"all_columns": True}])
def test_a_new_group_gets_its_rows(options):
    data = LOG.assign(shop=np.where(LOG["day"] < 27, np.resize(["a", "b"], 3000), "new"))
    old = dcreduce.reduce(data[:2700], 60, by="shop", **options).points
    result = dcreduce.reduce(data, 60, by="shop", update=old, changes=6, **options)
    assert 5 <= (result.points["shop"] == "new").sum() <= 6
    assert result.groups.tolist() == result.points["shop"].tolist()


def test_frames_keep_their_index_types_and_results():
    data = LOG.assign(kind=LOG["kind"].astype("category")).set_axis(LOG.index + 5)
    old = dcreduce.reduce(data[:2400], 60, rows=True).points.assign(result=1.5)
    result = dcreduce.reduce(data, 60, rows=True, update=old, changes=4)
    pd.testing.assert_frame_equal(result.points.drop(columns="result"), data.iloc[result.indices])
    assert result.points["result"].count() == 56 and len(result.shares) == 60
    wanted = {"kept": 56, "removed": 4, "added": 4, "left_data": 0, "limit": 4}
    assert result.report["update"] == wanted and result.report["size"] == 60


def test_an_array_is_updated():
    data = np.vstack([normal(900, 2), normal(100, 2) + 8])
    old = dcreduce.reduce(data[:900], 30).points
    assert (dcreduce.reduce(data, 30, update=old, changes=3).points[:, 0] > 5).sum() == 3


@pytest.mark.parametrize("options", [{"weighted": True}, *swept({"rows": True})])
def test_a_table_in_passes(drifting, folder, options, monkeypatch):
    monkeypatch.setattr(loading, "SAMPLE", 15_000)
    old = dcreduce.reduce(drifting[:100_000:10], 80, **options).points
    result = dcreduce.reduce(folder, 80, update=old, changes=8, memory="1M", **options)
    assert result.report["streaming"] and result.report["update"]["left_data"] == 0
    assert result.report["update"]["kept"] == 72 and (result.points["station"] == "r").any()


@pytest.mark.sweep
def test_ten_nights_of_flights_end_near_a_fresh_run(shared):
    flights = pd.read_parquet(shared / "data" / "flights.parquet")
    options = nightly.KINDS["-a --rows"] | {"metrics": "estimate"}
    updated, fresh, left_alone, *_ = nightly.nights(flights[::5], options, 0)
    assert updated < 1.4 * fresh < left_alone / 3
