"""Runs that are longer than their workers and their drivers, with real kills."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

import gosa_dist as gosa
from gosa_dist._engine.setbacks import Setbacks
from gosa_dist._engine.tickets import Reply, Ticket
from gosa_dist._engine.worker import Slots
from tests.campaign.helpers import driver
from tests.models.helpers import batch_of, script
from tests.support import wait_for

# The first run takes as many starts as the file `starts` says. Each saves a checkpoint, and hangs.
SOLVER = """
n=$(( $(cat state 2>/dev/null || echo 0) + 1 )); echo $n > state
if [ $1 = 0 ]; then
    echo solve $n $PPID >> "$HERE/log"
    [ $n -ge $(cat "$HERE/starts") ] || exec sleep 300
fi
echo y = $(cat mesh)
"""


def study(folder, starts):
    script(folder, SOLVER)
    (folder / "starts").write_text(str(starts))
    (folder / "log").touch()
    (folder / "study.toml").write_text(f"""
        inputs.x = {{ dist = "uniform", low = 1, high = 2 }}
        outputs.y.regex = 'y = (.+)'
        design.n1 = 4
        [model]
        steps = [
            ["sh", "-c", 'echo {{{{ x }}}} > mesh; echo {{{{ run }}}} >> "$HERE/meshed"'],
            ["./sim.sh", "{{{{ run }}}}"],
        ]
        restart = true
        env.HERE = "{folder}"
    """)
    return folder / "study.toml"


def log(folder):
    return [line.split() for line in (folder / "log").read_text().splitlines()]


def assert_went_on(folder, starts):
    runs = gosa.Campaign.open(folder / "study.zarr").runs()
    np.testing.assert_array_equal(runs.y, runs.inputs[:, 0])
    assert [int(line[1]) for line in log(folder)] == list(range(1, starts + 1))
    assert (folder / "meshed").read_text().split().count("0") == 1
    assert not (folder / "study.work" / "running").exists()


def test_a_run_outlasts_a_lost_worker_and_a_dead_driver(tmp_path):
    study(tmp_path, 3)
    with driver("run", "study.toml", "--workers", 1, cwd=tmp_path) as process:
        runner = psutil.Process(int(wait_for(lambda: log(tmp_path))[0][2]))
        (worker,) = set(runner.parents()) & set(process.children())
        worker.kill()
        wait_for(lambda: len(log(tmp_path)) == 2)
    campaign = gosa.Campaign.open(tmp_path / "study.zarr")
    assert campaign.run("serial", progress=False).done == 4
    assert_went_on(tmp_path, 3)


def use_up_the_walltime(dask_worker):
    for plugin in dask_worker.plugins.values():
        if isinstance(plugin, Slots):
            plugin._walltime._born -= dask_worker.lifetime


def test_a_run_outlasts_the_walltime(tmp_path):
    campaign = gosa.Campaign.from_study(study(tmp_path, 2))
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options |= {"worker_dashboard_address": "127.0.0.1:0", "n_workers": 1, "threads_per_worker": 1}
    with (
        LocalCluster(lifetime="1h", lifetime_restart=True, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
        ThreadPoolExecutor() as pool,
    ):
        pool.submit(lambda: wait_for(lambda: log(tmp_path)) and client.run(use_up_the_walltime))
        assert campaign.run(cluster, progress=False).done == 4
    assert_went_on(tmp_path, 2)


def tries(replies, restarts=20):
    """Return how often a run goes out, and why it is then given up."""
    setbacks, ticket = Setbacks(False, restarts), Ticket(batch_of([0]))
    for count, reply in enumerate(replies, 1):
        if failures := setbacks.settle(ticket, reply):
            return count, failures[0].reason
        ticket = setbacks.take(1)
    return None


def test_the_driver_gives_a_run_up_only_at_the_limit_or_if_its_folder_is_never_found():
    def cut(starts):
        return Reply(0, ending="cut", seconds=60, lifetime=60, starts=starts)

    limit = (21, "the run has not ended after 20 restarts")
    assert tries(map(cut, range(1, 99))) == tries([Reply(0, ending="lost")] * 99) == limit
    assert tries([cut(1)] * 99) == (3, "The run's checkpoints are lost with its worker")


def test_stores_on_s3_with_one_name_keep_their_checkpoints_apart(s3_store, tmp_path):
    def campaign(url, script):
        model = gosa.CommandModel(["sh", "-c", script], restart=True)
        study = {"inputs": {"a": {"dist": "expon"}}, "outputs": {"y": {"regex": "y = (.+)"}}}
        return gosa.Campaign.create(url, model=model, design={"n1": 2}, **study)

    stop = f"touch half; kill -INT {os.getpid()}; sleep 60"
    first = campaign(
        s3_store, f"test -e half -o {{{{ run }}}} = 1 && echo y = {{{{ a }}}} || {{ {stop}; }}"
    )
    with pytest.raises(KeyboardInterrupt):
        first.run("serial", progress=False)
    (half,) = tmp_path.rglob("half")
    other = campaign(s3_store.replace("/study.", "/b/study."), "echo y = {{ a }}")
    assert other.run("serial", progress=False).done == 2 and half.exists()
    assert first.run("serial", progress=False).done == 2
    assert not list(tmp_path.rglob("running"))
