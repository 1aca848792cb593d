import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dcreduce
from dcreduce.report.verdict import rough

from ..helpers import SAMPLE, normal, swept

MAGIC = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}


def titles(figure):
    return [axes.get_title() for axes in figure.axes]


@pytest.mark.parametrize(
    "args, form",
    [
        (["-n", 20, "-c", "Date,Sunshine", "--memory", "1M"], "pdf"),
        (["score", SAMPLE, "-c", "MinTemp"], "svg"),
        (["compare", "-n", 9, "-m", "random,kmeans"], "svg"),
        *swept(
            (["-n", 20, "-c", "Date,Location,Sunshine"], "png"),
            (["compare", "-n", "9,30", "-m", "random", "--repeats", 1], "png"),
        ),
    ],
)
def test_every_command_draws(cli, args, form):
    cli(*args, SAMPLE, "--plot", f"picture.{form}")
    assert Path(f"picture.{form}").read_bytes().startswith(MAGIC[form])


def test_the_picture_shows_the_points_the_tuning_and_each_column():
    data = pd.DataFrame(normal(500, 2), columns=["$\\bad{ in $", "x" * 300])
    result = dcreduce.reduce(data, 20, match_marginals=False)
    plane, tuning, errors, first, second = result.plot("picture.png").axes  # and no single dot
    drawn = plane.collections[-1].get_offsets()
    assert sorted(drawn.tolist()) == sorted(result.points.to_numpy().tolist())
    assert tuning.get_xlabel() == "power of the distances"
    texts = [text.get_text() for text in errors.texts]
    assert rough(result.report["energy_distance"]) in texts and "a column's mean" in texts
    assert first.get_title().startswith("$\\bad{ in $") and len(second.get_title()) < 100


def test_each_correlation_is_a_dot():
    data = pd.DataFrame(normal(500, 3))
    result = dcreduce.reduce(data, 20, "random")
    dots = result.plot().axes[1].collections[-1].get_offsets()
    wanted = [table.corr().to_numpy()[np.triu_indices(3, 1)] for table in (data, result.points)]
    assert np.asarray(dots) == pytest.approx(np.transpose(wanted))


@pytest.mark.parametrize("size", [30, 120, 200, 350, 1000])
def test_a_histogram_holds_all_of_its_columns_mass(size):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"flag": rng.random(3000) < 0.52, "stars": rng.integers(1, 4, 3000)}) * 1
    data = data.assign(tail=rng.standard_cauchy(3000), rare=(rng.random(3000) < 0.001) * 7.3)
    panels = dcreduce.reduce(data, size, "random").plot().axes[-4:]
    for name, panel in zip(data, panels, strict=True):
        assert [patch.get_data().values.sum() for patch in panel.patches] == pytest.approx([1, 1])
        if name in ("flag", "stars"):
            heights, edges, _ = panel.patches[0].get_data()
            assert np.histogram(data[name], edges)[0] / 3000 == pytest.approx(heights)
            assert edges[0] < data[name].min() and data[name].max() < edges[-1]


def test_of_many_columns_the_worst_matched_are_shown():
    result = dcreduce.reduce(normal(300, 200), 10, "random")
    worst = max(result.report["columns"], key=lambda column: column["ks"])
    shown = titles(result.plot())
    assert len(shown) == 23 and shown[3].startswith(worst["name"] + "\n")


@pytest.mark.parametrize("other", [1.0, np.nan, [0, 0, 0, 1e300]])
def test_degenerate_columns_are_drawn(other):
    data = pd.DataFrame({"a": [1.0, 5, 2, np.nan], "b": other})
    last = titles(dcreduce.reduce(data, 2, "random").plot("picture.png"))[-1]
    assert last.startswith("a" if other == 1.0 else "b")  # a constant has nothing to show


def test_without_matplotlib_the_error_comes_first(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "[plot]" in cli("-n", 5, "--plot", "picture.png", stdin=b"{}", code=2).err


def test_the_picture_shows_the_errors_and_the_shares_of_carried_categories(sample):
    shown = titles(dcreduce.reduce(sample[:300], 20, rows=True).plot())
    assert shown[2] == "Typical error in" and "RainTomorrow\ncopied but not matched" in shown
