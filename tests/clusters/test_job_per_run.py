"""A job for each run, on a real Slurm."""

import json
import os
import random
import shutil
import signal
import time
from collections import Counter

import pytest

import gosa_dist as gosa
from tests.campaign.helpers import calls, driver, write_study
from tests.clusters.helpers import (
    assert_plane,
    command,
    done,
    files_with,
    note,
    status,
    table,
    while_running,
)
from tests.support import need, wait_for

PER_RUN = {"kind": "slurm", "job_per_run": True}
GATED = "while run > 0 and not os.path.exists('gate'):\n    time.sleep(0.1)\nreturn a + 2 * b"


def run(study, *cluster, **options):
    return gosa.Campaign.from_study(study).run(*cluster, progress=False, **options)


def assert_cleared(folder):
    assert not list(folder.glob("study.work/jobs/*"))
    assert not (folder / "study.zarr/_gosa/jobs.json").exists()


@pytest.fixture
def sbatch(tmp_path, monkeypatch):
    """Put a script in front of sbatch, in which `$real` is that."""

    def wrap(script):
        path = tmp_path / "bin/sbatch"
        path.parent.mkdir()
        path.write_text(f"#!/bin/sh\nreal={need('sbatch')}\n{script}\n")
        path.chmod(0o755)
        monkeypatch.setenv("PATH", f"{path.parent}:{os.environ['PATH']}")

    return wrap


def test_no_kill_of_the_driver_repeats_or_loses_a_run(slurm, tmp_path, sbatch):
    # The script kills its driver before or after it submits, and goes on, as sbatch would.
    plan = tmp_path / "plan"
    sbatch(
        f'when=$(cat {plan}); : >{plan}; test "$when" || exec $real; script=$(cat)\n'
        'case $when in never|before) kill -9 $PPID;; esac; test "$when" = never && exit\n'
        'test "$when" = before && sleep 4\n'
        'printf "%s\\n" "$script" | $real >/dev/null; test "$when" = after && kill -9 $PPID'
    )
    study = write_study(tmp_path, design="n1 = 10", more=table(**PER_RUN, max_jobs=3))
    for when in ("after", "before", "never"):
        plan.write_text(when)
        with driver("run", study, cwd=tmp_path) as process:
            assert process.wait() == -signal.SIGKILL
    chance = random.Random(1)
    for _ in range(2):
        submitted = len(slurm.history())
        with driver("run", study, cwd=tmp_path) as process:
            while_running(process, lambda n=submitted: len(slurm.history()) > n)
            time.sleep(chance.uniform(0, 1.5))
            assert len(slurm.queue()) <= 3
    assert run(study).done == 10
    assert sorted(calls(tmp_path)) == list(range(10))
    assert list(slurm.history().values()) == ["COMPLETED"] * 10
    assert_plane(tmp_path / "study.zarr")
    assert_cleared(tmp_path)


def test_jobs_outlive_an_interrupt_and_serve_only_their_own_model(slurm, tmp_path):
    keys = table(**PER_RUN, cores=4)  # the node has room for two
    secret = 'env = { API_TOKEN = "hush-" }'
    body = f"assert os.environ['API_TOKEN'].endswith('ush-')\n{GATED}"
    study, store = write_study(tmp_path, body, "n1 = 4", secret, keys), tmp_path / "study.zarr"
    with driver("run", study, cwd=tmp_path) as process:
        while_running(process, lambda: done(store) == 1 and len(calls(tmp_path)) == 3)
        while_running(process, lambda: "2 jobs working, 1 job waiting" in note(store))
        process.send_signal(signal.SIGUSR2)  # LSF's warning of the walltime
        assert process.wait() == 130
    said = (tmp_path / "driver.log").read_text()
    assert "3 jobs (1 waiting, 2 started)" in said and "gosa cancel" in said
    assert len(slurm.queue()) == 3 and files_with(tmp_path, "hush-") == [study]

    with pytest.raises(gosa.InputError, match="still has 3 jobs.*job_per_run"):
        run(study, "serial")
    model = tmp_path / "model.py"
    original = model.read_text()
    model.write_text(original.replace("2 * b", "3 * b"))
    with pytest.raises(gosa.InputError, match="still has 3 jobs.*earlier version.*gosa cancel"):
        run(study, allow_model_change=True)
    copy = shutil.copytree(store, tmp_path / "copy.zarr")
    assert command("cancel", copy).exit_code == 0 and len(slurm.queue()) == 3

    (tmp_path / "gate").touch()  # the waiting job starts after the edit, with the model it got
    wait_for(lambda: not slurm.queue())
    assert run(study, "serial", allow_model_change=True).done == 4
    assert "model changed after 4 runs" in (store / "zarr.json").read_text()
    assert sorted(calls(tmp_path)) == [0, 1, 2, 3]
    assert_plane(store)
    assert_cleared(tmp_path)


