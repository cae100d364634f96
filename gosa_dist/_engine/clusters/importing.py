"""Imports of Dask's deployment projects."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from gosa_dist._errors import require

_lock = threading.RLock()


def jobqueue() -> ModuleType:
    with signals_kept():
        return require("dask_jobqueue", "hpc")


@contextmanager
def signals_kept() -> Iterator[None]:
    """Let no import in this block set a signal handler.

    Importing dask-jobqueue makes Ctrl-C exit at once, with status 0 and nothing committed, and
    outside the main thread that import fails.
    """
    with _lock:
        real, importer = signal.signal, threading.get_ident()

        def guarded(number: int, handler: Any) -> Any:
            if threading.get_ident() == importer:
                return signal.getsignal(number)
            return real(number, handler)

        signal.signal = guarded  # type: ignore[assignment]
        try:
            yield
        finally:
            signal.signal, importer = real, 0  # a module may have kept `guarded`
