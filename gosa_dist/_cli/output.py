"""Results go to standard output, and all else to standard error."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from gosa_dist._text import printable

STOPPED, BAD_INPUT, SOME_FAILED, INTERRUPTED = 1, 2, 3, 130


def safe(text: str) -> str:
    """Return text in which a simulator's output cannot steer the terminal."""
    return "\n".join(map(printable, text.expandtabs().splitlines()))


def say(text: str) -> None:
    with suppress(OSError):
        print(safe(text), file=sys.stderr, flush=True)


def emit(results: Sequence[Any], format: str, to: Path | None = None) -> None:
    """Print indices, and write them to a file too if one is named."""
    from gosa_dist._report.terminal import format_indices
    from gosa_dist._tables import write_indices

    print(format_indices(results, format))
    if to:
        write_indices(results, to)
        say(f"Wrote {to}")
