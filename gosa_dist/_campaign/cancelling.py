"""Stopping a campaign from outside: its driver, and the batch jobs that would outlive that."""

from collections.abc import Callable

from gosa_dist._engine.checkpoints import clear_checkpoints
from gosa_dist._engine.clusters.batch.driver_jobs import cancel_driver_jobs
from gosa_dist._engine.clusters.batch.submissions import jobs
from gosa_dist._engine.outstanding import Outstanding
from gosa_dist._engine.stop_request import stop_driver
from gosa_dist._store.blobs import Blobs
from gosa_dist._store.store import Store
from gosa_dist._store.writer import Writer


def cancel(blobs: Blobs, tell: Callable[[str], None] = lambda text: None) -> None:
    """Stop the store's driver, commit the runs that have ended, and cancel the other jobs."""
    folder = Store.open(blobs).work_folder
    stop_driver(blobs, tell)
    cancel_driver_jobs(folder)
    if Outstanding.find(Store.open(blobs)):
        _cancel_jobs(blobs, tell)
    clear_checkpoints(Store.open(blobs))


def _cancel_jobs(blobs: Blobs, tell: Callable[[str], None]) -> None:
    writer = Writer(blobs, tell)
    try:
        if found := Outstanding.find(writer.store):
            cancelled, collected = found.cancel(writer)
            tell(f"Cancelled {jobs(cancelled)}, and collected the results of {collected:,}.")
        writer.lease.settle()
    finally:
        writer.lease.release("cancelled")
