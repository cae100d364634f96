"""Campaigns through a real Slurm."""

import json
import re
import shutil
import signal
from collections import Counter

import numpy as np
import psutil
import pytest

import gosa_dist
from gosa_dist._engine.clusters import read_cluster
from tests.campaign.helpers import calls, driver, write_study
from tests.clusters.helpers import (
    assert_closed,
    assert_plane,
    command,
    done,
    files_with,
    note,
    status,
    table,
    while_running,
)
from tests.support import ROOT, is_gone, need, wait_for

SLURM = {"kind": "slurm", "host": "127.0.0.1"}


def test_ngspice_study_survives_a_cancelled_job_and_walltimes(slurm, tmp_path):
    need("ngspice")
    folder = shutil.copytree(ROOT / "examples/rlc", tmp_path / "it's 100% $HOME")
    log, gate, store = tmp_path / "calls", tmp_path / "gate", folder / "study.zarr"
    # Runs are slow until the test has seen all it wants, and cost no processor meanwhile.
    script = f"echo {{{{ run }}}} $SLURM_JOB_ID $LICENCE >>{log}; test -e {gate} || sleep 0.7"
    wrapper = json.dumps(["sh", "-c", f"{script}; exec ngspice -b rlc.cir"])
    text = (folder / "study.toml").read_text().replace("retries = 2", "retries = 0")
    text = re.sub("n1 = .*", "n1 = 128", re.sub("command = .*", f"command = {wrapper}", text))
    keys = table(**SLURM, walltime="15s", max_jobs=2, memory="500MB", setup=["export LICENCE=set"])
    (folder / "study.toml").write_text(f"{text}\n{keys}\n")

    def states():
        assert len(slurm.queue()) <= 2
        return slurm.history().values()

    with driver("run", "study.toml", "--goal=mean", "--method=sample", cwd=folder) as process:
        while_running(process, lambda: done(store) >= 4)
        victim = log.read_text().split()[-2]
        slurm.call("scancel", victim)
        while_running(process, lambda: "COMPLETED" in states())
        while_running(process, lambda: len(set(log.read_text().split()[1::3])) >= 4)
        gate.touch()
        assert process.wait() == 0, (folder / "driver.log").read_text()

    assert not slurm.queue()
    assert slurm.history()[victim] == "CANCELLED"
    assert not {"FAILED", "TIMEOUT"} & set(states())
    assert (status(store).done, status(store).failed) == (128, 0)
    runs = gosa_dist.Campaign.open(store).runs()
    resistance, inductance, capacitance = runs.inputs.values.T
    zeta = resistance / 2 * np.sqrt(capacitance / inductance)
    peak = 1 + np.exp(-np.pi * zeta / np.sqrt(1 - zeta**2))
    np.testing.assert_allclose(runs.vpeak, peak, rtol=1e-4)
    started = [line.split() for line in log.read_text().splitlines()]
    assert {licence for *_, licence in started} == {"set"}
    # Only the cancelled job lost work: no job began a run that its walltime would cut.
    others = Counter(run for run, job, _ in started if job != victim)
    assert max(others.values()) == 1
    assert len(started) <= 128 + 2
    assert not files_with(folder, "PRIVATE KEY")


def test_a_run_longer_than_the_walltime_fails_once_and_for_all(slurm, tmp_path):
    body = "time.sleep(600 if run == 0 else 0)\nreturn a + 2 * b"
    campaign = gosa_dist.Campaign.from_study(write_study(tmp_path, body, "n1 = 8"))
    found = campaign.run(SLURM | {"walltime": 10, "max_jobs": 1, "runs_per_job": 2}, progress=False)
    assert (found.done, found.failed) == (7, 1)
    assert found.failures[0]["reason"] == "The run is longer than the walltime"
    assert calls(tmp_path).count(0) <= 3


def test_one_job_serves_every_round(slurm, tmp_path):
    study = write_study(tmp_path, design="n1 = 8\nplaced = 6\nround = 2")
    found = gosa_dist.Campaign.from_study(study).run(SLURM | {"workers": 1}, progress=False)
    assert (found.done, found.round, len(calls(tmp_path)), len(slurm.history())) == (14, 3, 14, 1)


def test_jobs_that_die_on_start_show_their_log(slurm, tmp_path):
    campaign = gosa_dist.Campaign.from_study(write_study(tmp_path))
    cluster = SLURM | {"workers": 1, "setup": ["echo loading", "no-such-module spice"]}
    with (
        pytest.warns(gosa_dist.GosaWarning, match="no-such-module: command not found"),
        pytest.raises(gosa_dist.GosaError, match=r"(?s)dying on start.*loading.*command not found"),
    ):
        campaign.run(cluster, progress=False)
    assert list(slurm.history().values()) == ["FAILED"] * 3
    assert campaign.status().failed == 0


def test_a_refused_job_stops_the_campaign_and_leaves_nothing(slurm, tmp_path):
    campaign = gosa_dist.Campaign.from_study(write_study(tmp_path))
    with pytest.raises(gosa_dist.GosaError, match="(?s)refused the job.*[iI]nvalid partition"):
        campaign.run(SLURM | {"queue": "nowhere"}, progress=False)
    assert not list((tmp_path / "study.work/jobs").iterdir())


