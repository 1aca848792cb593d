"""Tables above the memory budget."""

import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import dcreduce
from dcreduce import pipeline
from dcreduce.engines import memory, spool
from dcreduce.engines.workspace import workspace
from dcreduce.options import Options, Parts
from dcreduce.profile import loading, space
from dcreduce.read.files import open_table
from dcreduce.read.formats import csv as text

from ..helpers import in_space, normal, swept


@pytest.fixture(autouse=True)
def _small_samples(monkeypatch):
    monkeypatch.setattr(loading, "SAMPLE", 30_000)
    monkeypatch.setattr(text, "PART", 1 << 18)


@pytest.mark.sweep
@pytest.mark.parametrize("options", [{}, *swept({"rows": True})])
def test_sorted_input_in_passes_is_as_close_as_in_memory(folder, options, monkeypatch):
    streamed = dcreduce.reduce(folder, 100, **options)
    monkeypatch.setattr(loading, "SAMPLE", 200_000)
    whole = dcreduce.reduce(folder, 100, **options)
    assert whole.report["streaming"] is None
    assert streamed.report["streaming"]["sample_rows"] == pytest.approx(30_000, rel=0.05)
    truth = dcreduce.score(folder, streamed.points)["energy_distance"]
    assert truth < 1.1 * whole.report["energy_distance"]
    for ours, theirs in zip(streamed.report["columns"], whole.report["columns"], strict=True):
        for key in ("missing", "mean", "sd"):
            assert ours[key] == pytest.approx(theirs[key], rel=1e-9)


@pytest.mark.sweep
def test_the_standard_error_covers_the_sampling(drifting, monkeypatch):
    monkeypatch.setattr(loading, "SAMPLE", 1200)
    monkeypatch.setattr(loading, "AMPLE", 1)
    data, misses = drifting[::20], []
    points = dcreduce.reduce(data, 40, "support", memory="1M").points
    truth = dcreduce.score(data, points, metrics="exact")
    for seed in range(12):
        report = dcreduce.score(data, points, memory="1M", seed=seed)
        errors = report["standard_error"]
        misses += [abs(report[key] - truth[key]) / error for key, error in errors.items()]
    assert np.mean(np.array(misses) <= 3) >= 0.95 and np.mean(misses) > 0.3


def test_a_pipe_is_spooled_and_every_output_covers_all_rows(cli, drifting, monkeypatch):
    monkeypatch.setattr(spool, "IN_MEMORY", 1000)
    monkeypatch.setattr(tempfile, "tempdir", str(Path.cwd()))
    data = drifting.to_csv(index=False).encode()
    options = "-n 30 --rows --memory 5M --rest rest.csv --labels labels.csv --keep-extremes b"
    ran = cli(*options.split(), stdin=data)
    assert "in passes" in ran.said
    assert sorted(path.name for path in Path().iterdir()) == ["labels.csv", "rest.csv"]
    written = ran.out.splitlines() + Path("rest.csv").read_bytes().splitlines()[1:]
    assert sorted(written) == sorted(data.splitlines())
    assert ran.table["b"].max() == drifting["b"].max()
    distances = cdist(*in_space(pd.read_csv(io.BytesIO(data)), ran.table[["a", "b", "c"]]))
    assert np.array_equal(pd.read_csv("labels.csv")["point"], distances.argmin(axis=1))


def test_groups_weights_and_categories_in_passes(folder, drifting):
    points = dcreduce.reduce(folder, 61, by="station", memory="5M").points
    assert points["station"].value_counts().to_dict() == {"p": 30, "q": 20, "r": 10, "s": 1}
    data = drifting.assign(w=np.where(drifting["station"] == "r", 5.0, 1))
    points = dcreduce.reduce(data, 20, weights="w", categories=True, memory="5M").points
    assert points["station"].value_counts().to_dict() == {"r": 10, "p": 6, "q": 4}


def test_a_job_that_cannot_fit_says_so(cli, folder, monkeypatch):
    monkeypatch.setattr(loading, "LEAST_ROOM", 1_000_000)
    assert "raise --memory" in cli(folder, "-n", "50%", "--memory", "5M", code=1).err


def test_the_default_budget_heeds_the_containers_limit():
    for name, content in {
        "proc/self/cgroup": "0::/jobs/one\n",
        "sys/fs/cgroup/jobs/memory.max": "300000000\n",
        "sys/fs/cgroup/jobs/one/memory.max": "max\n",
    }.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(content)
    assert memory.allowance(Path()) == 300_000_000


def test_a_long_table_is_read_in_passes_whatever_the_memory(drifting, monkeypatch):
    monkeypatch.setattr(loading, "SAMPLE", 1500)
    data = drifting[::30]
    assert dcreduce.reduce(data, 10, "random", memory="100G").report["streaming"]
    assert not dcreduce.reduce(data, "20%", "random").report["streaming"]
    assert not dcreduce.score(data, data[:10], metrics="exact")["streaming"]


def test_a_category_of_many_levels_takes_few_coordinates_and_scores_alike(monkeypatch):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.standard_normal(4000), "c": rng.zipf(1.3, 4000) % 400})
    data["c"] = "L" + data["c"].astype(str)
    monkeypatch.setattr(space, "EXACT_ROWS", 1000)
    result = dcreduce.reduce(data, 60, columns=["x", "c"])
    assert result._reduced.dataset.frame.width == 65
    quotas = 60 * data["c"].value_counts(normalize=True)
    assert quotas.sub(result.points["c"].value_counts(), fill_value=0).abs().max() < 1
    truth = dcreduce.score(data, result.points, columns=["x", "c"], metrics="exact")
    assert result.report["energy_distance"] == pytest.approx(truth["energy_distance"], rel=0.08)


def test_the_bar_moves_while_rows_are_divided():
    shown = []
    with workspace(
        Options(), lambda stage, done, total: shown.append((stage, done / (total or 1)))
    ) as work:
        pipeline.split(work, open_table(work, normal(40_000, 3)), Parts.of(4))
    shares = [share for stage, share in shown if stage == "Dividing"]
    assert np.diff(shares).max() < 0.25 and shares[-1] > 0.9
