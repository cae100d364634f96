"""The layers of docs/architecture.md."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest

from tests.support import ROOT


def test_a_layer_imports_only_those_above_it():
    rows = re.findall(r"^\| (`_.*?) \|", (ROOT / "docs/architecture.md").read_text(), re.M)
    rank = {name: k for k, row in enumerate(rows) for name in re.findall(r"`(\w+)`", row)}
    package, wrong = ROOT / "gosa_dist", []
    for path in set(package.rglob("*.py")) - set(package.glob("__*.py")):
        own = path.relative_to(package).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            parts = (node.module or "").split(".") if isinstance(node, ast.ImportFrom) else [""]
            if parts[0] == "gosa_dist" and len(parts) > 1 and rank[parts[1]] > rank[own]:
                wrong.append(f"{path.relative_to(package)} imports {node.module}")
    assert not wrong


def test_no_modules_import_each_other_in_a_circle():
    circle = find_circle(ROOT / "gosa_dist")
    assert not circle, " imports ".join(circle)


@pytest.mark.parametrize(
    ("source", "is_circle"),
    [
        ("import top.a", True),
        ("from top import a", True),
        ("from .a import name", True),
        ("from top.inner import name", True),
        ("def late():\n    from top.a import name", True),
        ("if TYPE_CHECKING:\n    pass\nelse:\n    import top.a", True),
        ("if TYPE_CHECKING:\n    import top.a", False),
        ("from top import name", False),
    ],
)
def test_a_circle_is_found_however_it_is_written(tmp_path, source, is_circle):
    (tmp_path / "top/inner").mkdir(parents=True)
    files = {"__init__": "", "a": "import top.b", "b": source, "inner/__init__": "from .. import a"}
    for name, text in files.items():
        (tmp_path / f"top/{name}.py").write_text(text)
    assert bool(find_circle(tmp_path / "top")) == is_circle


def find_circle(package):
    """Return modules that each import the next, with the first again at the end, or []."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path
        for path in sorted(package.rglob("*.py"))
    }
    graph = {name.removesuffix(".__init__"): [] for name in paths}
    for name, path in paths.items():
        for module, member in imports(ast.parse(path.read_text())):
            module = resolve_name(module, name.rpartition(".")[0])
            target = f"{module}.{member}" if f"{module}.{member}" in graph else module
            graph[name.removesuffix(".__init__")].append(target)
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


def imports(node):
    """Yield (module, member) for each import that can run, those inside functions too."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, "") for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (("." * node.level + (node.module or ""), alias.name) for alias in node.names)
    for_types = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
    for child in node.orelse if for_types else ast.iter_child_nodes(node):
        yield from imports(child)
