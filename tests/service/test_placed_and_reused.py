"""Rounds and reuse through a real service."""

import shutil

import pytest

import gosa_dist as gosa
from tests.service.serving import Study

ROWS = "a,b,y\n" + "".join(f"{k / 8},{k % 3 / 2},{k / 8 + k % 3}\n" for k in range(8))


def test_a_campaign_places_runs_and_shows_its_round(server, tmp_path):
    goal = '[outputs.y]\ngoals = ["exceedance:2.95"]'
    study = Study(tmp_path, n1=16, more=f"placed = 4\nround = 4\n{goal}")
    campaign = server.client().submit(study.path)
    assert campaign.wait(progress=False).done == 20
    status = campaign.extend(placed=8).wait(progress=False)
    assert (status.total, status.done, status.round, status.rounds) == (24, 24, 2, 2)
    assert [each["goal"] for each in status.estimates] == ["exceedance:2.95"]
    assert study.calls() == [*range(16), *range(2 * 10**9, 2 * 10**9 + 8)]
    assert campaign.runs("placed").status.sum() == 8


def test_uploads_and_the_services_campaigns_are_reused(server, finished, tmp_path):
    finished.download(tmp_path / "copy.zarr")
    (tmp_path / "runs.csv").write_text(ROWS)
    inputs = Study(tmp_path / "work").path.read_text().partition("[model]")[0]
    found = []
    for source in (finished.url, "../copy.zarr"):
        design = f'[design]\nn1 = 0\nreuse = ["{source}", "{tmp_path}/runs.csv"]'
        (path := tmp_path / "work/study.toml").write_text(inputs + design)
        campaign = server.client().submit(path)
        status = campaign.wait(progress=False)
        found.append((status.state, status.total, status.reused))
    assert found == [("finished", 0, finished.status().done + 8)] * 2
    shutil.rmtree(tmp_path / "copy.zarr")
    with pytest.raises(gosa.InputError, match="no store or table at"):
        server.client().submit(path)
    with pytest.raises(gosa.InputError, match=r"no \[model\] section"):
        campaign.extend(placed=16)


def test_no_other_file_of_the_server_can_be_reused(server, tmp_path):
    (table := tmp_path / "private.csv").write_text(ROWS)
    for source, message in (
        (table, "there is no store or table at _outside/"),
        ("../" * 20 + str(table), "there is no store or table at _outside/"),
        (f"file://{table}", "a service does not read"),
        ("s3://bucket/study.zarr", "a service does not read"),
        (f"{server.url}/v1/campaigns/../..", "a service does not read"),
        (f"{server.url}/v1/campaigns/unknown", "there is no store or table at campaigns/unknown"),
    ):
        study = Study(tmp_path / "work", more=f'reuse = ["{source}"]')
        reply = server.ask("POST", content=study.archive())
        assert reply.status_code == 400 and message in reply.json()["detail"]
