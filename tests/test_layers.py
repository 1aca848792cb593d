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


def test_the_core_imports_only_numpy_and_itself():
    found = {name for path in (PACKAGE / "core").glob("*.py") for name in imports(path)}
    ours = {name for name in found if name.startswith("dcreduce")}
    assert ours and all(name.startswith("dcreduce.core.") for name in ours)
    roots = {name.split(".")[0] for name in found - ours}
    assert roots - set(sys.stdlib_module_names) == {"numpy", "threadpoolctl"}


def test_nothing_imports_the_command_line():
    users = {
        path.relative_to(PACKAGE).parts[0]
        for path in PACKAGE.rglob("*.py")
        if any(name.startswith(("dcreduce.cli", "click", "rich")) for name in imports(path))
    }
    assert users == {"cli", "__main__.py"}
