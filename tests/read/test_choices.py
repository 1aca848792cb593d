"""Files with several tables, and the table within a JSON document."""

import json
from pathlib import Path

import pytest

import dcreduce

from .tables import WRITERS, as_read

RECORDS = [{"x": at / 4, "y": at * at % 7} for at in range(12)]
KEYS = [f"k{letter}" for letter in "abcdefghijkl"]
CODES = [{"code": at, "title": f"c{at}"} for at in range(40)]
LINE = {"type": "LineString", "coordinates": [[at / 10, at / 7] for at in range(40)]}


def saved(document):
    Path("t.json").write_text(json.dumps(document))
    return "t.json"


def x_of(found):
    place = [name.rpartition(".")[2] for name in found.names].index("x")
    return [float(row[place]) for row in found.rows]


@pytest.mark.parametrize(
    "document",
    [
        {"order": KEYS, **dict(zip(KEYS, RECORDS, strict=True))},
        {"version": 3, **dict(zip(KEYS, RECORDS, strict=True))},
        {"data": [row | {"tags": KEYS * 2} for row in RECORDS]},
        {"meta": {"codes": CODES}, "data": RECORDS},
        [{"page": at, "results": RECORDS[4 * at : 4 * at + 4]} for at in range(3)],
        {
            "type": "FeatureCollection",
            "features": [{"type": "Feature", "properties": r, "geometry": LINE} for r in RECORDS],
        },
    ],
    ids=["keyed", "versioned", "tagged", "beside metadata", "pages", "GeoJSON"],
)
def test_a_longer_list_is_not_taken_for_the_records(document):
    assert x_of(as_read(saved(document))) == [row["x"] for row in RECORDS]


def test_two_lists_of_records_are_refused_until_one_is_chosen(cli):
    path = saved({"shop": {"sales": RECORDS}, "stock": CODES})
    refusal = cli(path, "-n", 3, code=1).err
    assert all(word in refusal for word in ("shop.sales", "stock", "--table"))
    assert as_read(path, table="shop.sales").names == as_read(path, table=1).names == ["x", "y"]
    assert len(dcreduce.reduce(path, 3, table=2).points) == 3
    assert "stock" in cli(path, "-n", 3, "--table", "stocks", code=2).err


@pytest.mark.parametrize("save", WRITERS)
def test_tables_side_by_side_are_refused_until_one_is_chosen(cli, save):
    rates = [[f"m{key}", 2 + at / 8] for at, key in enumerate(KEYS[:5])] + [[None, None]] * 7
    rows = [[*row.values(), None, *rate] for row, rate in zip(RECORDS, rates, strict=True)]
    path = save([["x", "y", None, "month", "rate"], *rows])
    assert "--table" in cli(path, "-n", 3, code=1).err
    left, right = as_read(path, table=1), as_read(path, table=2)
    assert (left.names, len(left.rows)) == (["x", "y"], 12)
    assert (right.names, len(right.rows)) == (["month", "rate"], 5)


@pytest.mark.parametrize("save", WRITERS)
def test_an_empty_column_with_a_name_parts_nothing(save):
    rows = [[*row.values(), None, at if at < 5 else None] for at, row in enumerate(RECORDS)]
    found = as_read(save([["x", "y", "remark", "rate"], *rows]))
    assert (found.names, len(found.rows)) == (["x", "y", "remark", "rate"], 12)


def test_a_format_with_one_table_refuses_the_option(cli, sample):
    sample.to_parquet("t.parquet")
    assert "has one" in cli("t.parquet", "-n", 3, "--table", 1, code=2).err
