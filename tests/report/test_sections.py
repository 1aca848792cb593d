"""How the sections make a report, and the advice that their notes give."""

from dataclasses import replace

import pandas as pd
import pytest

import dcreduce
from dcreduce.report import advice, build
from dcreduce.report.sections.section import Entry, Section

from ..helpers import normal

DATA = pd.DataFrame(normal(80, 2), columns=["x", "y"]).assign(g=["a", "b"] * 40, id=range(80))


def made(method="random", **options):
    return dcreduce.reduce(DATA, 6, method, **options)._reduced


def test_sections_give_their_fields_and_their_notes_in_order(monkeypatch):
    sections = (
        Section(lambda subject: Entry({"b": subject.found["a"] + 1}, ["1st"]), comes_last=True),
        Section(lambda subject: Entry({"a": subject.reduced.size}, ["2nd", "3rd"], ["in short"])),
        Section(lambda subject: 1 / 0, of="series", otherwise={"c": None}),
    )
    monkeypatch.setattr(build, "SECTIONS", sections)
    told = []
    report = build.build_report(made(), tell=told.extend)
    assert (report["a"], report["b"], report["c"]) == (6, 7, None)
    assert report["notes"][-3:] == ["1st", "2nd", "3rd"] and told == ["1st", "in short"]


def test_advice_is_only_what_the_run_could_take():
    centres, rows = made("kmeans"), made("dc", rows=True)
    assert "--rows" in advice.real_rows(centres) and not advice.real_rows(rows)
    assert advice.against_bias(centres) == "The default method avoids that."
    assert "--seed" in advice.against_bias(rows)
    assert "--changes" in advice.against_bias(made(rows=True, update=DATA[:6]))
    assert advice.for_ranks(centres) == "Leave out -m kmeans to match both."
    assert advice.for_ranks(rows) == advice.RANKS_FIRST
    unmatched = replace(rows, options=replace(rows.options, match_marginals=False))
    assert "Leave out --no-match-marginals" in advice.for_ranks(unmatched)


def test_a_target_is_advised_only_where_it_would_run_and_is_new():
    assert advice.for_a_rare_level(made(), "g") == "Raise -n, or add --target 'g'."
    for options in ({"extend": DATA[:3]}, {"method": "dc", "target": "g"}):
        assert advice.for_a_rare_level(made(**options), "g") == "Raise -n."


def test_weights_never_overwrite_a_column():
    with pytest.raises(dcreduce.UsageError, match="calibrate=True adds a column 'weight'"):
        dcreduce.reduce(DATA.rename(columns={"x": "weight"}), 6, calibrate=True)


def test_a_rare_level_is_not_counted_in_a_sample_of_the_table(monkeypatch):
    data = pd.DataFrame({"x": normal(6000, 1).ravel(), "g": (["a"] * 49 + ["b"]) * 120})
    options = {"all_columns": True, "rows": True, "metrics": "estimate"}
    assert "'b' has 120 rows but" in dcreduce.reduce(data, 20, **options).report["notes"][0]
    monkeypatch.setattr("dcreduce.profile.loading.SAMPLE", 2000)
    monkeypatch.setattr("dcreduce.profile.loading.AMPLE", 1)
    assert "'b' has about 2% of the rows" in dcreduce.reduce(data, 20, **options).report["notes"][0]
