"""The manual: its commands and code run, its links hold, and it names the whole interface."""

import inspect
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer

import gosa_dist as gosa
from gosa_dist._analysis.diagnostics.wording import CODES
from gosa_dist._cli.app import app
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```$", re.M | re.S)


def follow(page, folder):
    """Save the page's files and run its blocks, in order. Return what they print."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    starts, printed = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}, ""
    for language, name, text in FENCE.findall((ROOT / page).read_text()):
        if name:
            (folder / name).write_text(text)
        elif language in starts:
            ended = subprocess.run(
                [*starts[language], text],
                cwd=folder,
                env={**os.environ, "PATH": path},
                capture_output=True,
                text=True,
            )
            assert ended.returncode == 0 and "Warning" not in ended.stderr, ended.stderr
            printed += ended.stdout
    return printed


def rows(text):
    """Return the first estimates that a table of indices has for each input."""
    found = re.findall(r"^(\w+)(?: \(.*\))? +(\d\.\d+) \[.*?\] +(\d\.\d+) \[", text, re.M)
    return {name: [float(one), float(other)] for name, one, other in reversed(found)}


def test_the_readme_runs(tmp_path):
    printed = follow("README.md", tmp_path)
    assert (tmp_path / "study-report.html").exists()
    indices = rows(printed[printed.rindex("First order") :])
    assert indices["load"][0] == pytest.approx(indices["strength"][0], abs=0.05)
    assert indices["load"][1] > 4 * indices["strength"][1]


def test_the_tutorial_prints_what_it_shows_and_its_changes_cost_no_run(tmp_path):
    printed = rows(follow("docs/first-study.md", tmp_path))
    shown = rows((ROOT / "docs/first-study.md").read_text())
    assert len(shown) == 4
    for name, values in shown.items():
        assert printed[name] == pytest.approx(values, abs=0.015)
    assert (tmp_path / "brake.html").exists() and (tmp_path / "bars.png").exists()

    _, _, outputs = FENCE.findall((ROOT / "docs/changes.md").read_text())[0]
    with (tmp_path / "study.toml").open("a") as study:
        study.write(outputs)
    follow("docs/changes.md", tmp_path)
    runs = gosa.Campaign.open(tmp_path / "study.zarr").runs()
    assert (runs.margin == 90 - runs.distance).all() and (runs.duration > 1).all()
    status = gosa.Campaign.open(tmp_path / "limit.zarr").status()
    assert (status.total, status.reused) == (0, 256)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_are_toml(page):
    for language, _, text in FENCE.findall(page.read_text()):
        assert language != "toml" or tomllib.loads(text)


def test_the_table_of_diagnostics_is_the_codes():
    page = (ROOT / "docs/reference/diagnostics.md").read_text()
    table = re.findall(r"^\| `(\w+)` \| (note|warning|doubt)\b.*?\|(.*?)\|", page, re.M)
    shown = {code: (severity, re.findall(r"\w+", figures)) for code, severity, figures in table}
    assert shown == {
        code: (severity, list(inspect.signature(words).parameters))
        for code, (severity, words) in CODES.items()
    }


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", FENCE.sub("", target.read_text()), re.M)
            anchors = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in anchors, path


def test_every_command_and_flag_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    for name, each in typer.main.get_command(app).commands.items():
        assert f"gosa {name}" in (ROOT / "docs/reference/command-line.md").read_text()
        flags = [flag for item in each.params for flag in item.opts if flag.startswith("--")]
        assert [flag for flag in flags if flag not in manual] == []


def test_every_public_name_is_in_the_reference_and_every_argument_in_a_docstring():
    def words(*texts):
        return set(re.findall(r"\w+", " ".join(texts)))

    page = (ROOT / "docs/reference/python.md").read_text()
    methods = {name for name in vars(gosa.Campaign) if not name.startswith("_")}
    assert {*gosa.__all__, *methods} - words(page) == set()
    assert set(gosa.plot.__all__) - words((ROOT / "docs/results.md").read_text()) == set()
    own = [getattr(gosa.Campaign, name) for name in methods]
    shared = words(page, *(call.__doc__ for call in own))
    returned = {"Status", "Diagnostic", "Emulator", "Summary", "RemoteCampaign"}
    called = {name for name in gosa.__all__ if not name.endswith(("Error", "ing"))} - returned
    calls = [getattr(gosa, name) for name in called]
    for call in filter(callable, calls + own):
        named = words(call.__doc__) | (shared if call in own else set())
        assert set(inspect.signature(call).parameters) - named <= {"self"}, call
