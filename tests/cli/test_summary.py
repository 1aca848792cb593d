"""What was written, how good it is, and whether anything must be done: in 80 columns, 18 lines."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from rich.cells import cell_len

import dcreduce
from benchmarks.tables import orders
from dcreduce.cli.layout import merged
from dcreduce.cli.main import main
from dcreduce.report.verdict import rough

from ..helpers import FOUR_COLUMNS, SAMPLE, cramer, energy, in_space, normal, swept

HOURLY = SAMPLE.with_name("hourly.csv")
JARGON = r"(?<!--)\b(gaps?|levels?|ks|carried|marginals matched|on ranks|in 20|k = )"


def fits(text):
    return len(text.splitlines()) <= 18 and max(map(cell_len, text.splitlines())) <= 80


def figures(ran, name):
    line = next(line for line in ran.err.splitlines() if line.startswith(f"  {name}"))
    return [float(figure) for figure in re.findall(r"[\d.]+", line)]


@pytest.fixture
def untidy():
    """A table that earns six notes, of five kinds."""
    table = pd.DataFrame(normal(400, 4).round(2), columns=[*"abcd"]).assign(row=np.arange(400))
    table.loc[:5, "a"], table.loc[7, "b"], table.loc[9, "c"] = -999, 5e4, 7e4
    table["kind"], table["name"] = np.resize(["x", "X"], 400), [f"n{k}" for k in range(400)]
    table.to_csv("in.csv", index=False)
    return ["in.csv", "-n", 20, "-a", "-m", "kmeans"]


def test_it_says_what_was_written_then_the_errors_then_a_verdict(cli):
    ran = cli(SAMPLE, "-n", 100, "-a", "-o", "small.csv")
    opening, table, verdict = (" ".join(part.split()) for part in ran.err.split("\n\n"))
    assert opening == (
        "Reduced 3,000 rows to 100 points, with all 11 columns, in small.csv. "
        "Each point stands for 30 rows."
    )
    assert table.startswith("Typical error in these points 100 random rows")
    report = json.loads(Path("small.report.json").read_text())
    for name, key in (("Energy", "energy_distance"), ("Cramér", "cramer_statistic")):
        assert figures(ran, name) == pytest.approx([report[key], report[f"random_{key}"]], rel=0.05)
    assert verdict.endswith("No bias was found among filters of one or two conditions.")
    assert report["worst_answer"]["question"] not in ran.said


@pytest.mark.parametrize("metrics", ["exact", *swept("estimate")])
def test_the_figures_for_random_rows_are_those_of_random_rows(metrics):
    data = pd.DataFrame(normal(600, 3) @ normal(3, 3, 1))
    report = dcreduce.score(data, data[:200], metrics=metrics)
    draws = [data.sample(200, random_state=seed) for seed in range(60)]
    spaces = [in_space(data, rows) for rows in draws]
    for key, statistic in (("energy_distance", energy), ("cramer_statistic", cramer)):
        mean = np.mean([statistic(*space) for space in spaces])
        assert report[f"random_{key}"] == pytest.approx(mean, rel=0.15)
    means = [
        ((rows.mean() - data.mean()) / data.std(ddof=0)).abs().mean()
        for rows in (data[:200], *draws)
    ]
    assert report["typical_errors"]["means"]["points"] == pytest.approx(means[0])
    assert report["typical_errors"]["means"]["random"] == pytest.approx(np.mean(means), rel=0.45)
    pairs = np.mean([(rows.corr() - data.corr()).abs().sum().sum() / 6 for rows in draws])
    chance = report["correlation"]["pearson"]["resolved"]["random_mean_error"]
    assert chance == pytest.approx(pairs, rel=0.5)


@pytest.mark.parametrize(
    "line",
    [
        f"{SAMPLE} -n 9",
        f"{SAMPLE} -n 9 -a -m kmeans",
        f"{SAMPLE} -n 30 --no-match-marginals --by Location --calibrate",
        f"{SAMPLE} -n 12 --target RainTomorrow",
        f"{SAMPLE} -n 9 --together Date",
        f"{SAMPLE} -n 100% --rows",
        f"{SAMPLE} --within 0.1 --rows",
        f"{HOURLY} -n 6 --period 1d -a -c load",
        f"{HOURLY} --segments 20",
        f"split {SAMPLE} --folds 30",
        f"score {SAMPLE} {SAMPLE} -c MinTemp --within 0.1",
    ],
)
def test_every_kind_of_run_fits_and_is_plain(cli, line):
    ran = cli(*line.split(), "-o", "表" * 30 + ".csv")
    assert fits(ran.err) and not re.search(JARGON, ran.said) and "\x1b" not in ran.err


@pytest.mark.parametrize("command", main.commands)
def test_help_fits_and_is_plain(cli, command):
    text = cli(command, "--help").out.decode()
    assert max(map(len, text.splitlines())) <= 80 and not re.search(JARGON, text)
    assert ("paper's own" in " ".join(text.split())) == (command in ("reduce", "compare"))


def test_notes_come_last_and_the_report_has_the_rest(cli, untidy):
    ran = cli(*untidy, "-o", "out.csv")
    assert fits(ran.err) and ran.err.splitlines()[-1].startswith("See out.report.json for")
    notes = json.loads(Path("out.report.json").read_text())["notes"]
    assert len(notes) >= 6 and any(note.startswith("Column 'c', row 10") for note in notes)


def test_no_note_is_cut_where_no_report_has_it(cli, untidy):
    ran = cli(*untidy)
    assert ran.err.count("Note: ") >= 5 and "more note" not in ran.said
    assert "Column 'b', row 8" in ran.said and "Likewise 'c'." in ran.said


def test_notes_come_before_an_error_that_they_may_explain(cli, untidy):
    ran = cli(*untidy, "--rows", "--keep-extremes", "a,b,c", "-n", 2, code=2)
    assert ran.err.startswith("Note: ") and ran.err.splitlines()[-1].startswith("Error")


def test_only_notes_of_one_kind_are_merged():
    notes = ["Column 'a' has 3 ids.", "It's 4 rows.", 'Column "b\'s" has 1,200 ids.', "It's odd."]
    assert merged(notes) == ["Column 'a' has 3 ids. Likewise \"b's\".", notes[1], notes[3]]


@pytest.mark.crossed
@pytest.mark.parametrize("flag", ["--rows", "--weighted", "-a"])
@pytest.mark.parametrize("method", ["dc", "kmeans"])
def test_no_advice_names_an_option_that_was_used(cli, flag, method):
    ran = cli(SAMPLE, "-n", 12, flag, "-m", method, "--by", "Location", "--each")
    used = {"--weighted": ["--rows", "-a"]}.get(flag, [flag])
    assert not {*used, "--each"} & set(re.findall(r"-[-a-z]+", ran.said))


@pytest.mark.parametrize("broken, shown", [(2, False), (12, True)])
def test_a_rule_that_few_points_break_is_in_the_report_alone(cli, broken, shown):
    data = orders(2000)[["ordered", "shipped"]]
    points = data[:200].copy()
    points.loc[: broken - 1, "shipped"] = points["ordered"] - 1
    data.to_csv("data.csv", index=False)
    points.to_csv("points.csv", index=False)
    ran = cli("score", "data.csv", "points.csv")
    assert any("break the rule" in note for note in ran.json["notes"])
    assert ("break the rule" in ran.said) == shown


def test_a_pair_that_rests_on_a_few_rows_does_not_set_the_worst_correlation():
    data = pd.DataFrame(normal(2000, 2), columns=["x", "y"]).assign(late=0.0, fee=0.0)
    data.loc[1998:, ["late", "fee"]] = 1
    report = dcreduce.score(data, data[:200])
    pearson = report["correlation"]["pearson"]
    assert pearson["max_error"] == pytest.approx(1) and pearson["resolved"]["left_out"] == 5
    miss = abs(data["x"].corr(data["y"]) - data["x"][:200].corr(data["y"]))
    assert pearson["resolved"]["max_error"] == pytest.approx(miss)
    # Points that flatten a column which varies in the data get no such excuse.
    flat = dcreduce.score(data.assign(y=data["x"]), data[:200].assign(y=0.0))
    assert flat["correlation"]["pearson"]["resolved"]["max_error"] == pytest.approx(1)


def test_figures_have_two_digits_and_no_exponent():
    values = [1e-9, 0.0000123, 0.03, 0.996, 3.24, 12345]
    assert list(map(rough, values)) == ["0", "0.000012", "0.030", "1.0", "3.2", "12,000"]


@pytest.mark.sweep
def test_the_weather_earns_one_note_for_its_49_places(cli, weather_path):
    ran = cli(weather_path, "-n", 200, "-a", "-o", "small.csv")
    assert fits(ran.err) and ran.err.count("Note: ") == 1
    assert "'Location' has 49 values, with about 4 points each" in ran.said


@pytest.mark.sweep
@pytest.mark.parametrize(
    "columns, warned",
    [(FOUR_COLUMNS, False), (["MinTemp", "MaxTemp", "Rainfall", "Humidity9am"], True)],
)
def test_the_papers_method_gets_its_plain_figure_and_any_warning(
    cli, weather_path, columns, warned
):
    ran = cli(weather_path, "-n", 100, "--no-match-marginals", "-c", ",".join(columns))
    ours, chance = figures(ran, "Energy")
    factor = float(re.search(r"are ([\d.]+) times closer than random rows", ran.said)[1])
    assert factor == pytest.approx(chance / ours, rel=0.15) and factor > 1.5
    assert ("each value's rank" in ran.said) == warned


def test_a_duration_is_named_as_one():
    data = pd.DataFrame({"wait": pd.to_timedelta(np.arange(1000) * 10, "s")})
    report = dcreduce.score(data, data[:100], columns="wait")
    assert re.fullmatch(r"wait <= 0:\d\d:\d0", report["worst_answer"]["question"])
