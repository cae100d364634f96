"""The process of one local Dask worker."""

import asyncio
import os
import pickle
import sys
import threading

import dask
from distributed import Worker

import gosa_dist._engine.worker  # noqa: F401 - loaded while the scheduler starts


def main() -> None:
    """Serve the scheduler named on standard input, until the driver closes that pipe."""
    address, security, slots = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_driver, daemon=True).start()
    dask.config.set(
        {"distributed.worker.http.routes": [], "distributed.worker.profile.enabled": False}
    )

    async def serve() -> None:
        async with Worker(
            address,
            security=security,
            nthreads=slots,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            memory_limit=0,
        ) as worker:
            await worker.finished()

    asyncio.run(serve())
    os._exit(0)


def _end_with_driver() -> None:
    os.read(0, 1)
    os._exit(0)
