"""The layers of docs/architecture.md."""

import ast
import re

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
