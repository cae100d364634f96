"""Real processes, really killed."""

import os
import resource
import signal
import subprocess
import sys

import psutil
import pytest

import gosa_dist as gosa
from benchmarks.faults import fault_campaign, outliving
from tests.campaign.helpers import calls, driver, run, write_study
from tests.support import gosa as command
from tests.support import wait_for

# Runs from 20 on hang in a child process, for as long as the file `hang` exists.
HANGS = """\
time.sleep(0.02)
if run >= 20 and os.path.exists('hang'):
    child = subprocess.Popen(['sleep', '600'])
    open(f'child-{child.pid}', 'w').close()
    child.wait()
return a + b"""
TWO = "[cluster]\nworkers = 2"


def hanging_study(folder):
    (folder / "hang").touch()
    return write_study(folder, HANGS, more=TWO)


def simulators(folder, count=2):
    wait_for(lambda: len(list(folder.glob("child-*"))) >= count)
    return [psutil.Process(int(path.name[6:])) for path in folder.glob("child-*")]


def assert_resumes_without_repeats(folder):
    campaign = gosa.Campaign.open(folder / "study.zarr")
    done = {k for k, code in enumerate(campaign.runs().status.values) if code == 1}
    before = len(calls(folder))
    (folder / "hang").unlink()
    assert done and campaign.status().failed == 0 and run(campaign).done == 64
    assert sorted(calls(folder)[before:]) == sorted(set(range(64)) - done)
    return done


def test_a_short_fault_campaign(tmp_path):
    found = fault_campaign(tmp_path, kills=5, seed=1)
    assert found.identical and not found.committed_then_repeated and not found.survivors


def test_a_campaign_on_s3_is_killed_and_resumed(s3_store, tmp_path):
    found = fault_campaign(tmp_path, kills=1, seed=0, store=s3_store)
    assert found.kills == {"driver": 1}
    assert found.identical and not found.committed_then_repeated and not found.survivors


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_commits_stops_the_simulators_and_says_how_to_resume(tmp_path, number):
    study, flags = hanging_study(tmp_path), ["--method", "sample", "--allow-failed"]
    with driver("run", study, *flags, cwd=tmp_path, start_new_session=True) as process:
        children = simulators(tmp_path)
        campaign = gosa.Campaign.open(tmp_path / "study.zarr")
        assert campaign.status().state == "running"
        with pytest.raises(gosa.GosaError, match=f"Another driver, process {process.pid}"):
            run(campaign)
        os.killpg(process.pid, number)
        assert process.wait(60) == 130
    assert not outliving(children, 0)
    log = (tmp_path / "driver.log").read_text()
    assert f"gosa resume {tmp_path / 'study.zarr'} {' '.join(flags)}" in log
    assert "Traceback" not in log
    finished = {run for run in calls(tmp_path) if run < 20}
    assert assert_resumes_without_repeats(tmp_path) == finished


def test_runs_before_a_hung_one_are_committed_and_readable_meanwhile(tmp_path):
    with driver("run", hanging_study(tmp_path), cwd=tmp_path) as process:
        children = simulators(tmp_path)
        campaign = gosa.Campaign.open(tmp_path / "study.zarr")
        wait_for(lambda: campaign.status().done == len(calls(tmp_path)) - 2)
        with pytest.warns(gosa.GosaWarning):
            assert campaign.indices(method="sample").attrs["runs_used"] == campaign.status().done
        for each in (process, *process.children()):
            for connection in psutil.Process(each.pid).net_connections():
                assert connection.laddr.ip == "127.0.0.1"
        process.kill()
    assert not outliving(children)
    assert_resumes_without_repeats(tmp_path)


@pytest.fixture
def scheduler(tmp_path):
    """A scheduler and a worker in processes that are not the driver's."""
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    shared += ["--scheduler-file", "scheduler.json"]
    started = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *words, *shared], cwd=tmp_path, stderr=subprocess.DEVNULL
        )
        for words in (["scheduler", "--port", "0"], ["worker", "--nthreads", "2", "--no-nanny"])
    ]
    wait_for((tmp_path / "scheduler.json").exists)
    yield started[0]
    for process in started:
        process.kill()
        process.wait()


def test_a_killed_driver_and_then_a_lost_scheduler_leave_no_simulator(tmp_path, scheduler):
    arguments = "run", hanging_study(tmp_path), "--cluster", "scheduler.json"
    for victim in ("driver", "scheduler"):
        with driver(*arguments, cwd=tmp_path) as process:
            children = simulators(tmp_path)
            campaign = gosa.Campaign.open(tmp_path / "study.zarr")
            wait_for(lambda: campaign.status().done >= 2)  # noqa: B023
            (process if victim == "driver" else scheduler).kill()
            code = process.wait(60)
        assert not outliving(children)
        for path in tmp_path.glob("child-*"):
            path.unlink()
    log = (tmp_path / "driver.log").read_text()
    assert code == 1 and "scheduler was lost" in log and "Traceback" not in log
    assert "study.zarr --cluster scheduler.json" in log
    assert_resumes_without_repeats(tmp_path)


def test_a_run_that_kills_its_worker_every_time_fails_alone(tmp_path):
    body = """\
import psutil
if run == 5:
    next(p for p in psutil.Process().parents() if 'local_worker' in str(p.cmdline())).kill()
    time.sleep(60)
time.sleep(0.3 * (run < 5))
return a"""
    campaign = gosa.Campaign.from_study(write_study(tmp_path, body, "n1 = 12", more=TWO))
    status = campaign.run(progress=False)
    assert (status.done, status.failed) == (11, 1)
    assert (status.failures[0]["run"], status.failures[0]["reason"]) == (
        5,
        "The run kills its worker every time",
    )


def test_a_full_disk_stops_the_campaign_with_its_store_whole(tmp_path):
    """A limit on the size of files makes writes fail as on a full disk."""
    body = "time.sleep(0.002)\nreturn [a * k for k in range(1, 30)]"
    study = write_study(tmp_path, body, "n1 = 3000")
    campaign = gosa.Campaign.from_study(study)

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000))

    with driver("run", study, "--cluster", "serial", cwd=tmp_path, preexec_fn=limit) as process:
        assert process.wait(120) == 1
    log = (tmp_path / "driver.log").read_text()
    assert "Free some space" in log and "gosa resume" in log and "Traceback" not in log
    status, before = campaign.status(), len(calls(tmp_path))
    assert 0 < status.done < 3000 and not status.damaged and not status.failed
    assert command("resume", study, "--cluster", "serial", "--method", "sample").returncode == 0
    assert calls(tmp_path)[before:] == list(range(status.done, 3000))
