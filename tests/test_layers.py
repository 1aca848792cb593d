import ast
import sys
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter

from .helpers import ROOT

PACKAGE = ROOT / "dcreduce"


@cache
def tree_of(path):
    return ast.parse(path.read_text())


@cache
def imports(path):
    return list(_imports(path))


def _imports(path):
    """The full names of the modules that a file imports."""
    home = path.relative_to(ROOT).parts
    for node in ast.walk(tree_of(path)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [*home[: -node.level]] if node.level else []
            base += [node.module] if node.module else []
            yield from (".".join([*base, alias.name]) for alias in node.names)


FLOW = [
    "errors",
    "core",
    "checks",
    "algorithms",
    "options",
    "request",
    "places",
    "engines",
    "read",
    "profile",
    "fit",
    "report",
    "estimates",
    "write",
]
FLOW += ["pipeline", "api", "cli"]
"""A part imports only from those before it."""


def test_imports_run_one_way():
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        used = {name.split(".")[1] for name in imports(path) if name.startswith("dcreduce.")}
        if not own.startswith("__"):
            assert used <= {*FLOW[: FLOW.index(own) + 1], "__version__"}, path


CORE = [
    *("traits", "arrays", "parallel", "distances", "moments", "shares", "sketch", "bisection"),
    *("words", "histograms"),
    *("frame", "metrics", "rules", "problem", "repeats", "leaves", "refine", "kernel", "search"),
    *("binned", "job", "rows", "exchange", "balance", "methods", "solve", "matrices", "weighted"),
    *("periods", "estimation"),
]
"""The same within the core."""


def test_the_core_has_an_order_of_its_own():
    for path in (PACKAGE / "core").rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[1].removesuffix(".py")
        used = {name.split(".")[2] for name in imports(path) if name.startswith("dcreduce.core.")}
        if own != "__init__":
            assert used <= set(CORE[: CORE.index(own) + 1]), path


def test_no_files_import_each_other_in_a_circle():
    paths = {".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in PACKAGE.rglob("*.py")}
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    del paths["dcreduce"]  # it imports the API on first use
    graph = {}
    for name, path in paths.items():
        modules = {used if used in paths else used.rpartition(".")[0] for used in imports(path)}
        graph[name] = modules & paths.keys()
    assert len(list(TopologicalSorter(graph).static_order())) == len(paths)


def test_the_core_knows_only_arrays():
    found = {name for path in (PACKAGE / "core").rglob("*.py") for name in imports(path)}
    ours = {name for name in found if name.startswith("dcreduce")}
    assert ours and all(name.startswith("dcreduce.core.") for name in ours)
    roots = {name.split(".")[0] for name in found - ours}
    assert roots - set(sys.stdlib_module_names) <= {"numpy", "scipy", "threadpoolctl"}


def test_every_folder_is_on_the_map():
    for folder in (path.parent for path in PACKAGE.glob("*/**/__init__.py")):
        assert f"`{folder.relative_to(PACKAGE)}/`" in (ROOT / "CONTRIBUTING.md").read_text()


def test_nothing_imports_the_command_line():
    users = {
        path.relative_to(PACKAGE).parts[0]
        for path in PACKAGE.rglob("*.py")
        if any(name.startswith(("dcreduce.cli", "click", "rich")) for name in imports(path))
    }
    assert users == {"cli", "__main__.py"}


def test_a_class_name_stands_for_one_thing():
    trees = [tree_of(path) for path in PACKAGE.rglob("*.py")]
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
