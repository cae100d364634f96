"""A personal HTCondor pool, on a free loopback port."""

import os
import shutil
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support import free_ports, wait_for

DAEMONS = "master", "collector", "negotiator", "schedd", "startd", "shadow", "starter", "procd"
CONF = """\
LOCAL_DIR = {folder}
LOG = {folder}/log
LOCK = {folder}/log
RUN = {folder}/log
SPOOL = {folder}/spool
EXECUTE = {folder}/execute
SEC_PASSWORD_DIRECTORY = {folder}/spool
SEC_TOKEN_SYSTEM_DIRECTORY = {folder}/spool
LOCAL_CONFIG_FILE =
LOCAL_CONFIG_DIR =
DAEMON_LIST = MASTER, COLLECTOR, NEGOTIATOR, SCHEDD, STARTD
NETWORK_INTERFACE = 127.0.0.1
BIND_ALL_INTERFACES = false
ENABLE_IPV6 = false
NO_DNS = true
DEFAULT_DOMAIN_NAME = test
CONDOR_HOST = 127.0.0.1
COLLECTOR_HOST = 127.0.0.1:{port}
CONDOR_DEVELOPERS = NONE
CONDOR_DEVELOPERS_COLLECTOR = NONE
USE_SHARED_PORT = false
SEC_DEFAULT_AUTHENTICATION_METHODS = FS
ALLOW_READ = *
ALLOW_WRITE = *
ALLOW_DAEMON = *
ALLOW_NEGOTIATOR = *
ALLOW_ADMINISTRATOR = *
STARTER_LOCAL = $(STARTER)
BASE_CGROUP =
MOUNT_UNDER_SCRATCH =
RUNBENCHMARKS = false
STARTD_DETECT_GPUS =
FILETRANSFER_PLUGINS =
NUM_CPUS = 4
MEMORY = 8000
NEGOTIATOR_INTERVAL = 1
NEGOTIATOR_CYCLE_DELAY = 1
NEGOTIATOR_MIN_INTERVAL = 1
SCHEDD_INTERVAL = 1
SCHEDD_MIN_INTERVAL = 1
UPDATE_INTERVAL = 2
"""


class Condor:
    def __enter__(self):
        if not shutil.which("condor_master"):
            pytest.skip("HTCondor's daemons are not installed; Debian has them from release 13")
        if os.getuid() == 0:
            pytest.skip("HTCondor runs no job of root's")
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
            for name in ("log", "spool", "execute"):
                (folder / name).mkdir()
            paths = [f"{name.upper()} = {shutil.which(f'condor_{name}')}" for name in DAEMONS]
            text = CONF.format(folder=folder, port=free_ports(1)[0])
            (folder / "config").write_text("\n".join([text, *paths, ""]))
            self.conf = str(folder / "config")
            self._env = {**os.environ, "CONDOR_CONFIG": self.conf}
            master = subprocess.Popen(["condor_master", "-f"], cwd=folder, env=self._env)
            stack.callback(master.wait)
            stack.callback(master.terminate)
            wait_for(lambda: len(self.call("condor_status", "-any", "-af", "Name").split()) >= 5)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self.call("condor_rm", "-all")
        self._stack.close()

    def call(self, *command):
        return subprocess.run(command, env=self._env, capture_output=True, text=True).stdout

    def queue(self):
        return self.call("condor_q", "-af", "ClusterId").split()
