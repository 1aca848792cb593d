"""What a user of Python meets: summaries in a notebook, keywords, and errors that name them."""

import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import dcreduce
from dcreduce.api.wording import in_keywords
from dcreduce.cli.main import main

from ..helpers import SAMPLE, normal, swept

FLAG = re.compile(r"(?<![\w-])--?[a-z]")


class Page(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.tags = set()
        self.text = ""
        self.feed(result._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data + " "


def test_a_notebook_shows_the_commands_figures_and_every_column_left_out(cli, sample):
    result = dcreduce.reduce(sample, n=50)
    text = " ".join(Page(result).text.split())
    lines = [line for line in cli(SAMPLE, "-n", 50).err.splitlines() if line.startswith("  ")]
    assert len(lines) > 3 and all(" ".join(line.split()) in text for line in lines)
    left_out = set(sample) - set(result.points)
    assert len(left_out) > 2 and all(name in text.partition("Left out")[2] for name in left_out)
    assert "all_columns=True" in text and not FLAG.search(text)
    assert "without 'Date'" in repr(result)


@pytest.mark.parametrize("call", [dcreduce.reduce, dcreduce.split])
def test_the_users_text_stays_text_in_a_notebook(call):
    name = "<script>a & b --rows"
    data = pd.DataFrame(
        {"<img src=x>": normal(600, 1)[:, 0], name: [f"n {i} x" for i in range(600)]}
    )
    data.iloc[:9, 0] = -9999
    page = Page(call(data, 5))
    assert not {"script", "img"} & page.tags
    assert name in page.text and "<script>a & b rows" not in page.text
    assert "<img src=x>" in page.text.partition("Notes:")[2]


def test_every_option_is_a_keyword(sample):
    same = dcreduce.reduce(sample, 20, "random").points
    assert dcreduce.reduce(sample, n=20, method="random").points.equals(same)
    assert set(dcreduce.split(sample[:90], folds=3).labels) == {0, 1, 2}
    assert set(dcreduce.split(sample[:90]).labels) == set(range(5))
    assert set(dcreduce.compare(np.arange(50.0), n=4, methods="random", repeats=1)["size"]) == {4}
    with pytest.raises(dcreduce.UsageError, match="`size` or `n`, not both"):
        dcreduce.reduce(sample, 5, n=6)
    with pytest.raises(dcreduce.UsageError, match="`parts` or `folds`, not both"):
        dcreduce.split(sample, [1, 2], folds=3)
    with pytest.raises(dcreduce.UsageError, match="folds"):
        dcreduce.split(sample, folds=[1, 2])


@pytest.mark.parametrize(
    "options",
    [{}, {"period": 24}, *swept({"weighted": True}, {"together": "unit"}, {"segments": 9})],
)
def test_score_takes_a_result(options):
    data = pd.DataFrame(normal(960, 2), columns=["a", "b"]).assign(unit=np.arange(960) // 8)
    result = dcreduce.reduce(data, None if "segments" in options else 8, **options)
    shape = {name: value for name, value in options.items() if name != "weighted"}
    report = dcreduce.score(data, result)
    assert report == dcreduce.score(data, result.points, **shape)
    assert report["size"] == result.report["size"]


def test_a_result_can_be_extended():
    data = np.arange(100.0)
    first = dcreduce.reduce(data, 4, rows=True)
    assert not {*dcreduce.reduce(data, 4, rows=True, extend=first).indices} & {*first.indices}


@pytest.mark.parametrize(
    "keywords, words",
    [
        ({}, "`size` (size=100) or a tolerance (within=0.01)"),
        ({"n": 5, "each": True}, "each=True gives every group `size` points, so it needs `by`."),
        ({"n": 5, "method": "kmeans", "power": 2}, '`power` belongs to method="dc"'),
        ({"n": 5, "date_format": "-a"}, "date_format='-a' is not valid"),
        ({"n": 5, "columns": "--rows"}, "'--rows'"),
    ],
)
def test_errors_name_keywords(sample, keywords, words):
    with pytest.raises(dcreduce.UsageError) as raised:
        dcreduce.reduce(sample, **keywords)
    assert words in str(raised.value)


def test_a_files_name_is_not_reworded():
    with pytest.raises(dcreduce.DataError, match=r"^run -a x\.csv: no such file"):
        dcreduce.reduce("run -a x.csv", 5)


@pytest.mark.parametrize(
    "message, reworded",
    [
        ("Use -a --rows or --scale rank.", 'Use all_columns=True, rows=True or scale="rank".'),
        ("-n 1,000 or -n 5% will do.", 'size=1_000 or size="5%" will do.'),
        ("Leave out --no-match-marginals.", "Leave out match_marginals=False."),
        ('psql --csv URL -c "SELECT 1" | dcreduce -n 200 -a', None),
        ("pip install --upgrade tzdata; x-n is -5 in a-c.csv", None),
    ],
)
def test_flags_become_keywords_and_nothing_else_changes(message, reworded):
    assert in_keywords(message) == (reworded or message)


def test_every_flag_that_python_has_is_reworded():
    flags = {f for c in main.commands.values() for p in c.params for f in p.opts if f[0] == "-"}
    of_files = {"-o", "--output", "--to", "--report", "--no-report", "--rest", "--labels"}
    assert {flag for flag in flags if in_keywords(flag) == flag} == of_files | {"-q", "--quiet"}
