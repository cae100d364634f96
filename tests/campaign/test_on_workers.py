"""Campaigns on real worker processes."""

import subprocess
import sys

import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import stats

import gosa_dist as gosa
from tests.campaign.helpers import assert_same_runs, calls, make, run, write_study


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1, threads_per_worker=3, worker_dashboard_address="127.0.0.1:0", **options
    ) as started:
        yield started


def noisy(a, b, seed):
    return {"y": a * b + np.random.default_rng(seed).normal(), "path": [a, b, a - b]}


def test_any_cluster_gives_the_same_store_and_is_left_running(tmp_path, cluster):
    design = {"n1": 300, "n2": 6, "points": 16}
    calm = make(tmp_path / "serial.zarr", noisy, **design)
    run(calm)
    with Client(cluster, set_as_default=False) as client:
        for name, where in enumerate([client, cluster, cluster.scheduler_address]):
            campaign = make(tmp_path / f"{name}.zarr", noisy, **design)
            campaign.run(where, progress=False)
            assert_same_runs(campaign, calm)
        plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
        assert not any("gosa" in name for names in plugins.values() for name in names)
        there = calm.indices("median", "y", "nested", scheduler=client)
    assert there.identical(calm.indices("median", "y", "nested"))


def test_quick_failures_beside_slow_successes_do_not_stop_the_campaign(tmp_path, cluster):
    body = "if run: raise ValueError\ntime.sleep(1.5)\nreturn a"
    campaign = gosa.Campaign.from_study(write_study(tmp_path, body, "n1 = 40"))
    assert campaign.run(cluster, progress=False).failed == 39
    assert sorted(calls(tmp_path)) == list(range(40))


def test_the_first_of_a_billion_runs_starts_at_once(tmp_path, cluster):
    model = gosa.PythonModel(lambda x: 1 / 0, vectorized=True)
    campaign = make(tmp_path / "s.zarr", model, {"a": stats.norm()}, n1=10**9)
    with pytest.raises(gosa.GosaError, match="first 10 runs all failed"):
        campaign.run(cluster, progress=False)
    assert len(list((tmp_path / "s.zarr").rglob("*"))) < 60


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os\nimport gosa_dist as gosa\nfrom scipy import stats\n"
        "print('once')\n"
        "campaign = gosa.Campaign.create('s.zarr', inputs={'a': stats.norm()},\n"
        "    model=lambda a: os.getpid(), design=gosa.Design(n1=16))\n"
        "campaign.run(workers=1)\n"
        "print(os.getpid() in campaign.runs().y.values, campaign.status().done)\n"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert done.stdout == b"once\nFalse 16\n", done.stderr
    assert done.stderr.decode().splitlines()[-1] == "16 of 16 runs done, 0 failed."
    assert sorted(path.name for path in tmp_path.iterdir()) == ["s.zarr", "script.py"]


def test_large_batches_make_no_graph_that_dask_warns_of(tmp_path, recwarn):
    inputs = {f"x{k}": {"dist": "uniform", "low": 0, "high": 1} for k in range(8)}
    model = gosa.PythonModel(lambda x: x[:, 0], vectorized=True)
    design = {"n1": 2**20, "sampler": "random"}
    campaign = gosa.Campaign.create(tmp_path / "s.zarr", inputs=inputs, model=model, design=design)
    assert campaign.run(workers=2, progress=False).done == 2**20
    assert not [each for each in recwarn if each.category is UserWarning]
