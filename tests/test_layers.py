"""The layers of docs/architecture.md, and what the quick commands load."""

import ast
import re
import subprocess
import sys

import pytest

from tests.campaign.helpers import make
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


@pytest.mark.parametrize("words", [["--help"], ["status", "s.zarr"]], ids=["help", "status"])
def test_quick_commands_load_no_heavy_library(tmp_path, words):
    make(tmp_path / "s.zarr")
    command = [sys.executable, "-X", "importtime", "-m", "gosa_dist", *words]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"scipy", "pandas", "xarray", "dask", "sklearn", "matplotlib", "fastapi"}
