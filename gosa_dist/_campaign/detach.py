"""A driver that goes on after its user has logged out: in the background, or as a batch job."""

import os
import shlex
import socket
import subprocess
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gosa_dist._campaign.campaign import Campaign
from gosa_dist._campaign.changes import reconcile, with_stored_outputs
from gosa_dist._campaign.precision import Precision
from gosa_dist._campaign.records import stored_design
from gosa_dist._engine.clusters import Cluster, anchored, choose_cluster
from gosa_dist._engine.clusters.batch.commands import Refused
from gosa_dist._engine.clusters.batch.driver_jobs import note_driver_job
from gosa_dist._engine.clusters.batch.settings import Batch
from gosa_dist._errors import GosaError, InputError
from gosa_dist._store.lease import last_holder
from gosa_dist._store.store import Store, open_blobs
from gosa_dist._study import Study

_SETTLED = 3.0  # seconds with the lease, after which a driver counts as started
_PATIENCE = 30.0


@dataclass(frozen=True)
class Detached:
    store: str
    log: Path
    driver: str
    """Such as "process 12 on login1"."""
    stop: str
    """The command that stops it, or "" if it has already finished."""


def detach(path: Path, store: str | None, as_job: bool, options: Mapping[str, Any]) -> Detached:
    """Check all that can be checked here, then start `gosa run` with these options."""
    study, options = Study.load(path), {**options, "cluster": anchored(options["cluster"])}
    assert study.path
    cluster = choose_cluster(
        options["cluster"], study.cluster, study.path.parent, options["workers"]
    )
    if as_job and not isinstance(cluster, Batch):
        raise InputError('--as-job needs a batch system, such as kind = "slurm" in [cluster].')
    cluster.check_machine()
    precision = Precision.asked(options["precision"], options["max_runs"], None, "auto", False)
    found = Store.open(open_blobs(Campaign.from_study(path, store).store))
    _check_free(found)
    study = with_stored_outputs(found, study, options["redo"] and options["allow_model_change"])
    record = reconcile(found, study, options["allow_model_change"], copied=False)
    if precision:
        precision.check_budget(stored_design(record).runs(found.layout.names))

    arguments = ["run", os.path.abspath(path), f"--store={found.url}"]
    for name, value in options.items():
        if value is not None and value is not False:
            arguments.append(f"--{name.replace('_', '-')}" + f"={value}" * (value is not True))
    log = found.work_folder / "driver.log"
    log.parent.mkdir(parents=True, exist_ok=True)
    return _queue(cluster, arguments, found, log) if as_job else _spawn(arguments, found, log)


def _cancel(store: Store) -> str:
    return shlex.join(["gosa", "cancel", store.url])


def _check_free(store: Store) -> None:
    holder = last_holder(store.blobs)
    if holder and holder.is_alive:
        raise GosaError(
            f"Another driver, process {holder.pid} on {holder.host}, is already running "
            f"{store.url} and holds its lease. `gosa status` shows how it is doing."
        )


def _queue(cluster: Cluster, arguments: list[str], store: Store, log: Path) -> Detached:
    assert isinstance(cluster, Batch)
    try:
        job = cluster.driver_job(arguments, log).submit()
    except Refused as error:
        raise GosaError(
            f"The batch system refused the driver's job: {str(error).rstrip('.')}.\nCheck "
            "driver_queue, driver_walltime and driver_memory in [cluster]."
        ) from None
    system = cluster.system
    note_driver_job(log.parent, cluster.kind, system, job)
    stop = _cancel(store) if cluster.job_per_run else f"{system.programs[2]} {job}"
    return Detached(store.url, log, f"{system.title} job {job}", stop)


def _spawn(arguments: list[str], store: Store, log: Path) -> Detached:
    with log.open("ab") as file:
        start = file.tell()
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "gosa_dist", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=file,
            stderr=file,
            start_new_session=True,
        )
    try:
        code = _wait_for_start(process, store)
    except KeyboardInterrupt:
        process.terminate()
        raise
    if code not in (None, 0, 3):
        said = log.read_bytes()[start:][-3000:].decode(errors="replace").strip()
        error = InputError if code == 2 else GosaError
        raise error(f"The driver stopped at once. Its log, {log}, ends:\n{said}")
    driver = f"process {process.pid} on {socket.gethostname()}"
    return Detached(store.url, log, driver, _cancel(store) if code is None else "")


def _wait_for_start(process: subprocess.Popen[bytes], store: Store) -> int | None:
    """Wait until the driver has its cluster. Return its exit status if it ends before."""
    end = time.monotonic() + _PATIENCE
    while process.poll() is None and time.monotonic() < end:
        holder = last_holder(store.blobs)
        if holder and holder.pid == process.pid and not holder.released:
            if holder.note or holder.seconds_left is not None:
                break
            end = min(end, time.monotonic() + _SETTLED)
        elif holder and holder.pid == process.pid:
            if not holder.note:  # all runs are made
                break
            end = time.monotonic() + _SETTLED  # it is on its way out, with an error
        time.sleep(0.1)
    return process.poll()
