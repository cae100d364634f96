"""A cluster on this machine: a scheduler in the driver, and worker processes."""

import json
import logging
import math
import os
import pickle
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from gosa_dist._engine import tuning
from gosa_dist._engine.clusters.base import Cluster, Pool
from gosa_dist._errors import GosaError

_LOOPBACK = "127.0.0.1"
# Runs have processes of their own, so a Dask worker can serve several. Each worker costs 100 MB,
# and a second of CPU to start.
_SHARE = 4
# Not `multiprocessing`, which would import the user's script again in every worker.
_START = (
    "import gc, json, sys; sys.path[:] = json.loads(sys.argv[1]); gc.disable(); "
    "from gosa_dist._engine.local_worker import main; gc.freeze(); gc.enable(); main()"
)


class Local(Cluster):
    """`workers` runs at once, with `cores` cores a rank. By default they fill the machine."""

    kind: Literal["local"] = "local"
    workers: int | None = Field(None, ge=1, le=1024, strict=True)
    cores: int = Field(1, ge=1, le=4096, strict=True)
    dashboard: str | None = None

    def open(self, folder: Path, runs: int) -> Pool:
        return LocalPool(self)

    def describe(self) -> str:
        return f"local: {self.slots()} runs at once"

    def slots(self) -> int:
        return self.workers or max(_processors() // (self.cores * self.ranks), 1)


class LocalPool(Pool):
    """Encrypted, with keys that stay in memory. Workers end when their driver does."""

    def __init__(self, settings: Local) -> None:
        self.threads = settings.cores
        slots = settings.slots()
        count = min(math.ceil(slots / _SHARE), max(_processors(), 4), 16)
        with ExitStack() as stack:
            self._workers = [_Worker(len(range(k, slots, count))) for k in range(count)]
            stack.callback(self._end_workers)
            self._start_scheduler(stack, settings.dashboard)
            for worker in self._workers:
                worker.connect(*self._contact)
            self._stack = stack.pop_all()

    def follow(self, runs: int, seconds: float | None) -> str:
        for position, worker in enumerate(self._workers):
            if worker.has_died():
                self._workers[position] = _Worker(worker.slots)
                self._workers[position].connect(*self._contact)
        return ""

    def close(self) -> None:
        self._end_workers()
        self._stack.close()

    def _start_scheduler(self, stack: ExitStack, dashboard: str | None) -> None:
        import dask
        from distributed import Client, LocalCluster, Security

        security = Security.temporary()
        page = {"dashboard": bool(dashboard), "dashboard_address": dashboard or f"{_LOOPBACK}:0"}
        with dask.config.set(tuning.settings(bool(dashboard))):
            try:
                cluster = LocalCluster(
                    n_workers=0,
                    threads_per_worker=1,
                    host=_LOOPBACK,
                    security=security,
                    scheduler_kwargs=page,
                    silence_logs=logging.CRITICAL,
                )
            except (OSError, RuntimeError, ValueError) as error:
                raise GosaError(f"The local scheduler did not start: {error}") from None
        stack.enter_context(cluster)
        self.client = Client(cluster, set_as_default=False)
        stack.callback(self.client.close)
        self._contact = cluster.scheduler_address, security

    def _end_workers(self) -> None:
        for worker in self._workers:
            worker.end()


class _Worker:
    """A worker process. It starts importing at once, and is told its scheduler later."""

    def __init__(self, slots: int) -> None:
        self.slots = slots
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, json.dumps(list(map(str, sys.path)))],
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            bufsize=0,
            start_new_session=True,  # Ctrl-C goes to the driver alone
        )

    def connect(self, address: str, security: Any) -> None:
        assert self._process.stdin
        with suppress(BrokenPipeError):
            self._process.stdin.write(pickle.dumps((address, security, self.slots)))

    def has_died(self) -> bool:
        """Raises if it ended by an error of its own, which a new worker would meet too."""
        code = self._process.poll()
        if code is None:
            return False
        self._log.seek(0)
        log = self._log.read()[-2000:].decode(errors="replace")
        self.end()
        if code > 0:
            raise GosaError(f"A local worker could not run. The end of its log:\n{log}")
        return True

    def end(self) -> None:
        assert self._process.stdin
        self._process.stdin.close()
        self._process.kill()
        self._process.wait()
        self._log.close()


def _processors() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
