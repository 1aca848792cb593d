"""`estimate`, for results as people collect them."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dcreduce
from benchmarks import coverage
from benchmarks.tables import trips
from dcreduce.core.estimation import means

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "id": [f"q{row}" for row in range(2000)],
        "topic": np.repeat(["art", "law", "math"], [1400, 400, 200]),
        "words": RNG.integers(20, 400, 2000),
        "passage": [f"p{unit}" for unit in RNG.permutation(2000) // 10],
    }
)
NOISE = pd.Series(RNG.normal(size=2000))
BY_PASSAGE = NOISE.groupby(DATA["passage"]).transform("first")
COST = (DATA["words"] * RNG.lognormal(0, 0.1, 2000)).round(1)
SOME = DATA.sample(100, random_state=0)
UNITS = DATA[DATA["passage"].isin([f"p{unit}" for unit in range(25)])]


def line(results, data=DATA, **options):
    return dcreduce.estimate(data, results, **options).iloc[0]


def notes(results, data=DATA, **options):
    return " ".join(dcreduce.estimate(data, results, **options).attrs["notes"])


def test_random_rows_have_the_textbooks_error():
    found = line(SOME.assign(y=NOISE))
    wanted = NOISE[SOME.index].agg(["mean", "sem"]) * [1, 0.95**0.5]
    assert (found["mean"], found.standard_error) == pytest.approx(tuple(wanted), rel=1e-3)


def test_strata_have_the_textbooks_error():
    sizes = DATA["topic"].value_counts()
    ratios = []
    for seed in range(3):  # now and then a model fits noise
        rows = DATA.groupby("topic").sample(30, random_state=seed)
        rows = rows.assign(y=NOISE + 5 * (rows["topic"] == "law"), pw=rows["topic"].map(sizes / 30))
        variance = (sizes / 2000) ** 2 * (1 - 30 / sizes) * rows.groupby("topic")["y"].var() / 30
        found = dcreduce.estimate(DATA, rows)
        assert found["column"].tolist() == ["y"] and found["warning"].isna().all()
        ratios.append(found["standard_error"][0] / variance.sum() ** 0.5)
    assert np.median(ratios) == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize(
    "columns, options",
    [(DATA, {"together": "passage"}), (DATA, {}), (["id"], {}), (["passage"], {})],
)
def test_whole_units_have_the_textbooks_error(columns, options):
    results = UNITS[list(columns)].assign(y=BY_PASSAGE + 0.3 * NOISE)
    wanted = results.groupby(UNITS["passage"])["y"].mean().sem() * (1 - 25 / 200) ** 0.5
    assert line(results, **options).standard_error == pytest.approx(wanted, rel=0.01)


def test_parts_of_units_show_too_and_single_rows_do_not():
    assert "units of 'passage'" in notes(UNITS.groupby("passage").head(4).assign(y=BY_PASSAGE))
    assert not notes(DATA.sample(900, random_state=0).assign(y=NOISE))


def test_rows_beyond_those_that_are_fitted_count_in_full(monkeypatch):
    results = UNITS.assign(y=COST / 100 + BY_PASSAGE)
    whole = line(results)
    monkeypatch.setattr(means, "MOST_IN_UNIT", 5)
    assert line(results).standard_error == pytest.approx(whole.standard_error, rel=0.15)
    assert line(results)["mean"] == pytest.approx(whole["mean"], abs=whole.standard_error / 2)


@pytest.mark.parametrize("columns", [DATA, ["id"], ["topic", "words", "passage"]])
def test_the_runs_of_a_row_are_one_observation(columns):
    runs = [SOME[list(columns)].assign(seed=k, y=NOISE + k / 100) for k in range(3)]
    found = dcreduce.estimate(DATA, pd.concat([*runs, runs[1][:1].assign(seed=3)]))
    wanted = line(SOME.assign(y=NOISE + 0.01))
    assert found["column"].tolist() == ["y"] and found["rows"][0] == 100
    assert found["mean"][0] == pytest.approx(wanted["mean"])
    assert found["standard_error"][0] == pytest.approx(wanted.standard_error, rel=0.01)


def test_equal_rows_of_the_data_are_no_runs():
    assert line(SOME[["topic"]].assign(y=NOISE), DATA[["topic"]]).rows == 100


@pytest.mark.parametrize("by_weight", [False, True])
@pytest.mark.parametrize("as_array", [False, True])
def test_the_datas_weights_count_once_however_the_rows_were_drawn(by_weight, as_array):
    weights = pd.Series(np.where(NOISE > 0, 9.0, 1.0))
    chances = weights / weights.sum() if by_weight else None
    rows = np.random.default_rng(1).choice(2000, 150, replace=False, p=chances)
    data = DATA if as_array else DATA.assign(wt=weights)
    results = data.iloc[rows].assign(y=NOISE)
    found = line(results, data, weights=weights.to_numpy() if as_array else "wt")
    assert found["mean"] == pytest.approx(np.average(NOISE, weights=weights), abs=0.17)


def test_weights_under_another_name_are_found_or_refused():
    rows = SOME.assign(y=COST, other=np.where(NOISE[SOME.index] > 0, 1.0, 2.0))
    with pytest.raises(dcreduce.UsageError, match="'y', 'other'"):
        dcreduce.estimate(DATA, rows, weighted=True)
    found = dcreduce.estimate(DATA, rows.rename(columns={"other": "final_wt"}), weighted=True)
    assert found["column"].tolist() == ["y"]
    assert line(rows[["id", "y"]], weighted=True).column == "y"


def test_an_id_gains_as_much_as_the_whole_row():
    wanted = line(SOME.assign(y=COST), by="topic")
    reworded = SOME[["id", "topic"]].assign(topic="?", y=COST)
    for results, key in ((SOME[["id"]].assign(y=COST), None), (reworded, None), (reworded, "id")):
        pd.testing.assert_series_equal(line(results, by="topic", key=key), wanted)


def test_what_cannot_be_joined_is_named():
    results = SOME[["id"]].assign(y=COST)
    assert "such as 'zz'" in notes(results.replace({"id": {SOME["id"].iloc[3]: "zz"}}))
    assert "name them in --key" in notes(SOME[["topic"]].assign(y=COST))
    with pytest.raises(dcreduce.DataError, match="none of the columns"):
        dcreduce.estimate(DATA, results.rename(columns={"id": "doc"}))


def test_points_are_not_joined_by_the_ids_of_similar_rows():
    points = SOME.assign(words=SOME["words"].to_numpy()[::-1], passage="p1")[
        ["id", "words", "passage"]
    ]
    found = dcreduce.estimate(DATA, points.assign(y=points["words"] * 2.0))
    assert found["standard_error"][0] < 0.5 and "joined" not in " ".join(found.attrs["notes"])


def test_results_typed_into_the_data(cli):
    DATA.assign(y=COST[SOME.index]).to_csv("typed.csv", index=False)
    found = cli("estimate", "typed.csv").table
    assert found["high"][0] == pytest.approx(line(SOME.assign(y=COST)).high, rel=0.005)
    with pytest.raises(dcreduce.DataError, match="is mostly empty"):
        dcreduce.estimate(DATA)


def test_several_files_of_results_and_of_data(cli):
    DATA[:1000].to_csv("a.csv", index=False)
    DATA[1000:].assign(extra=1).to_csv("b.csv", index=False)
    SOME[["id"]].assign(old=COST).to_csv("old.csv", index=False)
    SOME[["id"]].assign(new=COST + 1)[::-1].to_json("new.jsonl", orient="records", lines=True)
    ran = cli("estimate", "a.csv", "b.csv", "old.csv", "new.jsonl", "--difference", "new,old")
    assert ran.table["column"].tolist() == ["old", "new", "new - old"] and "2,000 rows" in ran.said
    assert ran.table["rows"].tolist() == [100] * 3 and ran.table["mean"][2] == pytest.approx(1)


def test_words_among_a_frames_numbers_are_missing_results():
    results = SOME.assign(y=COST.astype(str), code=(SOME["words"] % 2).astype(str))
    results.iloc[:3, -2] = "failed"
    found = dcreduce.estimate(DATA, results).set_index("column")
    assert found["rows"].to_dict() == {"y": 97, "code=0": 100, "code=1": 100}


@pytest.mark.parametrize(
    "results, words",
    [
        (DATA[:100].assign(y=NOISE), "no fair sample: .* topic = "),
        (DATA[DATA["words"] < 300][::10].assign(y=NOISE), "no fair sample: .* words > "),
        (SOME.assign(y=NOISE.where(DATA["words"] > 200)), "no fair sample"),
        (SOME.assign(y=SOME["words"]), "no result differs from column 'words'"),
        (SOME.assign(y=SOME["words"] - (np.arange(100) < 3)), "under 5 results differ from column"),
        (SOME.assign(y=SOME["topic"]), "no result differs from column 'topic'"),
        (SOME.assign(y=3.5), "no result differs from the rest"),
        (UNITS[UNITS["passage"].str.len() == 2].query("passage < 'p8'").assign(y=NOISE), "units"),
    ],
)
def test_a_warning_says_why(results, words):
    assert re.search(words, line(results).warning)


def test_each_group_is_judged_by_itself():
    rows = DATA.groupby("topic").sample(40, random_state=0)
    assert "no fair sample" in line(rows.assign(y=NOISE)).warning
    found = dcreduce.estimate(
        DATA, rows.assign(y=(NOISE > 0) | (DATA["topic"] == "law")), by="topic"
    )
    found = found[found["column"] == "y=true"].set_index("topic")
    assert list(found.index[found["warning"].notna()]) == ["law"] and found["high"]["law"] == 1


def test_bounds_are_possible():
    found = dcreduce.estimate(
        DATA, SOME[:6].assign(cost=[0, 0, 1, 2, 90, 0], f1=[1, 1, 0.2, 1, 1, 1])
    )
    assert found["low"][0] == 0 and found["high"][1] == 1


def test_a_paired_difference_of_flags_or_from_a_column():
    results = SOME.assign(new=NOISE > -0.3, old=NOISE > 0, y=COST)
    found = dcreduce.estimate(DATA, results, difference=["new,old", ("y", "words")]).set_index(
        "column"
    )
    gain = (results["new"] * 1 - results["old"]).agg(["mean", "sem"])
    assert found["mean"]["new - old"] == pytest.approx(gain["mean"])
    assert found["standard_error"]["new - old"] == pytest.approx(gain["sem"], rel=0.05)
    assert found["low"]["y - words"] < (COST - DATA["words"]).mean() < found["high"]["y - words"]


@pytest.mark.parametrize(
    "options, words",
    [
        ({"difference": "y"}, "two results"),
        ({"difference": "y,z"}, "no column 'z'"),
        ({"difference": "y,label"}, "is text. Try 'label=a'"),
        ({"level": 95}, "`level` must be"),
        ({"quantiles": [0.5, 1]}, "between 0 and 1"),
    ],
)
def test_wrong_options_are_named(options, words):
    with pytest.raises(dcreduce.UsageError, match=words):
        dcreduce.estimate(DATA, SOME.assign(y=COST, label=["a", "b"] * 50), **options)


def test_quantiles_gain_from_the_other_columns():
    found = dcreduce.estimate(DATA, SOME.assign(y=COST), quantiles=[0.5, 0.99])
    assert list(found) == ["column", "quantile", "rows", "value", "low", "high", "warning"]
    assert found["low"][0] < COST.median() < found["high"][0] < found["low"][0] + 45
    assert found["warning"].notna().tolist() == [False, True]


@pytest.mark.parametrize("how", ["-a --rows", "--weighted", "--together passage", "ids"])
def test_the_command_for_more_rows_runs_and_keeps_the_old_ones(cli, how):
    DATA.to_csv("my data.csv", index=False)
    cli("my data.csv", "-n", 20, *how.replace("ids", "--rows").split(), "-q", "-o", "small.csv")
    small = pd.read_csv("small.csv").assign(y=lambda t: NOISE[t["id"].str[1:].astype(int)].values)
    small = pd.concat([small[["id", "y"]]] * 2) if how == "ids" else small
    small.to_csv("small.csv", index=False)
    said = cli("estimate", "my data.csv", "small.csv").err
    more = int(re.search(r"About\s+(\d+)\s+more", said)[1])
    command = re.search(r"(?s)\n  dcreduce (.*?\.csv)\n", said)[1].replace("\\\n", "")
    cli(*shlex.split(command), "-q")
    new = pd.read_csv(next(name for name in ("more.csv", "larger.csv") if Path(name).exists()))
    assert more == (42 if "together" in how else 58)
    if how == "--weighted":
        assert len(new) == 78 and new["y"].count() == 20
    elif "together" in how:
        assert new["passage"].nunique() == more
    else:
        assert len(new) == more and not new["id"].isin(small["id"]).any()


@pytest.mark.sweep
def test_every_design_holds_the_truth():
    cases = (case for seed in range(3) for case in coverage.collected(trips(2000, seed), seed))
    lines = pd.concat(map(coverage.judged, cases))
    assert not lines["warning"].str.startswith("no fair sample", na=False).any()
    assert 0.91 < lines["holds"][~lines["warned"]].mean() < 0.99 and lines["warned"].mean() < 0.3


@pytest.mark.parametrize("options, multiple", [({}, 1.984), ({"level": "80%"}, 1.290)])
def test_the_level_is_95_percent_unless_it_is_given(options, multiple):
    found = line(SOME.assign(y=np.resize([-3.0, 3], 100)), **options)
    assert (found.high - found.low) / 2 / found.standard_error == pytest.approx(multiple, abs=1e-3)


def test_runs_of_every_row_still_have_their_own_noise():
    runs = pd.concat(DATA[:200].assign(y=NOISE + step) for step in (-1, 1))
    assert line(runs, DATA[:200]).standard_error == pytest.approx((2 / 2 / 200) ** 0.5)