def test_cancel_stops_the_driver_and_a_cancelled_job_is_no_failure(slurm, tmp_path):
    study = write_study(tmp_path, GATED, "n1 = 2", more=table(**PER_RUN))
    store = tmp_path / "study.zarr"
    with driver("run", study, cwd=tmp_path) as process:
        while_running(process, lambda: done(store) == 1 and len(calls(tmp_path)) == 2)
        slurm.cancel_all()
        while_running(process, lambda: len(calls(tmp_path)) == 3)
        result = command("cancel", study)
        assert process.wait() == 130
    assert "Cancelled 1 job," in result.stderr and "1 of 2 runs done, 0 failed" in result.stdout
    assert not slurm.queue() and status(store).note == "cancelled"


def test_a_stop_that_asks_for_it_ends_the_jobs(slurm, tmp_path):
    keys = table(**PER_RUN, cancel_on_stop=True, directives=["--hold"])
    with driver("run", write_study(tmp_path, design="n1 = 2", more=keys), cwd=tmp_path) as process:
        while_running(process, lambda: len(slurm.queue()) == 2)
        process.terminate()
        assert process.wait() == 130
    assert not slurm.queue()
    assert_cleared(tmp_path)


def test_cancel_reaches_a_driver_that_still_waits_in_the_queue(slurm, tmp_path, monkeypatch):
    study = write_study(tmp_path, more=table(**PER_RUN, directives=["--hold"]))
    assert "Stop:    gosa cancel" in command("submit", study, "--as-job").stdout
    with monkeypatch.context() as elsewhere:
        elsewhere.setenv("PATH", str(tmp_path))
        assert "A driver may still wait in Slurm" in command("cancel", study).stderr
    assert len(slurm.queue()) == 1
    assert command("cancel", study).exit_code == 0 and not slurm.queue()


def test_rounds_go_through_a_controller_that_answers_too_late(slurm, tmp_path, sbatch):
    count = tmp_path / "count"
    sbatch(
        f'echo >>{count}; test "$(wc -l <{count})" != 2 && exec $real\n'
        "$real >/dev/null; echo 'Socket timed out on send/recv operation' >&2; exit 1"
    )
    found = run(write_study(tmp_path, design="n1 = 4\nplaced = 4\nround = 2"), PER_RUN)
    assert (found.done, found.round, len(slurm.history())) == (8, 2, 8)
    assert set(Counter(calls(tmp_path)).values()) == {1}
    assert_cleared(tmp_path)


def test_a_run_goes_on_in_a_new_job_after_its_walltime(slurm, tmp_path):
    script = (
        "if test -e half; then echo y = {{ a }}; echo $SLURM_JOB_ID >>$LOG; "
        "else touch half; sleep 600; fi"
    )
    (tmp_path / "study.toml").write_text(
        '[inputs]\na = { dist = "uniform", low = 0, high = 1 }\n[design]\nn1 = 2\n'
        f"[model]\ncommand = {json.dumps(['sh', '-c', script])}\nrestart = true\n"
        f"env = {{ LOG = '{tmp_path}/log' }}\n[outputs.y]\nregex = 'y = (.+)'\n"
    )
    found = run(tmp_path / "study.toml", PER_RUN | {"walltime": 10})
    assert (found.done, found.failed) == (2, 0)
    jobs = sorted(slurm.history(), key=int)
    assert len(jobs) >= 4 and not set((tmp_path / "log").read_text().split()) & set(jobs[:2])


def test_jobs_that_cannot_work_stop_the_campaign_and_leave_nothing(slurm, tmp_path):
    study = write_study(tmp_path, design="n1 = 2")
    with pytest.raises(gosa.GosaError, match="(?s)refused the job.*[iI]nvalid partition"):
        run(study, PER_RUN | {"queue": "nowhere"})
    assert_cleared(tmp_path)
    with (
        pytest.warns(gosa.GosaWarning),
        pytest.raises(gosa.GosaError, match="(?s)dying on start.*command not found"),
    ):
        run(study, PER_RUN | {"max_jobs": 1, "setup": ["no-such-module spice"]})
    assert run(study, "serial").done == 2
