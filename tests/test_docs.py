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

from . import examples
from .helpers import ROOT, SAMPLE, run_example, shell

PAGES = {path.name: path.read_text() for path in (ROOT / "docs").glob("*.md")}


def block(page, heading, language="sh"):
    section = PAGES[page].split(f"# {heading}\n")[1]
    return re.search(rf"```{language}\n(.*?)```", section, re.DOTALL)[1]


def run(page, heading):
    """The commands of a section, whether or not their output is shown."""
    section = PAGES[page].split(f"# {heading}\n")[1].split("\n## ")[0]
    for language, code in re.findall(r"```(sh|console)\n(.*?)```", section, re.DOTALL):
        commands = [found[0] for found in examples.COMMAND.findall(code)]
        for script in [code] if language == "sh" else commands:
            run_example(script)


def python(page, heading):
    names = {}
    exec(block(page, heading, "python"), names)
    return names


@pytest.fixture(autouse=True)
def _sample_data():
    Path("sample_data").symlink_to(SAMPLE.parent)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=() if page.stem == "README" else pytest.mark.sweep)
        for page in examples.PAGES
        if re.search("```(console|python)", page.read_text())
    ],
    ids=lambda page: page.stem,
)
def test_the_output_that_is_shown_is_real(page):
    Path("page").mkdir()
    for code, shown, real in examples.replay(page, "page")[1]:
        assert examples.is_alike(shown, real), f"{code}\n{real}\nmake docs rewrites the output."


def test_stale_output_would_be_seen():
    shown = "Chose 100 rows.\n  Energy distance 0.12\nNote: one\n      more.\n"
    assert examples.is_alike(shown, "Chose 100 rows.\n  Energy distance  0.15\n")
    for stale in (shown.replace("Chose", "Took"), shown.replace("0.12", "1.2"), ""):
        assert not examples.is_alike(shown, stale)
    assert not examples.is_alike("Energy distance 0.004\n", "Energy distance 0.04\n")
    times = "  n = 50  distance  sec\n  dc  0.016  {}\n"
    assert examples.is_alike(times.format("0.0"), times.format("1.3"))


def test_a_costly_model():
    names = python("recipes.md", "A costly model, from the choice of rows to the interval")
    [line], stress = names["found"].itertuples(), names["crop_stress"](names["data"])
    assert abs(line.mean - stress.mean()) < 4 * line.standard_error < 2 * stress.std() / 10


@pytest.mark.sweep
def test_a_nightly_makefile():
    Path("Makefile").write_text(block("recipes.md", "A nightly Makefile", "make"))
    run("recipes.md", "A nightly Makefile")
    before, after = (
        set(Path(f"{n}.csv").read_text().splitlines()) for n in ("yesterday", "sample")
    )
    assert len(after) == 101 and 0 < len(after - before) <= 10
    pd.read_csv("data.csv").eval("WindSpeed = 60 * WindSpeed").to_csv("data.csv", index=False)
    assert "Error 3" in shell("make").stderr


def test_a_database(sample):
    stored = python("recipes.md", "A database")["database"].sql("FROM small_days").df()
    assert stored.shape == (100, 11)
    assert stored["MaxTemp"].mean() == pytest.approx(sample["MaxTemp"].mean(), abs=0.3)


def test_two_models_on_a_few_prompts():
    names = python("recipes.md", "Compare two models on a few prompts")
    line = names["found"].iloc[-1]
    difference = names["new"] - names["old"]
    assert abs(line["mean"] - difference.mean()) < 4 * line["standard_error"]
    assert line["standard_error"] < 0.7 * difference.std() / 200**0.5


def test_related_tables():
    names = python("recipes.md", "A small copy of related tables")
    assert len(names["chosen"]) == 200 and 10 * names["part"] == pytest.approx(
        names["whole"], rel=0.2
    )


@pytest.mark.sweep
def test_the_pattern_rule_in_parallel():
    Path("Makefile").write_text(block("usage.md", "In a Makefile", "make"))
    for name in "ab":
        shutil.copy(SAMPLE, f"{name}.csv")
    Path("bad.csv").write_text("x\n")
    assert shell("make -k -j3 a.small.csv b.small.csv bad.small.csv").returncode != 0
    assert Path("a.small.csv").read_bytes() == Path("b.small.csv").read_bytes()
    assert shell("make -q a.small.csv").returncode == 0 and not list(Path().glob("*bad.small*"))


@pytest.mark.sweep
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
    run("recipes.md", "Scenarios with the extremes")
    days = pd.read_csv("days.csv")
    assert len(days) == 40 and days["MaxTemp"].max() == sample["MaxTemp"].max()
    assert np.average(days["WindSpeed"], weights=days["weight"]) == pytest.approx(
        sample["WindSpeed"].mean()
    )
    assert (days["Location"][pd.read_csv("day-of.csv")["point"]].array == sample["Location"]).all()


@pytest.mark.sweep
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


@pytest.mark.sweep
def test_a_top_up():
    run("recipes.md", "Topping up a design")
    first, both = (json.loads(Path(f"{n}.report.json").read_text()) for n in ("first", "second"))
    assert both["size"] == 30 and both["energy_distance"] < first["energy_distance"]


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
    parts += [dcreduce.reduce(sample, 9, update=sample[:9], changes=0).report["update"]]
    within = dcreduce.score(sample, sample[:9], within=0.1)["within"]
    parts += [within, within["drifted"][0], report["typical_errors"]]
    parts += [report[name][0] for name in ("groups", "tuning", "ignored_columns", "rules")]
    assert not {key for part in parts for key in part if f"`{key}`" not in PAGES["report.md"]}


def test_no_page_says_gap_for_a_missing_value():
    assert not [name for name, text in PAGES.items() if re.search(r"(?i)\bgaps?\b", text)]


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
                assert anchor in anchors, (page.name, anchor)


@pytest.mark.sweep
def test_periods():
    run("periods.md", "Representative periods")
    run("periods.md", "Hard days")
    assert (pd.read_csv("hard.csv").groupby("period")["duration"].sum() == 24).all()
    assert len(pd.read_csv("days.csv")) == 12 * 24 and len(pd.read_csv("order.csv")) == 365
    assert (
        pd.read_csv("weeks.csv")["load"].max()
        == pd.read_csv("sample_data/hourly.csv")["load"].max()
    )
