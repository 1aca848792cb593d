"""Which options go together, without any data."""

import re
from itertools import combinations

import pytest

from dcreduce.errors import UsageError
from dcreduce.fit.steps import steps_of
from dcreduce.request import routes
from dcreduce.request.plan import Plan
from dcreduce.request.requests import Earlier, to_compare, to_reduce, to_score

from ..combinations import OPTIONS, SECTION, name_of, outcome, request_for, section
from ..helpers import ROOT

PAIRS = [" ".join(pair) for pair in combinations(OPTIONS, 2)]


def refusal(line):
    with pytest.raises(UsageError) as caught:
        request_for(line)
    return str(caught.value)


@pytest.mark.parametrize("route", routes.ROUTES, ids=lambda route: route.name)
def test_a_route_is_chosen_by_its_example_and_can_do_what_it_supports(route):
    options = request_for(route.example).options
    assert routes.route_of(options) is route
    assert (steps_of(options).update is not None) == ("--update" in route.supports)
    assert {*route.supports, *route.ignores} <= set(map(name_of, OPTIONS))


def test_the_manual_has_todays_table():
    assert SECTION.search((ROOT / "docs" / "usage.md").read_text())[0] == section()


def test_a_refusal_blames_only_what_was_typed():
    refused = [line for line in PAIRS if outcome(line) == "-"]
    assert len(refused) > 60
    for line in refused:
        blame = re.split(r"so it needs|belongs to| needs -m|: |\. ", refusal(line))[0]
        flags = re.findall(r"--[a-z-]+", blame.replace("--method", "-m"))
        assert flags and set(flags) <= set(line.split()), (line, blame)


def test_weighted_is_its_long_form_beside_any_option():
    for option in OPTIONS:
        short, long = f"--weighted {option}", f"-a --rows --calibrate {option}"
        assert (outcome(short) == "-") == (outcome(long) == "-"), option
        if outcome(short) != "-":
            assert request_for(short).options == request_for(long).options, option


@pytest.mark.parametrize(
    ("line", "note"),
    [
        ("--segments 5 -m random", "--method random has no effect with --segments."),
        ("--segments 5 --power 3", "--power has no effect with --segments."),
        ("--period 1d --calibrate", "--calibrate has no effect with --period."),
        ("--target x -m support", "--method support has no effect with --target."),
        ("--together id -m support", "--method support has no effect with --together."),
        ("-m random --match-marginals", "--match-marginals has no effect with --method random."),
    ],
)
def test_an_ignored_option_is_noted_and_is_not_in_force(line, note):
    request = request_for(line)
    assert request.notes == (note,)
    assert request.options == request_for(" ".join(line.split()[:2])).options


def test_an_option_that_is_used_earns_no_note():
    for line in (
        "--rows -m support",
        "--period 1d -m kmeans",
        "--weighted --scale none -m support",
    ):
        request = request_for(line)
        assert not request.notes and request.options.method == line.split()[-1]
    assert request_for("-m random --match-marginals --within 0.1").options.matches


def test_a_refusal_names_the_way_that_works():
    assert refusal("--target x --extend f").endswith("use --update with a larger -n.")
    assert refusal("--weighted --scale none --update f").startswith("--weighted with --scale none ")
    earlier = Earlier(True, "small.report.json", {"period"})
    with pytest.raises(UsageError, match=r"^--period \(repeated from small.report.json\).*new sa"):
        to_reduce({"period": "1d"}, update=earlier)


@pytest.mark.parametrize("route", routes.ROUTES, ids=lambda route: route.name)
def test_every_refusal_says_what_to_do(route):
    for option in OPTIONS:
        try:
            request_for(f"{route.example} {option}")
        except UsageError as error:
            has_a_way = re.search(r"; |\. [A-Z]|needs", str(error))
            assert has_a_way, error


def test_sizes():
    assert to_reduce({"segments": 7}).size.count == 7
    assert to_reduce({}, changes="5%", update=Earlier(exists=True)).changes.among(100) == 5
    assert to_reduce({"within": 0.1}).size is None
    for keywords, size, words in (
        ({"segments": 7}, 5, "-n needs --period"),
        ({"within": 0.1}, 5, "give either"),
        ({}, None, "give either"),
        ({"by": "g", "each": True}, "5%", "needs a count"),
    ):
        with pytest.raises(UsageError, match=words):
            to_reduce(keywords, size)
    with pytest.raises(UsageError, match="needs --update"):
        to_reduce({}, 5, changes=2)


def test_a_check_of_periods_is_refused_or_says_that_it_was_skipped():
    keywords = {"period": "1d", "within": 0.1}
    with pytest.raises(UsageError, match="cannot go with periods"):
        to_score(keywords, is_check=True)
    request = to_score(keywords)
    assert request.options.within is None and request.notes[0].startswith("Nothing was checked")
    assert to_score({"within": 0.1}, is_check=True).options.within == 0.1


def test_compare_takes_weighted_rows_by_any_method_but_no_other_weights():
    plan = Plan.of([5], [], 1)
    assert to_compare({"target": "x", "scale": "rank"}, plan).options.weighted
    with pytest.raises(UsageError, match="leave out --calibrate"):
        to_compare({"calibrate": True}, plan)
