"""Several files as one table."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import dcreduce
from dcreduce.read.formats import parquet


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_files_and_globs_in_any_column_order(cli, sample, kind):
    parts = {"whole": sample, "part1": sample[:1000], "part2": sample[1000:].iloc[:, ::-1]}
    for name, part in parts.items():
        getattr(part, f"to_{kind}")(f"{name}.{kind}", index=False)
    ways = [[f"whole.{kind}"], [f"part1.{kind}", f"part2.{kind}"], [f"part*.{kind}"]]
    assert len({cli(*way, "-n", 9, "--rows", "--no-report").out for way in ways}) == 1


@pytest.mark.parametrize("kind", ["csv", "parquet"])
@pytest.mark.parametrize("fault", ["another table", "has text"])
def test_files_that_disagree_are_named_with_the_column(cli, sample, kind, fault):
    first, second = sample, sample.assign(MinTemp=sample["Date"])
    if fault == "another table":
        first, second = sample.drop(columns="MinTemp"), sample[["MinTemp", "Date"]]
    for name, part in (("one", first), ("two", second)):
        getattr(part, f"to_{kind}")(f"{name}.{kind}", index=False)
    error = cli(f"*.{kind}", "-n", 5, code=1).err
    assert f"two.{kind}" in error and "'MinTemp'" in error


@pytest.mark.parametrize("kind", ["csv", "parquet", "feather"])
def test_added_columns_give_the_union_with_gaps(cli, sample, kind):
    Path("all").mkdir()
    parts = [sample[:1000].drop(columns=["MinTemp", "WindDir"]), sample[1000:]]
    for at, part in enumerate(parts):
        part.to_feather(f"all/{at}") if kind == "feather" else getattr(part, f"to_{kind}")(
            f"all/{at}", index=False
        )
    ran = cli("all", "-n", "100%", "--rows", "--no-report")
    assert "Not every file has 'MinTemp', 'WindDir'" in ran.said
    pd.testing.assert_frame_equal(ran.table, pd.concat(parts), check_dtype=False)


def test_hive_partitions_become_columns(folder, drifting):
    result = dcreduce.reduce(folder, 6, "random", rows=True)
    assert result.points.equals(drifting.iloc[result.indices].reset_index(drop=True))


def test_one_huge_row_group_is_read_in_batches(cli, drifting, monkeypatch):
    pq.write_table(pa.Table.from_pandas(drifting), "one.parquet")
    args = ["one.parquet", "-n", 9, "-m", "random", "--rows", "--memory", "1M", "--no-report"]
    whole = cli(*args, "--rest", "a.csv").out
    monkeypatch.setattr(parquet, "SMALL", 200_000)
    assert cli(*args, "--rest", "b.csv").out == whole
    assert Path("a.csv").read_bytes() == Path("b.csv").read_bytes()
