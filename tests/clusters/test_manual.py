"""docs/clusters.md against the code."""

import re
import tomllib

import pytest

from gosa_dist._engine.clusters import KINDS, read_cluster
from tests.support import ROOT

PAGE = (ROOT / "docs/clusters.md").read_text()


def test_every_key_has_a_row():
    rows = {key for cell in re.findall(r"(?m)^\| (`.*?) \|", PAGE) for key in cell.split("`")}
    keys = {field.alias or k for kind in KINDS.values() for k, field in kind.model_fields.items()}
    assert keys - rows == {"kind"}


@pytest.mark.parametrize("text", re.findall(r"(?s)```toml\n(.*?)```", PAGE), ids=len)
def test_each_example_is_accepted(text, monkeypatch):
    monkeypatch.setenv("SSH_PASSWORD", "unused")
    assert read_cluster(tomllib.loads(text)["cluster"]).describe()
