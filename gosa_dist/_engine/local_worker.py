"""The process of one local Dask worker. It stands outside `clusters`, which is slow to import."""

import asyncio
import os
import pickle
import sys
import threading

import dask
from distributed import Worker

import gosa_dist._engine.worker  # noqa: F401 - loaded while the scheduler starts
from gosa_dist._engine import tuning


def main() -> None:
    """Serve the scheduler named on standard input, until the driver closes that pipe."""
    address, security, slots = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_driver, daemon=True).start()
    dask.config.set(tuning.settings())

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
