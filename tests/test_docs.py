"""The docs' examples run, and the docs cover what there is."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dcreduce
from dcreduce.cli.main import main

from .helpers import ROOT, SAMPLE, run_example, shell

PAGES = {path.name: path.read_text() for path in (ROOT / "docs").glob("*.md")}


def block(page, heading, language="sh"):
    section = PAGES[page].split(f"# {heading}\n")[1]
    return re.search(rf"```{language}\n(.*?)```", section, re.DOTALL)[1]


def run(page, heading):
    run_example(block(page, heading))


def python(page, heading):
    names = {}
    exec(block(page, heading, "python"), names)
    return names


@pytest.fixture(autouse=True)
def _sample_data():
    Path("sample_data").symlink_to(SAMPLE.parent)


def test_one_liners():
    run("usage.md", "One-liners and pipes")
    assert pd.read_csv("small.csv").shape == (50, 11) and len(pd.read_parquet("small.parquet")) < 50


def test_the_pattern_rule_in_parallel():
    Path("Makefile").write_text(block("usage.md", "In a Makefile", "make"))
    for name in "ab":
        shutil.copy(SAMPLE, f"{name}.csv")
    Path("bad.csv").write_text("x\n")
    assert shell("make -k -j3 a.small.csv b.small.csv bad.small.csv").returncode != 0
    assert Path("a.small.csv").read_bytes() == Path("b.small.csv").read_bytes()
    assert shell("make -q a.small.csv").returncode == 0 and not list(Path().glob("*bad.small*"))


def test_python():
    names = python("usage.md", "Python")
    assert (len(names["test"]), len(names["train"]), len(names["runs"])) == (600, 2400, 8)


def test_weighted_rows(sample):
    run("weighted.md", "Weighted rows")
    names = python("weighted.md", "Using the weights")
    assert names["mean"] == pytest.approx(sample["Rainfall"].mean())
    assert names["by_place"]["total"].tolist() == pytest.approx(names["totals"].tolist())
    means = sample.groupby("Location")["Rainfall"].mean()
    assert names["by_place"]["mean"].tolist() == pytest.approx(means.tolist(), abs=0.3)


def test_algorithms():
    names = python("algorithms.md", "Algorithms on arrays")
    assert names["ours"] < names["theirs"] / 2
    assert python("algorithms.md", "In scikit-learn")["centres"].shape == (20, 4)


def test_representative_days():
    run("recipes.md", "Representative days")
    days, year = pd.read_csv("days.csv"), pd.read_csv("sample_data/hourly.csv")
    assert days["load"] @ days["weight"] == pytest.approx(year["load"].sum(), rel=1e-3)
    assert days["load"].max() == year["load"].max()
    names = python("recipes.md", "Representative days")
    assert len(names["year"]) == len(year) and len(names["same_days"]) == 12 * 24
    assert np.corrcoef(names["year"]["load"], year["load"])[0, 1] > 0.85
    assert np.corrcoef(names["same_days"]["temperature"], days["temperature"])[0, 1] > 0.9


def test_chosen_keys_carry_into_a_second_table():
    names = python("recipes.md", "Whole customers, and their other tables")
    assert names["second"]["Date"].nunique() == 20 and len(names["second"]) == len(names["fixture"])


def test_a_background_for_shap():
    names = python("recipes.md", "A background for SHAP")
    predictions = names["model"].predict(names["X"])
    truth = predictions[:5] - predictions.mean()
    # The mean over 50 random rows would be off by 0.14 sd.
    assert np.abs(names["values"].sum(axis=1) - truth).max() < 0.04 * predictions.std()


def test_a_train_test_split(sample):
    run("recipes.md", "A train/test split")
    train, test = (pd.read_csv(f"{part}.csv") for part in ("train", "test"))
    assert (len(train), len(test)) == (2400, 600)
    wet = [(table["RainTomorrow"] == "Yes").mean() for table in (test, sample)]
    assert wet[0] == pytest.approx(wet[1], abs=0.005)


def test_scenarios(sample):
    run("recipes.md", "Scenarios for a costly model")
    days = pd.read_csv("days.csv")
    assert len(days) == 40 and days["MaxTemp"].max() == sample["MaxTemp"].max()
    assert np.average(days["WindSpeed"], weights=days["weight"]) == pytest.approx(
        sample["WindSpeed"].mean()
    )
    assert (days["Location"][pd.read_csv("day-of.csv")["point"]].array == sample["Location"]).all()


def test_splits():
    run("splits.md", "Splits")
    assert len(pd.read_csv("valid.csv")) == 450
    assert (pd.read_csv("days.csv").groupby("Date")["part"].nunique() == 1).all()
    names = python("splits.md", "Python")
    assert len(names["scores"]) == 5 and len(names["train"]) > 3 * len(names["test"])


def test_a_fixture():
    run("recipes.md", "A small fixture from a production table")
    fixture, whole = map(pd.read_parquet, ("fixture.parquet", SAMPLE.with_suffix(".parquet")))
    assert len(fixture) == 40 and fixture.dtypes.equals(whole.dtypes)


def test_a_top_up():
    run("recipes.md", "Topping up a design")
    first, both = (json.loads(Path(f"{n}.report.json").read_text()) for n in ("first", "second"))
    assert both["size"] == 30 and both["energy_distance"] < first["energy_distance"]


def test_counts():
    run("recipes.md", "Counts or survey weights")
    assert pd.read_csv("people.csv")["age"].tolist() == [25, 40, 40, 40, 70]


def test_a_folder_in_passes():
    run("large-tables.md", "Large tables")
    report = json.loads(Path("rows.report.json").read_text())
    assert report["input"]["rows"] == 6000 and report["streaming"]


def test_every_command_and_option_is_documented():
    for name, command in main.commands.items():
        assert f"`dcreduce {name} " in PAGES["usage.md"]
        flags = [flag for p in command.params for flag in p.opts + p.secondary_opts]
        missing = [
            f for f in flags if f[0] == "-" and not re.search(f"`{f}[` ]", PAGES["usage.md"])
        ]
        assert not missing


def test_every_field_of_the_report_is_documented(sample):
    options = {"by": "Location", "categories": True, "weights": "WindSpeed", "memory": "1M"}
    report = dcreduce.reduce(SAMPLE, 8, extend=sample[:2], **options).report
    parts = [report, report["input"], report["streaming"], report["extend"], *report["columns"]]
    parts += [
        report["worth"],
        report["unseen"],
        report["worst_answer"],
        report["correlation"],
        report["correlation"]["pearson"],
    ]
    parts += [report["totals"], dcreduce.score(SAMPLE, sample[:9], target="Rainfall")["target"][0]]
    parts += [report[name][0] for name in ("groups", "tuning", "ignored_columns", "rules")]
    assert not {key for part in parts for key in part if f"`{key}`" not in PAGES["report.md"]}


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
                assert anchor in anchors, (page.name, anchor)


def test_periods():
    run("periods.md", "Representative periods")
    assert (pd.read_csv("hard.csv").groupby("period")["duration"].sum() == 24).all()
    assert len(pd.read_csv("days.csv")) == 12 * 24 and len(pd.read_csv("order.csv")) == 365
    assert (
        pd.read_csv("weeks.csv")["load"].max()
        == pd.read_csv("sample_data/hourly.csv")["load"].max()
    )
