"""Changed outputs and kept files through a real service."""

import pytest

import gosa_dist as gosa
from tests.campaign.helpers import command
from tests.service.serving import TOKEN, Study
from tests.support import is_gone

STUDY = """
[inputs]
a = {{ dist = "uniform", low = 0, high = 1 }}
b = {{ dist = "uniform", low = 0, high = 1 }}
[model]
command = ["sh", "-c", "echo >> $0; echo u = $1 v = $2", "{calls}", "{{{{ a }}}}", "{{{{ b }}}}"]
[outputs.y]
regex = 'u = (\\S+)'
[design]
n1 = 4
"""


def test_changed_outputs_cost_no_run_and_outlast_the_next_resume(server, tmp_path, monkeypatch):
    calls = tmp_path / "calls"
    (tmp_path / "study.toml").write_text(STUDY.format(calls=calls))
    campaign = server.client().submit(tmp_path / "study.toml")
    assert campaign.wait(progress=False).kept["bytes"] > 0

    changed = {"y": {"regex": r"v = (\S+)"}, "twice": {"formula": "2 * y"}}
    assert campaign.run(outputs=changed, progress=False).done == 4
    assert campaign.extend(n1=6).wait(progress=False).done == calls.read_text().count("\n") == 6
    runs = campaign.runs()
    assert runs.twice.values == pytest.approx(2 * runs.inputs.sel(input="b").values)

    with pytest.raises(gosa.InputError, match="no such output to remove"):
        campaign.resume(outputs={"thrice": None})
    with pytest.raises(gosa.InputError, match="only a derived output can be removed"):
        campaign.run(outputs={"y": None}, progress=False)
    assert campaign.run(outputs={"twice": None}, redo=True, progress=False).state == "finished"
    assert campaign.outputs == ("y",)

    monkeypatch.setenv("GOSA_TOKEN", TOKEN)
    command("files", campaign.url, 5, "--to", tmp_path / "five")
    printed = (tmp_path / "five/gosa-stdout.txt").read_text()
    assert float(printed.split()[-1]) == runs.y[5]
    for run in (6, -1, "../store"):
        with pytest.raises(gosa.InputError, match="no files of run 6|whole number"):
            campaign.files(run)


def test_findings_are_kept_until_the_store_changes(server, tmp_path):
    campaign = server.client().submit(Study(tmp_path, n1=16).path)
    campaign.wait(progress=False)
    (found,) = server.ask("GET", f"/{campaign.id}/findings").json()
    (answer,) = found["goals"]
    assert (answer["value"][:3], answer["headline"]) == ("1.5", "b matters most.")
    for process in server.children("chores"):
        process.kill()
    assert server.ask("GET", f"/{campaign.id}/findings").json() == [found]
    assert not [each for each in server.children("chores") if not is_gone(each)]

    campaign.resume(outputs={"z": {"formula": "y - 2 * b"}}).wait(progress=False)
    _, added = server.ask("GET", f"/{campaign.id}/findings").json()
    assert (added["output"], added["goals"][0]["headline"]) == ("z", "a matters most.")
