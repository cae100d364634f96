"""A run that is cut goes on in its old folder, and only that run does."""

import errno
import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from gosa_dist import CommandModel
from gosa_dist._engine.setbacks import Setbacks
from gosa_dist._engine.tickets import Reply, Ticket
from gosa_dist._models import Slot
from gosa_dist._models.execution.starts import starts
from gosa_dist._models.execution.work import NodeLost
from gosa_dist._models.runner import checkpoints
from gosa_dist._models.runner.job import Fault
from tests.models.helpers import alive, batch_of, numbers_in, pack, run_on, script
from tests.models.test_faults import HOLDER
from tests.support import ROOT, wait_for

Y = {"y": r"y = (\S+)"}
# Counts to 3 with a checkpoint each time, and hangs after each until it is cut.
COUNTER = """
n=$(( $(cat state 2>/dev/null || echo 0) + 1 )); echo $n > state
if [ $n -lt 3 ]; then printf 'y = 9'; echo solve $* >> "$HERE/log"; exec sleep 300; fi
echo y = $n; echo solve $* >> "$HERE/log"
"""
HANG = 'echo $$ >> "$HERE/log"; exec sleep 300'


class Rig:
    def __init__(self, folder):
        self.folder, self.running = folder, folder / "work" / "running"
        (folder / "log").touch()

    def pack(self, text, **keys):
        script(self.folder, text)
        keys = {"restart": True, **({} if "steps" in keys else {"command": ["./sim.sh"]}), **keys}
        model = CommandModel(outputs=Y, env={"HERE": str(self.folder)}, folder=self.folder, **keys)
        return pack(model, failed_folder=self.folder / "work" / "failed")

    @property
    def log(self):
        return (self.folder / "log").read_text().splitlines()

    def cut(self, packed, x=0, lines=1):
        """Run until the simulator has logged so many more lines."""
        wanted = len(self.log) + lines
        return run_on(Slot(packed), [x], stop=lambda: len(self.log) >= wanted)

    def add_an_hour(self):
        (path,) = self.running.glob("*/progress.json")
        note = json.loads(path.read_text())
        note["progress"]["seconds"] += 3600
        path.write_text(json.dumps(note))


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path)


@pytest.mark.parametrize("restart", [True, ["./sim.sh", "again"]])
def test_a_run_goes_on_from_its_step_and_its_checkpoint(rig, restart):
    steps = [["sh", "-c", 'echo mesh >> "$HERE/log"'], ["./sim.sh"]]
    packed = rig.pack(COUNTER, steps=steps, restart=restart)
    assert not rig.cut(packed, lines=2).failures and not rig.cut(packed).failures
    # The line that each cut left unended would have been read as another value.
    assert run_on(Slot(packed), [0]).y == {0: 3}
    again = "solve" if restart is True else "solve again"
    assert rig.log == ["mesh", "solve", again, again]
    assert os.listdir(rig.running) == []


@pytest.mark.parametrize("change", ["input", "script", "ranks"])
def test_another_model_or_other_inputs_get_a_new_folder(rig, change):
    text = 'if [ -e old ]; then echo y = 2; exit; fi; touch old; [ -s "$HERE/log" ] || { %s; }'
    text = text % HANG + "; echo y = 1"
    rig.cut(rig.pack(text))
    packed = rig.pack(text + " # edited" * (change == "script"), ranks=1 + (change == "ranks"))
    assert run_on(Slot(packed), [change == "input"]).y == {0: 1}
    assert os.listdir(rig.running) == []


def test_a_step_that_exits_well_at_the_signal_has_not_ended(rig):
    text = """if [ -e saved ]; then echo y = 2; exit; fi
    trap 'sleep 0.3; touch saved; exit 0' TERM; echo up >> "$HERE/log"; sleep 300 & wait"""
    packed = rig.pack(text)
    assert not rig.cut(packed).failures
    assert run_on(Slot(packed), [0]).y == {0: 2}


def test_a_run_without_progress_fails_and_keeps_its_folder(rig):
    packed = rig.pack(f"echo the same > state; {HANG}")
    for _ in range(checkpoints.IDLE_STARTS + 1):
        assert not rig.cut(packed).failures
    assert rig.cut(packed).reasons == {0: "the run makes no progress between restarts"}
    assert len(list(rig.running.glob("run-0-*/run-0/state"))) == 1


def test_a_run_that_only_seems_to_make_progress_fails_too_and_each_retry_goes_on(rig):
    packed, batch = rig.pack(f"echo $$ >> solver.log; {HANG}", max_restarts=2), batch_of([0])
    given_up = []
    for _ in range(6):  # each under a new driver
        assert not rig.cut(packed).failures
        reply = Reply(0, ending="cut", starts=starts(packed, batch))
        given_up.append([each.reason for each in Setbacks(False, 2).settle(Ticket(batch), reply)])
    assert given_up == [[], [], ["the run has not ended after 2 restarts"]] * 2
    (log,) = rig.running.glob("run-0-*/run-0/solver.log")
    assert len(log.read_text().split()) == 6


