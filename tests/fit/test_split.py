import json
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, cross_val_score

import dcreduce
from dcreduce.fit import chunks

from ..helpers import SAMPLE, energy, normal, swept


def test_every_row_is_written_once_in_order_with_its_own_text(cli):
    ran = cli("split", SAMPLE, "--folds", 7, "--missing", "drop", "-o", "folds.csv")
    written = [line.rsplit(",", 1) for line in Path("folds.csv").read_text().splitlines()]
    assert [line for line, _ in written] == SAMPLE.read_text().splitlines()
    sizes = Counter(part for _, part in written[1:])
    assert set(sizes) == set("0123456") and set(sizes.values()) == {428, 429}
    parts = json.loads(Path("folds.report.json").read_text())["parts"]
    assert [part["rows"] for part in parts] == [sizes[str(at)] for at in range(7)]
    assert "times closer than in a random split" in ran.said


@pytest.mark.parametrize("form", ["csv", "parquet", "jsonl"])
def test_a_file_for_each_part(cli, sample, form):
    cli("split", SAMPLE, "--parts", "train=70,valid=15,test=15", "-o", f"{{part}}.{form}")
    reader = {"csv": pd.read_csv, "parquet": pd.read_parquet}.get(
        form, partial(pd.read_json, lines=True)
    )
    parts = [reader(f"{name}.{form}") for name in ("train", "valid", "test")]
    assert list(map(len, parts)) == [2100, 450, 450] and list(parts[0]) == list(sample)
    wet = [(part["RainTomorrow"] == "Yes").mean() for part in parts]
    assert np.ptp(wet) < 0.012 and Path("split.report.json").exists()


@pytest.mark.parametrize("metrics", ["exact", "estimate"])
@pytest.mark.parametrize("parts", [5, [0.97, 0.03]])
def test_the_report_is_each_parts_energy_distance(parts, metrics):
    data = normal(2000, 4)
    result = dcreduce.split(data, parts, scale="none", metrics=metrics)
    for entry in result.report["parts"]:
        truth = energy(data, result.parts[entry["name"]])
        assert entry["energy_distance"] == pytest.approx(
            truth, rel=1e-6, abs=4 * (entry["standard_error"] or 0)
        )
        assert truth < entry["random_energy_distance"] / 4


