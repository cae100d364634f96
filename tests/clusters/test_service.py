"""The service with a job for each run, on a real Slurm."""

import psutil

from tests.clusters.helpers import assert_plane, table
from tests.service.serving import Server, Study
from tests.support import wait_for


def test_jobs_outlive_the_server_and_end_with_a_cancel_or_a_delete(slurm, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    (tmp_path / "cluster.toml").write_text(table(kind="slurm", job_per_run=True))
    study = Study(tmp_path / "work", n1=3, hold=[1, 2])
    with Server(tmp_path / "root", "--cluster", tmp_path / "cluster.toml") as server:
        campaign = server.client().submit(study.path)
        study.reach(1)
        study.reach(2)
        wait_for(lambda: campaign.status().done == 1)

        (driver,) = server.children("driver")
        server.kill()
        driver.kill()
        psutil.wait_procs([driver], 1)
        study.release(1)
        wait_for(lambda: len(slurm.queue()) == 1)
        server.start()
        wait_for(lambda: campaign.status().done == 2)
        assert len(slurm.history()) == 3

        campaign.cancel()
        wait_for(lambda: not slurm.queue())
        status = campaign.status()
        assert (status.state, status.done, status.failed) == ("cancelled", 2, 0)

        study.release(2)
        assert campaign.resume().wait(progress=False).done == 3
        assert study.calls() == [0, 1, 2]
        assert_plane(campaign.download(tmp_path / "copy.zarr").store)

        # A driver that the server has given up on leaves its jobs to a delete.
        (study.folder / "hold-3").touch()
        campaign.extend(n1=4)
        study.reach(3)
        killed = set()
        while len(killed) < 3:
            (driver,) = wait_for(lambda: set(server.children("driver")) - killed)
            killed.add(driver)
            driver.kill()
        wait_for(lambda: campaign.status().state == "error")
        assert len(slurm.queue()) == 1
        campaign.delete()
        wait_for(lambda: not slurm.queue())
        assert not list(server.root.glob("campaigns/*"))
