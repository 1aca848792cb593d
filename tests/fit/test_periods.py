"""Representative periods, judged on the table that is written."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import dcreduce
from dcreduce.core.periods import labels as assignment
from dcreduce.core.periods.segments import best_cuts

from ..helpers import METHODS, normal

COLUMNS = ["sun", "temp", "load"]


def hourly(days=120, freq="1h"):
    times = pd.date_range(
        "2023-01-01", periods=pd.Timedelta(days=days) // pd.Timedelta(freq), freq=freq
    )
    rng, day = np.random.default_rng(0), (times - times[0]).days.to_numpy()
    hour = (times.hour + times.minute / 60).to_numpy()
    sun = (np.sin((hour - 6) / 12 * np.pi).clip(0) * rng.uniform(100, 900, days)[day]).round()
    temp = (rng.normal(10, 6, days)[day] + sun / 150 + rng.normal(0, 0.5, len(day))).round(1)
    load = (50 - temp + rng.gamma(2, 3, len(day))).round(1)
    return pd.DataFrame({"time": times, "sun": sun.astype(int), "temp": temp, "load": load})


def means(points):
    return np.average(points[COLUMNS], axis=0, weights=points["weight"])


def reduce(data, size=6, **options):
    return dcreduce.reduce(data, size, **{"period": "1d", **options})


def worst_mean(data, result):
    return np.abs((means(result.points) - data[COLUMNS].mean()) / data[COLUMNS].std()).max()


def typical(data, **options):
    """Ten days. For about one seed in ten a baseline draws days that no weights can balance, so it
    is judged by the median of seven.
    """
    seeds = range(7 if options["method"] in ("kmeans", "random") else 1)
    runs = [reduce(data, 10, seed=seed, **options) for seed in seeds]
    return sorted(runs, key=lambda run: worst_mean(data, run))[len(runs) // 2]


@pytest.mark.crossed
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rows", [False, True])
def test_weights_keep_the_means_and_labels_keep_the_weights(method, rows):
    data = hourly()
    result = typical(data, method=method, rows=rows)
    points, weights = result.points, result.points["weight"].to_numpy()[::24]
    assert points["period"].tolist() == np.repeat(range(10), 24).tolist()
    assert points["step"].tolist() == list(range(24)) * 10
    assert (weights > 0).all() and weights.sum() == pytest.approx(120)
    assert worst_mean(data, result) < 0.005
    assert np.abs(np.bincount(result.labels) - weights).max() < 1
    assert (points["sun"][points["step"] < 6] == 0).all()
    if rows:
        assert points[list(data)].equals(data.iloc[result.indices])
        assert result.labels[result.indices[::24] // 24].tolist() == list(range(10))


def test_the_report_is_true_and_score_agrees(cli):
    data = hourly()
    data.to_csv("in.csv", index=False)
    cli(
        "in.csv",
        "-n",
        8,
        "--period",
        "1d",
        "-o",
        "days.csv",
        "--labels",
        "l.csv",
        "--plot",
        "p.png",
    )
    points, report = pd.read_csv("days.csv"), json.loads(Path("days.report.json").read_text())
    x, d = (
        ((t[COLUMNS] - data[COLUMNS].mean()) / data[COLUMNS].std(ddof=0)).to_numpy().reshape(-1, 72)
        for t in (data, points)
    )
    w = points["weight"].to_numpy()[::24] / 120
    truth = 2 * (cdist(x, d) @ w).mean() - cdist(x, x).mean() - w @ cdist(d, d) @ w
    assert report["energy_distance"] == pytest.approx(truth) and report["size"] == 8
    curve = np.quantile(
        points["temp"],
        (np.arange(2880) + 0.5) / 2880,
        weights=points["weight"],
        method="inverted_cdf",
    )
    error = np.sqrt(np.mean((curve - np.sort(data["temp"])) ** 2)) / np.ptp(data["temp"])
    assert report["columns"][1]["duration_curve_error"] == pytest.approx(error) and error < 0.01
    assert points["sun"].dtype == np.int64 and list(pd.read_csv("l.csv")) == ["start", "point"]
    again = cli("score", "in.csv", "days.csv", "--period", "1d").json
    assert (again["energy_distance"], again["columns"]) == (
        report["energy_distance"],
        report["columns"],
    )
    runs = cli("compare", "in.csv", "-n", 8, "--period", "1d", "--repeats", 1, "-o", "-").table
    found = runs.set_index("method")["energy_distance"]
    assert found["dc"] == pytest.approx(truth) and truth < 0.8 * report["random_energy_distance"]


def test_rules_between_columns_hold():
    data = hourly()
    data["diffuse"] = (
        data["sun"] * np.random.default_rng(1).uniform(0.7, 1.2, len(data)).clip(0, 1)
    ).astype(int)
    data["total"] = (data["temp"] + data["load"]).round(1)
    points = reduce(data, 8).points
    assert (points["diffuse"] <= points["sun"]).all()
    assert (points["total"] - points["temp"] - points["load"]).abs().max() < 0.11
    assert means(points) == pytest.approx(data[COLUMNS].mean(), rel=2e-3)


@pytest.mark.crossed
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rows", [False, True])
def test_a_peak_is_kept_at_a_small_weight(method, rows):
    data = hourly()
    data.loc[1000, "load"] = 150
    points = typical(data, method=method, rows=rows, keep_extremes="load").points
    assert points["load"].max() == 150 and points["period"].nunique() == 10
    assert points["weight"][points["load"].idxmax()] < (6 if method in METHODS[:2] else 11)
    assert means(points) == pytest.approx(data[COLUMNS].mean(), rel=2e-3)


def spelled(data, form):
    return data.assign(time=data["time"].dt.strftime(form))


def ending(data):
    return data.assign(
        time=data["time"].dt.strftime("%m/%d/%Y"),
        Hour=[f"{h + 1:02}:00" for h in data["time"].dt.hour],
    )


def stitched(data):
    years = np.array([0, 1999, 1983, 2005, 1991, 1987, 2001, 1994])[data["time"].dt.month]
    return data.assign(time=years.astype(str) + data["time"].dt.strftime("%m%d:%H10"))


FORMS = {
    "an index": lambda data: data.set_index("time"),
    "day first": lambda data: spelled(data, "%d.%m.%Y %H:%M"),
    "half past": lambda data: spelled(data, "%Y-%m-%d %H:30"),
    "an offset": lambda data: spelled(data, "%Y-%m-%dT%H:%M+09:00"),
    "two columns, to 24:00": ending,
    "stamps at the end": lambda data: data.assign(time=data["time"] + pd.Timedelta("1h")),
    "unsorted": lambda data: data.sample(frac=1, random_state=0),
    "wandering": lambda data: data.assign(
        time=data["time"] + pd.to_timedelta(data.index * 7 % 41 - 20, "s")
    ),
    "a typical year": stitched,
    "only a time of day": lambda data: spelled(data, "%H.%M.%S"),
    "serial numbers": lambda data: data.assign(time=44927 + data.index / 24),
    "fields": lambda data: data.drop(columns="time").assign(
        **{n: getattr(data["time"].dt, n) for n in ("year", "month", "day", "hour")}
    ),
    "intervals": lambda data: data.assign(
        time=spelled(data, "%d.%m.%Y %H:%M")["time"]
        + (data["time"] + pd.Timedelta("1h")).dt.strftime(" - %d.%m.%Y %H:%M")
    ),
    "a step number": lambda data: spelled(data, "%Y-%m-%d").assign(slot=data["time"].dt.hour + 1),
    "Unix seconds": lambda data: data.drop(columns="time").assign(
        t=1_672_531_200 + 3600 * data.index
    ),
    "fields by other names": lambda data: data.drop(columns="time").assign(
        **{n[::-1]: getattr(data["time"].dt, n) for n in ("day", "month", "year", "hour")}
    ),
    "partial ends": lambda data: pd.concat(
        [
            data[-5:].assign(time=data["time"][:5].array - pd.Timedelta("5h")),
            data,
            data[:23].assign(time=data["time"][:23] + pd.Timedelta("200D")),
        ]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_however_the_time_is_written_the_days_are_the_same(form):
    data = hourly(200)
    expected, found = (reduce(own, rows=True).points for own in (data, FORMS[form](data)))
    assert np.allclose(found[[*COLUMNS, "step", "weight"]], expected[[*COLUMNS, "step", "weight"]])


@pytest.mark.parametrize("zoned", [False, True])
def test_clock_changes_and_holes_shift_no_later_day(zoned):
    times = pd.date_range("2023-01-01", "2023-12-31 23:00", freq="h", tz="Europe/Berlin")
    data = pd.DataFrame(
        {
            "time": times if zoned else times.tz_localize(None),
            "h": times.hour * 1.0,
            "d": times.day_of_year % 7,
        }
    )
    data = data.drop([100, *range(1210, 1220), *range(2399, 2423)])
    result = reduce(data, 400)
    assert (result.points["h"] == result.points["step"]).all() and (
        result.points["weight"] == 1
    ).all()
    notes = " ".join(result.report["notes"])
    assert (
        "Repaired 3 periods" in notes
        and "1 period with too many missing" in notes
        and "no rows at all" in notes
    )
    assert (result.labels < 0).sum() == 1 and result.starts[-1] == np.datetime64("2023-12-31")
    assert len(reduce(data, 20, rows=True).points) == 480


@pytest.mark.parametrize(
    "period, freq, steps", [("1w", "1h", 168), ("6h", "15min", 24), (48, "1h", 48)]
)
def test_other_periods_and_steps(period, freq, steps):
    assert len(reduce(hourly(70, freq), 4, period=period).points) == 4 * steps


def test_each_site_by_itself():
    sites = [
        hourly(60).assign(site="a"),
        hourly(120).assign(site="b", temp=lambda t: t["temp"] + 20),
    ]
    result = reduce(pd.concat(sites), 15, by="site")
    for site, (_, points) in zip(sites, result.points.groupby("site"), strict=True):
        assert points["weight"].sum() == pytest.approx(len(site)) and len(points) == len(site) / 12
        assert means(points) == pytest.approx(site[COLUMNS].mean(), rel=2e-3)
    assert result.labels[:60].max() < 5 <= result.labels[60:].min()
    with pytest.raises(dcreduce.DataError, match="`by`"):
        reduce(pd.concat([sites[0], sites[1][:1440]]))


def test_many_periods_are_labelled_nearly_as_well_by_prices(monkeypatch):
    vectors, weights = normal(900, 3), np.arange(1.0, 10) * 20
    best = assignment.assign(vectors, vectors[:9], weights)
    monkeypatch.setattr(assignment, "ASSIGNED", 0)
    found = assignment.assign(vectors, vectors[:9], weights)
    costs = [((vectors - vectors[own]) ** 2).sum() for own in (best, found)]
    assert np.array_equal(np.bincount(found), weights) and costs[1] < 1.05 * costs[0]


@pytest.mark.parametrize(
    "change, options, words",
    [
        (lambda data: data.drop(columns="time"), {}, "count of rows"),
        (lambda data: data.assign(other=data["time"]), {}, "`exclude`"),
        (pd.DataFrame, {"period": "90min"}, "no multiple"),
        (pd.DataFrame, {"period": "1 moon"}, "such as 1d"),
        (pd.DataFrame, {"period": "9w"}, "shorter `period`"),
        (pd.DataFrame, {"stress": "-wind"}, "no column"),
        (pd.DataFrame, {"segments": 4, "rows": True}, "averages steps"),
        (pd.DataFrame, {"date_format": "%d %d"}, "not valid"),
        (
            lambda data: spelled(data, "%Y-%m-%d %H:%M"),
            {"date_format": "%d.%m.%Y"},
            "reads no column",
        ),
        (pd.DataFrame, {"weights": "load"}, "cannot go with `weights`"),
        (lambda data: data.assign(step=data["sun"]), {}, "adds a column 'step'"),
    ],
)
def test_errors_show_the_way_out(change, options, words):
    with pytest.raises(dcreduce.DcreduceError, match=words):
        reduce(change(hourly(20)), **options)


def test_two_peaks_on_one_day_outlast_few_segments():
    data = hourly(40)
    data.loc[[1, 12], "load"], data.loc[18, "temp"] = [90, 150], 60
    points = reduce(data, 4, segments=3, keep_extremes=["load", "temp"]).points
    assert points[["load", "temp"]].max().tolist() == [150, 60]


@pytest.mark.parametrize(
    "options", [{"segments": 90}, {"segments": 4, "period": "1d"}, {"period": "1d"}]
)
def test_directions_are_averaged_on_the_compass(options):
    data = hourly(40)
    data["wind_dir"] = data["price"] = np.random.default_rng(0).integers(-20, 21, len(data)) % 360
    points = dcreduce.reduce(data, 6 if "period" in options else None, **options).points
    assert (np.abs((points["wind_dir"] + 180) % 360 - 180) <= 20).all()
    assert means_of(points, "price") == pytest.approx(data["price"].mean(), rel=0.01)


def means_of(points, name):
    return np.average(points[name], weights=points.get("weight", 1) * points.get("duration", 1))


def test_published_series(shared):
    columns = "GHI (W/m^2),Dry-bulb (C),Wspd (m/s)"
    report = reduce(
        shared / "data" / "tmy3_greensboro.csv", 8, columns=columns, stress="none"
    ).report
    assert report["periods"]["used"] == 365 and report["energy_distance"] < 0.6
    # Over seeds these are 0.47 to 0.53, and 0.007 to 0.014. Random days begin at 0.78 and 0.028.
    assert max(column["duration_curve_error"] for column in report["columns"]) < 0.02
    points = reduce(shared / "files" / "AirQualityUCI.csv", 24, na=-200, rows=True).points
    assert (points["Time"].str[:2].astype(int) == points["step"]).all()


def test_a_sensor_that_failed_does_not_confine_the_choice_to_its_season():
    data = hourly(200)
    data["temp"] += np.linspace(0, 40, len(data)).round(1)
    data["failed"] = data["load"].where(data.index < 24 * 40) * 0 + normal(len(data), 1)[:, 0]
    points = reduce(data, 10, rows=True).points
    assert points.index.max() > 24 * 150
    assert means(points) == pytest.approx(data[COLUMNS].mean(), rel=2e-3)


def with_a_sensor_on(days):
    data = hourly(200)
    data["rare"] = np.where(data.index // 24 < days, 9 + normal(len(data), 1)[:, 0], np.nan)
    return data


@pytest.mark.parametrize("rows", [False, True])
def test_a_column_that_most_days_lack_keeps_its_mean(rows):
    data = with_a_sensor_on(days=16)
    points = reduce(data, 12, rows=rows).points.dropna()
    assert points["weight"].sum() == pytest.approx(16 * 24, rel=0.1 if rows else 0.75)
    mean = np.average(points["rare"], weights=points["weight"])
    assert mean == pytest.approx(data["rare"].mean(), abs=0.02)


def test_a_column_too_rare_for_a_point_is_named_in_a_note():
    report = reduce(with_a_sensor_on(days=1), 3).report
    assert "The points have only missing values in 'rare'." in report["notes"]


def test_real_days_keep_the_means_with_their_gaps_unbridged():
    data = hourly()
    data.loc[data["time"].dt.hour.isin([11, 12]), "sun"] = np.nan
    points = reduce(data, 10, rows=True).points.dropna()
    assert means(points)[0] == pytest.approx(data["sun"].mean(), rel=1e-6)


@pytest.mark.parametrize("rows", [False, True])
def test_the_rare_day_that_is_hard_in_two_columns_is_kept(rows):
    data = hourly(300)
    dark = data["sun"].groupby(data.index // 24).transform("max") < 130
    day = data.index // 24 == data.index[dark][0] // 24
    data.loc[day, "load"] += data["load"].quantile(0.97) - data["load"][day].mean()

    def hardest(table):
        net = table["load"] / data["load"].std() - table["sun"] / data["sun"].std()
        return net.to_numpy().reshape(-1, 24).mean(axis=1).max()

    plain, told = (reduce(data, 6, rows=rows, stress=own) for own in ("none", "lo*,-sun"))
    assert hardest(plain.points) < 0.93 * hardest(data) < hardest(told.points)
    errors = [
        dcreduce.score(data, own.points, period="1d", stress="load,-sun") for own in (plain, told)
    ]
    assert errors[1]["periods"]["tail_error"] < 0.7 * errors[0]["periods"]["tail_error"]


def test_segments_of_days_keep_the_means_and_the_night(cli):
    (data := hourly()).to_csv("in.csv", index=False)
    cli("in.csv", "-n", 8, "--period", "1d", "--segments", 6, "-a", "-o", "days.csv")
    points, report = pd.read_csv("days.csv"), json.loads(Path("days.report.json").read_text())
    assert points.groupby("period")["duration"].agg(["sum", "size"]).eq([24, 6]).all(axis=None)
    hours = points.loc[points.index.repeat(points["duration"])]
    assert means(hours) == pytest.approx(data[COLUMNS].mean(), rel=1e-3)
    assert not hours["sun"].to_numpy().reshape(8, 24)[:, :6].any()
    assert [t[:10] for t in points["time"][::6]] == [t[:10] for t in report["periods"]["sources"]]
    again = cli("score", "in.csv", "days.csv", "--period", "1d").json
    assert again["energy_distance"] == pytest.approx(report["energy_distance"])


def test_segments_of_a_whole_series_are_its_runs_means(cli):
    (data := hourly(30)).to_csv("in.csv", index=False)
    cli("in.csv", "--segments", 90, "-o", "runs.csv", "--plot", "runs.png")
    points, labels = pd.read_csv("runs.csv", parse_dates=["start"]), np.arange(90)
    labels = labels.repeat(points["duration"])
    assert np.allclose(data.groupby(labels)[COLUMNS].mean(), points[COLUMNS])
    assert np.array_equal(data.groupby(labels)["time"].min(), points["start"])
    steps = (data[COLUMNS] / data[COLUMNS].std(ddof=0)).to_numpy()
    best = np.diff(best_cuts(steps, 90), append=720)
    least = steps - pd.DataFrame(steps).groupby(np.arange(90).repeat(best)).transform("mean")
    error = cli("score", "in.csv", "runs.csv", "--segments", 90).json["segments"]["error"]
    assert 1 <= error / np.sqrt((least**2).mean(axis=None)) < 1.02


@pytest.mark.parametrize("rows", [False, True])
def test_a_step_that_changes_loses_no_day(rows):
    data = pd.concat([hourly(40)[:720], hourly(40, "15min")[2880:]], ignore_index=True)
    result = reduce(data, 8, rows=rows)
    over_time = data.set_index("time").resample("1h").mean().mean()
    assert result.report["periods"]["used"] == 40
    assert means(result.points) == pytest.approx(over_time, rel=2e-3)