def test_a_timeout_counts_every_start(rig):
    packed = rig.pack(HANG, timeout="1h")
    rig.cut(packed)
    rig.add_an_hour()
    assert run_on(Slot(packed), [0]).reasons == {0: "timeout: the run took longer than 3600 s"}


def test_a_run_cut_before_its_first_checkpoint_starts_anew(rig):
    text = f'[ -s "$HERE/log" ] || {{ {HANG}; }}; echo y = 1'
    packed = rig.pack(text, restart=["cat", "checkpoint"])
    rig.cut(packed)
    assert run_on(Slot(packed), [0]).y == {0: 1}


def test_a_failed_run_leaves_its_folder_with_the_other_failures(rig):
    packed = rig.pack("test ! -e note || exit 9; echo 1 > note; echo why >&2; exit 3", retries=1)
    failure = run_on(Slot(packed), [0]).failures[0]
    assert failure.reason == "the command exited with status 3" and "why" in failure.detail
    assert sorted(os.listdir(failure.folder)) == ["gosa-stderr.txt", "gosa-stdout.txt", "note"]
    assert os.listdir(rig.running) == []


def test_a_kill_of_the_simulator_alone_costs_no_checkpoint(rig):
    packed = rig.pack("if [ -e state ]; then echo y = 2; else touch state; kill -9 $$; fi")
    assert run_on(Slot(packed), [0]).y == {0: 2}


def test_a_second_worker_waits_until_the_first_ones_simulator_is_gone(rig):
    text = f"""
    if [ -e state ]; then kill -0 $(cat "$HERE/log") && echo y = 0 || echo y = 1; exit; fi
    touch state; trap '' TERM; {HANG}"""
    (rig.folder / "packed").write_bytes(packed := rig.pack(text, scratch="scratch"))
    holder = [sys.executable, "-c", HOLDER, rig.folder / "packed"]
    with subprocess.Popen(holder, cwd=ROOT) as worker, ThreadPoolExecutor() as pool:
        wait_for(lambda: rig.log)
        second = pool.submit(run_on, Slot(packed), [0])
        time.sleep(1)
        assert not second.done() and alive(numbers_in(rig.folder / "log"))
        worker.kill()
        assert second.result().y == {0: 1}


def test_without_locks_an_owner_must_fall_silent_and_then_loses_the_folder(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOSYS, "no locks")

    monkeypatch.setattr(checkpoints.fcntl, "flock", no_locks)
    monkeypatch.setattr(checkpoints, "PATIENCE", 0.5)
    first = checkpoints.Checkpoint(root := str(tmp_path / "run-0-key"), 0)
    with pytest.raises(Fault, match="another process still works"):
        checkpoints.Checkpoint(root, 0)
    monkeypatch.setattr(checkpoints, "PATIENCE", 90)
    monkeypatch.setattr(checkpoints, "_SILENCE", 0.3)
    second = checkpoints.Checkpoint(root, 0)
    with pytest.raises(Fault, match="taken over"):
        first.save()
    first.release()
    second.release()


@pytest.mark.parametrize("lacking", ["licence", "program"])
def test_a_worker_that_cannot_run_the_simulator_costs_no_checkpoint(rig, lacking):
    text = f"""test -e "$HERE/licence" || exit 3
    if [ -e state ]; then echo y = 2; exit; fi; [ -s "$HERE/log" ] && exit 4; touch state; {HANG}"""
    (rig.folder / "licence").touch()
    (rig.folder / "program").symlink_to("/bin/sh")
    packed = rig.pack(text, command=[str(rig.folder / "program"), "sim.sh"])
    rig.cut(packed)
    rig.add_an_hour()
    (rig.folder / lacking).rename(rig.folder / "away")
    assert run_on(Slot(packed), [0]).failures
    (rig.folder / "away").rename(rig.folder / lacking)
    assert run_on(Slot(packed), [0]).y == {0: 2}
    assert os.listdir(rig.running) == []


def test_a_run_whose_job_loses_a_node_goes_on_in_another(rig, monkeypatch):
    monkeypatch.setenv("GOSA_SCRATCH", str(rig.folder / "shared"))
    packed = rig.pack(
        "if [ -e state ]; then echo y = 2; exit; fi; touch state\n"
        "echo 'ORTE has lost communication with a remote daemon.' >&2; exit 1"
    )
    with pytest.raises(NodeLost, match="lost communication"):
        run_on(Slot(packed), [0])
    assert run_on(Slot(packed), [0]).y == {0: 2}


def test_an_outage_of_the_folder_does_not_stop_the_simulator(tmp_path):
    checkpoint = checkpoints.Checkpoint(str(tmp_path / "here/run-0-key"), 0)
    (tmp_path / "here").rename(tmp_path / "away")
    time.sleep(0.2)
    checkpoint.beat()
    (tmp_path / "away").rename(tmp_path / "here")
    checkpoint.progress.advance()
    checkpoint.save()
    assert checkpoints.read_progress(checkpoint.workspace.root).step == 0
    checkpoint.release()
