"""What drivers leave of the jobs of single runs, on a queue whose jobs end as they are told."""

import numpy as np
import pytest

from gosa_dist._engine.clusters import choose_cluster
from gosa_dist._engine.clusters.batch import job_runner
from gosa_dist._engine.clusters.batch.orders import Order, Result, run_of
from gosa_dist._engine.clusters.batch.settings import Batch
from gosa_dist._engine.clusters.batch.systems import Listed, Slurm
from gosa_dist._engine.outstanding import Outstanding
from gosa_dist._engine.tickets import Reply
from gosa_dist._models import batch
from gosa_dist._store import lease
from gosa_dist._store.store import open_blobs
from gosa_dist._store.writer import Writer
from tests.campaign.helpers import make

PER_RUN = {"kind": "slurm", "job_per_run": True, "max_jobs": 100}


class Site:
    def __init__(self):
        self.submitted, self.listed, self.bad = [], {}, {}

    def submit(self, orders, stem):
        self.submitted.append(run_of(stem))
        own = orders.order(stem).batch
        good = batch.Outcome([batch.Block(own.runs, {"y": own.x @ [1, 2]})])
        orders.put_started(stem)
        orders.put_result(stem, Result(self.bad.get(run_of(stem), Reply(0, {0: good}, "returned"))))
        return str(len(self.submitted))


@pytest.fixture
def site(monkeypatch):
    site = Site()
    monkeypatch.setattr(Batch, "check_machine", lambda self: None)
    monkeypatch.setattr(Slurm, "jobs", lambda self, name: site.listed)
    monkeypatch.setattr(Slurm, "cancel", lambda self, ids: [site.listed.pop(k) for k in [*ids]])
    monkeypatch.setattr(job_runner._Queue, "submit", lambda q, stem, _: site.submit(q.orders, stem))
    monkeypatch.setattr(job_runner.RunJobs, "_tidy", lambda self: None)  # as while jobs linger
    return site


def test_a_run_that_failed_at_the_walltime_leaves_no_job_and_can_be_retried(site, tmp_path):
    campaign = make(tmp_path / "a.zarr", n1=3)
    site.bad[2] = Reply(0, {}, "cut", 100, 100)
    status = campaign.run(PER_RUN, progress=False)
    assert (status.done, status.failed, status.note) == (2, 1, "")
    site.bad.clear()
    assert campaign.run(PER_RUN, progress=False, retry_failed=True).done == 3
    assert site.submitted == [0, 1, 2, 2]


@pytest.mark.filterwarnings("ignore::gosa_dist.GosaWarning")
def test_a_design_that_grows_does_not_repeat_a_failed_run(site, tmp_path):
    failure = batch.Failure(np.array([15]), "diverged")
    site.bad[15] = Reply(0, {0: batch.Outcome(failures=[failure])}, "returned")
    aim = {"precision": 1e-9, "max_runs": 40, "allow_failed": True}
    make(tmp_path / "a.zarr", n1=16).run(PER_RUN, progress=False, **aim)
    assert 16 < len(site.submitted) == len(set(site.submitted))


def test_only_the_holder_of_the_lease_cancels_jobs(site, tmp_path):
    make(tmp_path / "a.zarr", n1=3)
    blobs = open_blobs(str(tmp_path / "a.zarr"))
    first = Writer(blobs, print)
    jobs = Outstanding.begin(first, choose_cluster(PER_RUN, {}, None, None))
    own = batch.Batch(np.array([0]), np.array([1]), np.zeros((1, 2)))
    stem = jobs.orders.place(Order(own, "model", 1, False, 60))
    (jobs.orders.folder / f"{stem}.order").write_bytes(b"damaged")
    (jobs.orders.folder / "gosa-scratch/run-0").mkdir(parents=True)
    site.listed["1"] = Listed("running")
    lease._held.clear()
    second = Writer(blobs, print)
    with pytest.raises(lease.Busy):
        jobs.cancel(first)
    assert site.listed and jobs.orders.scan()
    assert Outstanding.find(second.store).cancel(second) == (1, 0)
    assert not site.listed and not jobs.orders.folder.exists()
    first.lease.release()
    second.lease.release()


def test_cancel_keeps_only_the_checkpoints_that_a_resume_or_a_retry_can_use(site, tmp_path):
    campaign, running = make(tmp_path / "a.zarr", n1=3), tmp_path / "a.work/running"
    site.bad[2] = Reply(0, {}, "cut", 100, 100)
    campaign.run(PER_RUN, progress=False)
    campaign.extend(n1=4)
    stems = [f"run-{run}-{'0' * 16}" for run in range(4)]
    for stem in stems:
        (running / stem / "run").mkdir(parents=True)
        (running / f"{stem}.lock").touch()
    campaign.cancel()
    assert sorted(path.stem for path in running.iterdir()) == sorted(stems[2:] * 2)
    campaign.run("serial", progress=False, retry_failed=True)
    campaign.cancel()
    assert not running.exists()
