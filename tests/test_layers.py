import ast
import sys

from .helpers import ROOT

PACKAGE = ROOT / "dcreduce"


def imports(path):
    """The full names of the modules that a file imports."""
    home = path.relative_to(ROOT).parts
    for node in ast.walk(ast.parse(path.read_text())):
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
    "places",
    "engines",
    "read",
    "profile",
    "fit",
    "report",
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
