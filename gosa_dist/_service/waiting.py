"""Waiting for a remote campaign, through restarts of the service and of the network."""

import math
import time
from collections.abc import Callable
from numbers import Real
from typing import Any

from gosa_dist._engine.progress import Display, Tally
from gosa_dist._errors import GosaError, InputError
from gosa_dist._service.connection import Unreachable
from gosa_dist._text import printable

_BUSY = ("queued", "running")
_PATIENCE = 60.0  # seconds for one answer


class WaitTimeout(GosaError, TimeoutError):
    """The wait has ended, and the campaign has not."""


def wait(ask: Callable[[float], Any], timeout: float | None, display: Display) -> Any:
    """Return the first summary of `ask(seconds)` that is neither queued nor running."""
    if not (timeout is None or isinstance(timeout, Real)):
        raise InputError(f"timeout is a number of seconds, or None. It is {timeout!r:.80}.")
    start, away, seen = time.monotonic(), False, "the service does not answer"
    end = start + (math.inf if timeout is None else float(timeout))
    try:
        while True:
            try:
                summary = ask(min(_PATIENCE, max(end - time.monotonic(), 5)))
            except Unreachable:
                if not away:
                    display.tell("The service does not answer. Waiting for it to come back.")
                away, seen = True, "the service does not answer"
            else:
                if away:
                    display.tell("The service is back.")
                away, tally = False, _tally(summary)
                if summary["state"] not in _BUSY:
                    display.close()
                    tally.note = ""
                    display.tell(f"{summary['state'].capitalize()}: {tally}.")
                    return summary
                display.show(tally)
                seen = str(tally)
            now = time.monotonic()
            if now >= end:
                raise WaitTimeout(f"Stopped waiting after {timeout:g} s: {seen}. Wait again later.")
            time.sleep(min(0.1 + (now - start) / 20, 2, end - now))
    except KeyboardInterrupt:
        display.close()
        display.tell("Stopped waiting. The campaign goes on, unless you cancel it.")
        raise
    finally:
        display.close()


def _tally(summary: dict[str, Any]) -> Tally:
    counts = [summary[key] for key in ("total", "done", "failed", "pending", "seconds_left")]
    return Tally(*counts, note=printable(summary["note"]))  # type: ignore[misc]
