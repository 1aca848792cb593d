"""--text: rows that are chosen by their words."""

import numpy as np
import pandas as pd
import pytest

import dcreduce
from dcreduce import reduce
from dcreduce.core.words import Words
from dcreduce.profile import loading

from ..helpers import swept

SHARES = np.array([0.3, 0.2, 0.2, 0.1, 0.1, 0.05, 0.05])
QUICK = {"metrics": "estimate"}


def tickets(rows=1200, alphabet="abcdefghijklmnop", space=" "):
    """Each topic has twelve words of its own, and all share forty."""
    rng = np.random.default_rng(0)
    words = np.array(["".join(rng.choice(list(alphabet), 5 if space else 2)) for _ in range(124)])
    topics = rng.choice(len(SHARES), rows, p=SHARES)
    picks = np.hstack(
        [
            40 + 12 * topics[:, None] + rng.integers(12, size=(rows, 4)),
            rng.integers(40, size=(rows, 4)),
        ]
    )
    texts = [space.join(line) for line in words[rng.permuted(picks, axis=1)]]
    return pd.DataFrame({"id": rng.permutation(rows) + 5000, "body": texts}), topics


DATA, TOPICS = tickets()


def miss(rows, topics=TOPICS):
    """In rows, summed over the topics. 60 random rows miss by 14, give or take 4."""
    wanted = np.bincount(topics) * len(rows) / len(topics)
    return np.abs(np.bincount(topics[rows], minlength=len(wanted)) - wanted).sum()


@pytest.mark.parametrize(
    "alphabet, space",
    [
        ("abcdefghijklmnop", " "),
        ("".join(map(chr, range(0x4E00, 0x4F00))), ""),
        *swept(("абвгдежзиклмноп", " "), ("".join(map(chr, range(0x0E01, 0x0E2F))), "")),
    ],
    ids=["latin", "han", "cyrillic", "thai"],
)
def test_a_table_of_ids_and_sentences_is_matched_by_its_words_unasked(alphabet, space):
    data, topics = tickets(alphabet=alphabet, space=space)
    result = reduce(data, 60, **QUICK)
    assert result.points.equals(data.iloc[result.indices]) and miss(result.indices, topics) < 6
    assert [(c["name"], c["type"]) for c in result.report["columns"]] == [("body", "text")]
    assert any("nothing else" in note for note in result.report["notes"])


def test_coordinates_depend_on_the_words_alone():
    words = Words.of(DATA["body"].tolist())
    first = DATA["body"][0]
    texts = [
        first,
        f"  {first.upper()}!?",
        "",
        "unknown",
        "İ\ud800 ß",
        first + " zz" * 10**5,
        first,
    ]
    found = words.coordinates(texts)
    assert found[[1, 5, 6]] == pytest.approx(np.tile(found[0], (3, 1)), abs=1e-6)
    assert np.linalg.norm(found, axis=1) == pytest.approx([1, 1, 0, 0, 0, 1, 1], abs=1e-6)
    alike = words.coordinates(DATA["body"][:200].tolist()) @ found[0]
    is_same = TOPICS[:200] == TOPICS[0]
    assert alike[is_same].mean() > 2 * alike[~is_same].mean()


def test_sentences_beside_other_columns_earn_a_note_and_nothing_else_does():
    data = DATA[:300].assign(x=np.arange(300) % 7)
    data["stamp"] = pd.date_range("2020", periods=300, freq="min").strftime("%Y-%m-%d %H:%M:%S")
    data["path"] = [f"a/b/c/d/{row}.txt" for row in range(300)]
    data["kind"] = np.resize(["one of the two kinds", "the other of the kinds"], 300)

    def noted(**options):
        notes = reduce(data, 10, "random", **options).report["notes"]
        return [note for note in notes if "sentences" in note]

    [note] = noted(rows=True)
    assert "--text body" in note and noted(rows=True, all_columns=True) == [note]
    assert not noted() and not noted(rows=True, exclude="body") and not noted(text="body")


@pytest.mark.parametrize("options", [{}, *swept({"weighted": True}, {"together": "x"})])
def test_empty_and_very_long_cells(options):
    data = DATA.assign(x=np.arange(len(DATA)) % 300)
    data.loc[::5, "body"] = None
    data.loc[1, "body"] = "word " * 300_000
    data.loc[2, "body"] = "   "
    result = reduce(data, 60, text="body", **QUICK | options)
    empty = np.average(result.points["body"].isna(), weights=result.weights)
    assert empty == pytest.approx(0.2, abs=0.04)


@pytest.mark.parametrize(
    "texts", [["same words here"] * 40, [f"w{n}" for n in range(40)], ["?"] * 40]
)
def test_texts_that_have_nothing_to_tell_them_apart(texts):
    assert len(reduce(pd.DataFrame({"body": texts}), 5, text="body").points) == 5


def test_what_is_no_text_is_refused():
    for options, words in (
        ({"text": "id"}, "needs words"),
        ({"text": "body", "by": "body"}, "another"),
    ):
        with pytest.raises(dcreduce.UsageError, match=words):
            reduce(DATA, 5, **options)


def test_a_split_gives_each_part_each_topic():
    labels = dcreduce.split(DATA, "a=1,b=1,c=2", text="body").labels
    assert miss(np.flatnonzero(np.asarray(labels) == np.asarray(labels)[0])) < 12  # at random: 27


def test_later_commands_take_the_text_from_the_report(cli):
    data = DATA.assign(x=np.arange(len(DATA)) % 7)
    data[:1000].to_csv("data.csv", index=False)
    cli("data.csv", "-n", 60, "--text", "body", "-o", "small.csv")
    assert (
        "--text body" in cli("score", "data.csv", "small.csv", "--within", 0.2, "-o", "r.json").said
    )
    plain = cli("score", "data.csv", "small.csv", "--text", "body").json
    assert plain["energy_distance"] < 0.5 * plain["random_energy_distance"]

    hidden = pd.Series(TOPICS[:1000] == 0, data["id"][:1000]) * 1.0
    small = pd.read_csv("small.csv")
    small.assign(hit=hidden[small["id"]].to_numpy()).to_csv("small.csv", index=False)
    line = cli("estimate", "data.csv", "small.csv").table.iloc[0]
    assert line["low"] < hidden.mean() < line["high"]
    assert line["standard_error"] < 0.7 * hidden.std() / 60**0.5

    data.to_csv("data.csv", index=False)
    assert "--text body" in cli("data.csv", "--update", "small.csv", "-o", "small.csv").said
    assert pd.read_csv("small.csv")["hit"].count() >= 57


@pytest.mark.sweep
def test_a_table_in_passes(monkeypatch):
    monkeypatch.setattr(loading, "SAMPLE", 10_000)
    data, topics = tickets(40_000)
    data.to_parquet("data.parquet", row_group_size=5000)
    results = [reduce("data.parquet", 60, text="body", threads=threads) for threads in (1, 2)]
    assert results[0].report["streaming"] and miss(results[0].indices, topics) < 6
    assert results[0].indices.tolist() == results[1].indices.tolist()