@pytest.mark.parametrize("memory", ["1M", "4G"])
def test_a_rare_class_is_in_every_fold_and_groups_get_their_share(sample, memory, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_ROWS", 500)
    sample["kind"] = np.where(sample.index % 600 == 7, "rare", sample["Location"])
    for at in range(6):
        sample[at * 500 : at * 500 + 500].to_parquet(f"{at}.parquet")
    result = dcreduce.split("*.parquet", 5, by="kind", missing="drop", memory=memory)
    counts = pd.crosstab(sample["kind"], result.labels)
    assert counts.loc["rare"].tolist() == [1] * 5 and set(counts.sum()) == {600}
    assert (counts.max(axis=1) - counts.min(axis=1)).max() <= 1
    assert bool(result.report["streaming"]) == (memory == "1M")
    assert all(
        part["energy_distance"] < part["random_energy_distance"] / 2
        for part in result.report["parts"]
    )
    assert result.parts[2].equals(sample[result.labels == 2].reset_index(drop=True))


@pytest.mark.parametrize("memory", ["1M", *swept("4G")])
def test_units_stay_whole_and_are_balanced(memory, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_ROWS", 500)
    rng = np.random.default_rng(0)
    patient = rng.permutation(np.repeat(np.arange(300), rng.integers(1, 20, 300)))
    data = pd.DataFrame(
        normal(300, 3)[patient] + 0.3 * normal(len(patient), 3, 1), columns=list("abc")
    )
    data = data.assign(patient=patient, ill=patient < 5)
    for at, rows in enumerate(np.array_split(np.arange(len(data)), 4)):
        data.iloc[rows].to_parquet(f"{at}.parquet", index=False)
    result = dcreduce.split("*.parquet", 5, together="patient", by="ill", memory=memory)
    assert (data.assign(part=result.labels).groupby("patient")["part"].nunique() == 1).all()
    assert np.ptp(np.bincount(result.labels)) <= 6 and len(set(result.labels[data["ill"]])) == 5
    values = data[list("abc")].to_numpy()
    chance = np.mean([energy(values, values[rng.permutation(300)[patient] < 60]) for _ in range(5)])
    assert max(energy(values, values[result.labels == at]) for at in range(5)) < chance / 2.5
    assert result.report["parts"][0]["random_energy_distance"] == pytest.approx(chance, rel=0.5)


def test_too_few_units_are_admitted(sample):
    notes = dcreduce.split(sample, 3, together="Location").report["notes"]
    assert "too few or too unequal" in notes[0]


def test_weighted_parts_have_the_weighted_means():
    data, weights = normal(3000, 2), np.random.default_rng(1).gamma(1, size=3000)
    labels = dcreduce.split(data, 3, weights=weights).labels
    means = [
        np.average(data[labels == at], axis=0, weights=weights[labels == at]) for at in range(3)
    ]
    assert np.ptp(means, axis=0).max() < 0.04


def test_the_same_labels_whatever_the_threads():
    one, many = (dcreduce.split(normal(30_000, 3), 3, threads=count).labels for count in (1, 3))
    assert np.array_equal(one, many)


@pytest.mark.parametrize("rows, folds", [(2, 2), (5, 5), (40, 3), (700, 300)])
def test_tiny_and_constant_tables(rows, folds):
    for data in (normal(rows, 2), np.ones((rows, 1))):
        result = dcreduce.split(data, folds)
        assert np.ptp(np.bincount(result.labels)) <= 1 and len(result.report["parts"]) == folds


@pytest.mark.parametrize(
    "args, words",
    [
        ("", "either --folds"),
        ("--folds 1", "from 2 up"),
        ("--folds 4", "cannot be made of 3 rows"),
        ("--parts a=1,A=2", "name of its own"),
        ("--parts a=1,b=0", "positive number"),
        ("--parts a=1000,b=1 -o {part}.csv", "would get none"),
        ("--parts ../a=1,b=1 -o {part}.csv", "cannot be in a file name"),
        ("--folds 2", "adds a column 'part'"),
        ("--folds 2 --together part -o {part}.csv", "1 unit, too few"),
    ],
)
def test_a_wrong_call_writes_nothing(cli, args, words):
    data = b"x,part\n1.5,a\n7,a\n2,a\n" if "part" in args + words else b"x\n1.5\n7\n2\n"
    assert words in cli("split", *args.split(), stdin=data, code=2).err and not list(
        Path().iterdir()
    )


def test_folds_serve_scikit_learn(sample):
    data = sample.dropna()[:400]
    X, wet = data[["MinTemp", "Sunshine"]], data["RainTomorrow"]
    tests = [test for _, test in dcreduce.Folds(4).split(X, wet)]
    assert np.array_equal(np.sort(np.concatenate(tests)), np.arange(len(X)))
    assert np.ptp([(wet.iloc[test] == "Yes").sum() for test in tests]) <= 1
    assert len(cross_val_score(LogisticRegression(), X, wet, cv=dcreduce.Folds(4))) == 4
    search = GridSearchCV(Ridge(), {"alpha": [1, 1e6]}, cv=dcreduce.Folds(3))
    assert search.fit(X.to_numpy(), data["MaxTemp"], groups=data["Date"]).best_params_ == {
        "alpha": 1
    }
    for train, test in dcreduce.Folds(3).split(X, groups=data["Date"]):
        assert not set(data["Date"].iloc[train]) & set(data["Date"].iloc[test])


def test_folds_take_intervals_as_a_target():
    data = normal(90, 2)
    bands = pd.Series(pd.qcut(data[:, 0], 3))
    for _, test in dcreduce.Folds(3).split(data, bands):
        assert bands[test].value_counts().tolist() == [10, 10, 10]


def test_folds_keep_groups_under_metadata_routing():
    import sklearn
    from sklearn.linear_model import Ridge
    from sklearn.model_selection import cross_validate

    data, groups = normal(60, 3), np.arange(60) // 5
    with sklearn.config_context(enable_metadata_routing=True):
        folds, params = dcreduce.Folds(3, exclude=0), {"groups": groups}
        found = cross_validate(
            Ridge(), data[:, :2], data[:, 2], cv=folds, params=params, return_indices=True
        )
    assert not any(
        set(groups[a]) & set(groups[b]) for a, b in zip(*found["indices"].values(), strict=True)
    )
