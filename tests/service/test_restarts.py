"""The service is killed, stopped and started again, and campaigns carry on."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
import xarray as xr

import gosa_dist as gosa
from tests.service.serving import Server, Study, outcome
from tests.support import ROOT, is_gone, need, wait_for
from tests.support import gosa as command

# ngspice, behind a gate that holds the runs from the 32nd on until the test opens it.
GATED = """#!/bin/sh
while [ "$1" -ge 32 ] && [ -e "{gate}" ]; do sleep 0.05; done
echo "$1" >> "{calls}"
exec ngspice -b rlc.cir
"""


def test_the_ngspice_study_survives_kill_9_and_gives_the_indices_of_a_local_run(tmp_path, capsys):
    need("ngspice")
    folder = shutil.copytree(
        ROOT / "examples" / "rlc",
        tmp_path / "rlc",
        ignore=lambda _, names: [n for n in names if n.endswith((".zarr", ".work"))],
    )
    plain = (folder / "study.toml").read_text().replace("n1 = 1024", "n1 = 64")
    (folder / "study.toml").write_text(plain)
    gated = plain.replace('["ngspice", "-b", "rlc.cir"]', '["./gated.sh", "{{ run }}"]')
    (folder / "gated.toml").write_text(gated)
    gate, calls = tmp_path / "gate", tmp_path / "calls"
    (folder / "gated.sh").write_text(GATED.format(gate=gate, calls=calls))
    gate.touch()

    with Server(tmp_path / "root", "--workers", 1) as server, ThreadPoolExecutor() as threads:
        try:
            campaign = server.client().submit(folder / "gated.toml")
            wait_for(lambda: campaign.status().done >= 16)
            (driver,) = server.children("driver")
            server.kill()
            waiting = threads.submit(campaign.wait, 300)
            wait_for(lambda: "Waiting for it to come back" in capsys.readouterr().err)
            server.start()
            status = campaign.status()
            assert status.state == "running" and 16 <= status.done <= 32
            assert not server.children("driver") and not is_gone(driver)
        finally:
            gate.unlink()
        assert waiting.result().state == "finished"
        remote, remote_warnings = outcome(lambda: campaign.indices(method="sample"))

    assert sorted(map(int, calls.read_text().split())) == list(range(64))
    local = gosa.Campaign.from_study(folder / "study.toml")
    local.run("serial", progress=False)
    result, local_warnings = outcome(lambda: local.indices(method="sample"))
    xr.testing.assert_identical(remote, result)
    assert remote_warnings == local_warnings
    assert remote.first_order.sel(goal="mean").idxmax() == "R"


def test_the_queue_outlasts_a_crash_of_everything_and_a_clean_stop(tmp_path):
    first = Study(tmp_path / "first", hold=[20, 40])
    dropped, last = Study(tmp_path / "dropped"), Study(tmp_path / "last")
    with Server(tmp_path / "root", "--cluster", "serial", "--max-running", 1) as server:
        client = server.client()
        campaigns = [client.submit(study.path) for study in (first, dropped, last)]
        notes = [campaign.status().note for campaign in campaigns[1:]]
        assert notes == ["next in the queue", "behind 1 in the queue"]
        assert campaigns[1].cancel().state == "cancelled"

        second = command("serve", "--root", server.root, "--port", 0)
        assert second.returncode == 1
        assert f"Another service (process {server.process.pid} on" in second.stderr

        wait_for(lambda: campaigns[0].status().done == 20)
        (driver,) = server.children("driver")
        server.kill()
        driver.kill()
        wait_for(lambda: is_gone(driver))
        server.start()
        first.release(20)
        first.reach(40)
        assert [each.status().state for each in campaigns] == ["running", "cancelled", "queued"]

        (driver,) = server.children("driver")
        assert server.stop() == 0
        assert is_gone(driver) and "Traceback" not in server.log.read_text()
        first.release(40)
        server.start()
        states = [each.wait(progress=False).state for each in campaigns]
        assert states == ["finished", "cancelled", "finished"]
        assert [each.id for each in client.campaigns()] == [each.id for each in campaigns[::-1]]
    assert first.calls() == last.calls() == list(range(64)) and not dropped.calls()


def test_a_driver_that_dies_is_replaced_but_not_for_ever(server, tmp_path):
    campaign = server.client().submit(Study(tmp_path, hold=[0]).path)
    killed = []
    for _ in range(3):
        (driver,) = wait_for(lambda: set(server.children("driver")) - set(killed))
        driver.kill()
        killed.append(driver)
    with pytest.raises(gosa.GosaError, match="died 3 times in a row, last by signal 9"):
        campaign.wait(progress=False)
    assert campaign.status().state == "error" and not server.children("driver")
