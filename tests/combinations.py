"""What goes with what, as docs/usage.md shows it. `make docs` writes it there from the routes."""

import re

from dcreduce.cli.reduce import reduce
from dcreduce.errors import UsageError
from dcreduce.options import Options
from dcreduce.request.refusals import CLASHES
from dcreduce.request.requests import Earlier, to_reduce
from dcreduce.request.routes import ROUTES, SEGMENTS

OPTIONS = [
    *(
        "--rows",
        "--weighted",
        "--target x",
        "--pivot g",
        "--text t",
        "--together id",
        "--period 1d",
        "--segments 6",
    ),
    *("--each --by g", "--within 0.1", "--extend f", "--update f", "--key id", "--rest f"),
    *("--keep-extremes x", "--stress x", "--calibrate", "--weights w", "--missing drop"),
    *("--scale rank", "--scale none", "-m support", "-m kmeans", "-m random", "--power 3"),
    *("--match-marginals", "--no-match-marginals"),
]
SECTION = re.compile(r"(?s)(?<=<!-- written by make docs -->\n).*?(?=<!-- end -->)")


def request_for(line):
    """As `dcreduce reduce` makes it, with a size wherever one is needed."""
    given = reduce.make_context("reduce", line.split()).params
    keywords = {name: value for name, value in given.items() if name in vars(Options())}
    has_size = not (given["within"] or SEGMENTS.applies(Options.of(**keywords))) or given["period"]
    others = {name: given[name] for name in ("extend", "shares", "rest")}
    update = Earlier(exists=True) if given["update"] else None
    return to_reduce(keywords, 10 if has_size else None, given["changes"], update, **others)


def outcome(line):
    try:
        notes = request_for(line).notes
    except UsageError:
        return "-"
    return "no effect" if any("which is part of" not in note for note in notes) else "yes"


def name_of(option):
    has_value = option.startswith(("-m ", "--missing", "--scale"))
    return option if has_value else option.split()[0]


def section():
    routes = ROUTES[::-1]
    heads = [f"`{route.example}`" if route.example else "points" for route in routes]
    rows = [["", *heads], ["---"] * (len(routes) + 1)]
    for option in OPTIONS:
        cells = [outcome(f"{route.example} {option}") for route in routes]
        rows.append([f"`{name_of(option)}`", *cells])
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    pairs = "".join(
        f"- `{first}` with {', '.join(f'`{second}`' for second in seconds)}\n"
        for first, seconds in CLASHES.items()
    )
    return f"\n{table}\nThese pairs are refused in every kind of run:\n\n{pairs}\n"
