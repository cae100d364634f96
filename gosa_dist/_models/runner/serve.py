"""The runner's loop: take an order, make its runs, and write each result to the journal.

The journal is a file in memory, so a result survives a crash in the next run and writing it
wakes nobody. The slot reads it a few times a second, and when the bell rings at an order's end.
"""

import os
import pickle
import struct
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from gosa_dist._models.runner.job import Call, Fault, Job, Workspace

LENGTH = struct.Struct("Q")
RING = b"."


class Order(NamedTuple):
    """Runs to make in turn, as the bytes of NumPy arrays."""

    runs: bytes
    seeds: bytes
    x: bytes
    vectorized: bool
    seconds: float
    """No run but the first starts later than this."""


def attempts(call: Call, order: Order) -> Iterator[Any]:
    """Yield the result or the fault of each call."""
    end = time.monotonic() + order.seconds
    for run, seed, x in _arguments(order):
        try:
            yield call(run, seed, x)
        except Fault as fault:
            yield fault
            if fault.fatal or fault.outside:
                return
        except Exception as error:  # An odd result, such as an object whose methods raise.
            yield Fault(f"the run's outputs could not be read: {type(error).__name__}", str(error))
        if time.monotonic() > end:
            return


def _arguments(order: Order) -> Iterator[tuple[Any, Any, Any]]:
    runs, seeds = memoryview(order.runs).cast("q"), memoryview(order.seeds).cast("q")
    if order.vectorized:
        import numpy as np

        x = np.frombuffer(order.x).reshape(len(runs), -1).copy()
        return iter([(np.array(runs), np.array(seeds), x)])
    rows = struct.iter_unpack(f"{len(order.x) // len(order.runs)}d", order.x)
    return zip(runs, seeds, rows, strict=True)


def serve(orders: int, journal: int, bell: int) -> None:
    """Load the job that comes first on the pipe `orders`, and work until that pipe closes."""

    def report(result: Any) -> int:
        printed = os.lseek(2, 0, os.SEEK_END)
        data = pickle.dumps((time.monotonic(), printed, result))
        data = LENGTH.pack(len(data)) + data
        while data:
            data = data[os.write(journal, data) :]
        return printed

    os.register_at_fork(after_in_child=lambda: _disconnect(orders, journal, bell))
    with open(orders, "rb") as stream:
        job: Job
        workspace: Workspace
        job, workspace = pickle.load(stream)
        try:
            call = job.load(workspace)
        except Fault as fault:
            report(fault.adding(workspace.last_words()))
            os.write(bell, RING)
            return
        printed = report(None)
        while os.write(bell, RING) and stream.peek(1):
            for result in attempts(call, pickle.load(stream)):
                if isinstance(result, Fault) and job.is_python:
                    result = result.adding(workspace.last_words(printed))
                printed = report(result)


def _disconnect(*descriptors: int) -> None:
    """Keep a copy that the model forks from taking orders or reporting runs."""
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in descriptors:
        os.dup2(nowhere, descriptor, inheritable=False)
    os.close(nowhere)
