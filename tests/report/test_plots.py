import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dcreduce

from ..helpers import SAMPLE, normal

MAGIC = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}


def titles(figure):
    return [axes.get_title() for axes in figure.axes]


@pytest.mark.parametrize(
    "args, form",
    [
        (["-n", 20, "-c", "Date,Location,Sunshine"], "png"),
        (["-n", 20, "-c", "Date,Sunshine", "--memory", "1M"], "pdf"),
        (["score", SAMPLE, "-c", "MinTemp"], "svg"),
        (["compare", "-n", 9, "-m", "random,kmeans"], "svg"),
        (["compare", "-n", "9,30", "-m", "random", "--repeats", 1], "png"),
    ],
)
def test_every_command_draws(cli, args, form):
    cli(*args, SAMPLE, "--plot", f"picture.{form}")
    assert Path(f"picture.{form}").read_bytes().startswith(MAGIC[form])


def test_the_picture_shows_the_points_the_tuning_and_each_column():
    data = pd.DataFrame(normal(500, 2), columns=["$\\bad{ in $", "x" * 300])
    result = dcreduce.reduce(data, 20, match_marginals=False)
    figure = result.plot("picture.png")
    plane, related, tuning, first, second = figure.axes
    drawn = plane.collections[-1].get_offsets()
    assert sorted(drawn.tolist()) == sorted(result.points.to_numpy().tolist())
    [[theirs, ours]] = related.collections[-1].get_offsets().tolist()
    assert [theirs, ours] == pytest.approx([x.corr().iloc[0, 1] for x in (data, result.points)])
    assert tuning.get_xlabel() == "power k"
    assert first.get_title().startswith("$\\bad{ in $") and len(second.get_title()) < 80


def test_of_many_columns_the_worst_matched_are_shown():
    result = dcreduce.reduce(normal(300, 200), 10, "random")
    worst = max(result.report["columns"], key=lambda column: column["ks"])
    shown = titles(result.plot())
    assert len(shown) == 23 and shown[3].startswith(worst["name"] + "\n")


@pytest.mark.parametrize("other", [1.0, np.nan, [0, 0, 0, 1e300]])
def test_degenerate_columns_are_drawn(other):
    data = pd.DataFrame({"a": [1.0, 5, 2, np.nan], "b": other})
    assert titles(dcreduce.reduce(data, 2, "random").plot("picture.png"))[-1].startswith("b")


def test_without_matplotlib_the_error_comes_first(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "[plot]" in cli("-n", 5, "--plot", "picture.png", stdin=b"{}", code=2).err


def test_the_picture_shows_worth_and_the_shares_of_carried_categories(sample):
    shown = titles(dcreduce.reduce(sample[:300], 20, rows=True).plot())
    assert shown[2] == "What the points are worth" and "RainTomorrow\nnot fitted" in shown
