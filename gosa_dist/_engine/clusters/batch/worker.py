"""The process in a worker's job.

Unlike `dask worker`, it counts its lifetime from the job's start, serves no web page, and
ends at a signal before its runs can be taken for failures.
"""

import argparse
import asyncio
import os
import signal
import socket
import sys
import time

import dask
from distributed import Security, Worker
from distributed.comm import get_address_host
from distributed.utils import get_ip

import gosa_dist._engine.worker  # noqa: F401 - a broken install then shows in the job's log
from gosa_dist._engine import tuning
from gosa_dist._engine.clusters.keys import from_pem

_PATIENCE = 60  # seconds to reach the scheduler


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    parser = argparse.ArgumentParser()
    parser.add_argument("scheduler")
    parser.add_argument("--name", required=True)
    parser.add_argument("--nthreads", type=int, required=True)
    parser.add_argument("--tls-keys", required=True)
    parser.add_argument("--lifetime", type=float, required=True)
    parser.add_argument("--started", type=float, required=True)
    given = parser.parse_args()
    try:
        security = Security(**from_pem(given.tls_keys))
    except OSError as error:
        sys.exit(f"No keys: {error}. The campaign has stopped, or this node lacks its folder.")
    if time.time() > given.started + given.lifetime - 1:
        sys.exit("The set-up took all of the walltime. Raise cluster.walltime.")
    dask.config.set(
        {
            **tuning.settings(),
            "distributed.worker.lifetime.stagger": "0s",
            "distributed.worker.lifetime.restart": False,
        }
    )
    try:
        asyncio.run(_serve(given, security))
    except (OSError, RuntimeError) as error:
        sys.exit(
            f"The worker on {socket.gethostname()} could not join {given.scheduler}: {error}\n"
            "Set cluster.interface to a network of the driver's machine that the nodes reach."
        )
    os._exit(0)


async def _serve(given: argparse.Namespace, security: Security) -> None:
    born = time.time()
    worker = Worker(
        given.scheduler,
        name=given.name,
        nthreads=given.nthreads,
        security=security,
        host=get_ip(get_address_host(given.scheduler)),
        dashboard_address="127.0.0.1:0",
        memory_limit=0,
        death_timeout=_PATIENCE,
        lifetime=given.started + given.lifetime - born,
    )
    worker.born = born  # type: ignore[attr-defined]
    async with worker:
        await worker.finished()


if __name__ == "__main__":
    main()
