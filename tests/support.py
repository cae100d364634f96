"""Helpers that tests of several layers share."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).parent.parent
GOSA = [sys.executable, "-m", "gosa_dist"]


def missing(reason):
    """Skip on a user's machine, and fail in CI, which installs everything."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def need(program):
    """Return the path of a system program that the test cannot do without."""
    return shutil.which(program) or missing(f"{program} is not installed")


def gosa(*arguments, cwd=None, env=None):
    """Run the command line to its end."""
    return subprocess.run(
        [*GOSA, *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
        check=False,
    )


def free_ports(count):
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.socket()) for _ in range(count)]
        for probe in probes:
            probe.bind(("127.0.0.1", 0))
        return [probe.getsockname()[1] for probe in probes]


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def wait_for(condition, seconds=90):
    """Return the first true value of `condition()`. The limit only ends a hung test."""
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, f"still waiting for {condition} after {seconds} s"
        time.sleep(0.05)
    return value