def test_a_walltime_over_the_partitions_limit_is_reported(slurm, tmp_path):
    campaign = gosa_dist.Campaign.from_study(write_study(tmp_path))
    with (
        pytest.warns(gosa_dist.GosaWarning),
        pytest.raises(gosa_dist.GosaError, match="cannot start: PartitionTimeLimit"),
    ):
        campaign.run(SLURM | {"queue": "short", "workers": 1}, progress=False)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_job_outlives_its_driver_and_another_cluster_goes_on(slurm, tmp_path, number):
    body = (
        "while run > 3 and 'SLURM_JOB_ID' in os.environ:\n"
        "    open('hung', 'a').write(f\"{os.getpid()} {os.environ['OMP_NUM_THREADS']}\\n\")\n"
        "    time.sleep(600)\n"
        "time.sleep(0.5 * ('SLURM_JOB_ID' in os.environ))\n"
        "return a + 2 * b"
    )
    # The node has room for one job, so the other waits.
    study = write_study(tmp_path, body, "n1 = 256", more=table(**SLURM, cores=5, workers=2))
    store, hung = tmp_path / "study.zarr", tmp_path / "hung"
    hung.touch()
    with driver("run", study, cwd=tmp_path) as process:
        pid, threads = while_running(process, lambda: hung.read_text().split())
        assert threads == "5"
        while_running(
            process, lambda: "1 job working, 1 job waiting in the queue (Resources)" in note(store)
        )
        model = psutil.Process(int(pid))
        assert_closed(process)
        assert_closed(next(p for p in model.parents() if "--tls-keys" in p.cmdline()))
        (keys,) = files_with(tmp_path, "PRIVATE KEY")
        assert (keys.stat().st_mode | keys.parent.stat().st_mode) & 0o077 == 0
        while_running(process, lambda: done(store) == len(calls(tmp_path)) - 1)
        process.send_signal(number)
        assert process.wait() == (130 if number == signal.SIGINT else -number)
    if number == signal.SIGKILL:
        wait_for(lambda: not slurm.queue())
    assert not slurm.queue()
    assert not keys.exists()
    wait_for(lambda: is_gone(model))
    assert gosa_dist.Campaign.open(store).run("serial", progress=False).done == 256
    assert len(calls(tmp_path)) == 256 + 1
    assert_plane(store)


def test_a_resume_cancels_the_jobs_of_a_machine_that_went_down(slurm, tmp_path):
    study = write_study(
        tmp_path, design="n1 = 4", more=table(**SLURM, workers=2, directives=["--hold"])
    )
    with driver("run", study, cwd=tmp_path) as process:
        while_running(
            process, lambda: "2 jobs waiting in the queue (JobHeld" in note(tmp_path / "study.zarr")
        )
        for victim in (*process.children(), process):
            victim.kill()
    stranger = slurm.call("sbatch", "--parsable", "--hold", "--wrap=true", cwd=tmp_path).strip()
    assert len(slurm.queue()) == 3
    campaign = gosa_dist.Campaign.open(tmp_path / "study.zarr")
    assert campaign.run(SLURM | {"workers": 1}, progress=False).done == 4
    assert list(slurm.queue()) == [stranger]
    assert not files_with(tmp_path, "PRIVATE KEY")
    slurm.cancel_all()


def test_the_driver_runs_as_a_job_by_submit_or_by_the_script_in_deploy(
    slurm, tmp_path, monkeypatch
):
    submitted, scripted = tmp_path / "submitted", tmp_path / "scripted"
    for folder in (submitted, scripted):  # side by side, to halve the wait
        folder.mkdir()
        write_study(folder)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(table(**SLURM, workers=1, driver_walltime="10m"))
    result = command("submit", "submitted/study.toml", "--as-job", "--cluster", "site.toml")
    job = re.search(r"Stop: +scancel (\d+)", result.stdout)[1]
    path = f"--export=ALL,PATH={need('gosa').rpartition('/')[0]}:/usr/bin:/bin"
    script = ROOT / "deploy/slurm/campaign.sbatch", "study.toml", "--method=sample"
    other = slurm.call("sbatch", "--parsable", "-c1", path, *script, cwd=scripted).strip()
    wait_for(lambda: not slurm.queue())
    history = slurm.history()
    assert (history[job], history[other], len(history)) == ("COMPLETED", "COMPLETED", 3)
    assert "64 of 64" in (submitted / "study.work/driver.log").read_text()
    assert_plane(submitted / "study.zarr")
    assert_plane(scripted / "study.zarr")


def test_the_shells_variables_change_nothing_that_the_script_says(slurm, tmp_path, monkeypatch):
    for name, value in {"PARTITION": "short", "ACCOUNT": "shell", "MEM_PER_CPU": "100"}.items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    keys = {"queue": "test", "memory": "1GB", "directives": ["--hold"]}
    job = read_cluster(SLURM | keys).worker_job("tls://127.0.0.1:1", tmp_path, 1)
    assert "#SBATCH --account=shell" in str(job)
    assert slurm.call("squeue", "-h", "-j", job.submit(), "-o", "%P %a %m") == "test shell 1G\n"
    cluster = read_cluster(SLURM | {"directives": ["--hold --mem-per-cpu=300M"]})
    job = cluster.driver_job(["--version"], tmp_path / "driver.log")
    assert slurm.call("squeue", "-h", "-j", job.submit(), "-o", "%m") == "2G\n"
    slurm.cancel_all()
