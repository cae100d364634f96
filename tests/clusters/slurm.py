"""A Slurm of two nodes, this user's own, on free loopback ports."""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

from tests.support import free_ports, need, wait_for

CONF = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.sock
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
TmpFS={folder}/spool-%n
SlurmctldPidFile={folder}/ctld.pid
SlurmdPidFile={folder}/d-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
KillWait=5
MailProg=/bin/true
NodeName=one NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[1]} CPUs=8 RealMemory=16000
NodeName=two NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[2]} CPUs=8 RealMemory=16000
PartitionName=test Nodes=one Default=YES State=UP
PartitionName=short Nodes=one MaxTime=5 State=UP
PartitionName=both Nodes=ALL State=UP
"""
DAEMONS = "munged", "mungekey", "slurmctld", "slurmd"


def _daemon(name):
    return shutil.which(name, path="/usr/sbin") or need(name)


class Slurm:
    def __enter__(self):
        munged, mungekey, controller, node = map(_daemon, DAEMONS)
        need("sbatch")
        with ExitStack() as stack:
            # Not under pytest's folder: munge wants a short path that all can enter.
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
            folder.chmod(0o755)
            self.conf = str(folder / "slurm.conf")
            self._env = {**os.environ, "SLURM_CONF": self.conf}
            self._earlier = set()
            for name in ("state", "spool-one", "spool-two"):
                (folder / name).mkdir()
            host = socket.gethostname().partition(".")[0]
            Path(self.conf).write_text(
                CONF.format(host=host, ports=free_ports(3), user=getpass.getuser(), folder=folder)
            )
            (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
            self.call(mungekey, "-c", "-k", folder / "munge.key")
            files = ("key", "pid", "log", "seed")
            munge = [f"--{name}-file={folder}/munge.{name}" for name in files]
            self._start(stack, folder, munged, "-F", f"--socket={folder}/munge.sock", *munge)
            wait_for((folder / "munge.sock").exists)
            self._start(stack, folder, controller, "-D")
            for name in ("one", "two"):
                self._start(stack, folder, node, "-D", "-N", name)
            states = "sinfo", "-h", "-N", "-p", "both", "-o", "%T"
            wait_for(lambda: self.call(*states, check=False).split() == ["idle"] * 2)
            stack.callback(self.cancel_all)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def _start(self, stack, folder, *command):
        with (folder / f"{Path(command[0]).name}.out").open("a") as log:
            process = subprocess.Popen(command, env=self._env, cwd=folder, stdout=log, stderr=log)
        stack.callback(process.wait)
        stack.callback(process.kill)

    def call(self, *command, check=True, **options):
        done = subprocess.run(command, env=self._env, capture_output=True, text=True, **options)
        assert not (check and done.returncode), done.stderr
        return done.stdout

    def queue(self, states=None):
        """Return the state of each unfinished job, by id."""
        text = self.call("squeue", "-h", "-o", "%i %T", *(["-t", states] if states else []))
        return dict(line.split() for line in text.splitlines())

    def history(self):
        """Return the state of each job since `forget`."""
        return {job: state for job, state in self.queue("all").items() if job not in self._earlier}

    def forget(self):
        self._earlier = set(self.queue("all"))

    def cancel_all(self):
        if jobs := self.queue():
            self.call("scancel", *jobs, check=False)
            wait_for(lambda: not self.queue())
