"""Results go to standard output, and all else to standard error."""

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gosa_dist._errors import GosaWarning, InputError
from gosa_dist._text import printable

STOPPED, BAD_INPUT, SOME_FAILED, INTERRUPTED = 1, 2, 3, 130


def safe(text: str) -> str:
    """Return text in which a simulator's output cannot steer the terminal."""
    return "\n".join(map(printable, text.expandtabs().splitlines()))


def say(text: str) -> None:
    with suppress(OSError):
        print(safe(text), file=sys.stderr, flush=True)


def spare(table: Path, to: Path | None) -> None:
    """Refuse to write results over the table that they come from."""
    with suppress(OSError):
        if to and to.expanduser().samefile(table.expanduser()):
            raise InputError(f"--to {to} would overwrite the table itself. Name another file.")


def emit(
    ask: Callable[..., Any],
    outputs: Sequence[str],
    method: str,
    format: str,
    to: Path | None = None,
    feature: bool = False,
) -> None:
    """Print the indices that `ask(output=...)` returns, and write them too if a file is named.

    A table gains the kinds of index that should lead it. Rows hold only what was asked for.
    """
    from gosa_dist._report.doubts import cautions
    from gosa_dist._report.leading import lacking, rare_goals
    from gosa_dist._report.terminal import format_indices
    from gosa_dist._tables import write_indices

    results, shown = [], []
    about: dict[str, list[str]] = {}
    with _once(about):
        for name in outputs:
            results.append(result := ask(output=name))
            if format == "table" and (more := lacking(result, method)):
                why = "A goal is rare" if rare_goals(result) else "The inputs depend on each other"
                kinds = ("total order" if key == "total" else "Shapley effects" for key in more)
                say(f"{why}, so {name} gets {' and '.join(kinds)} too.")
                result = ask(output=name, **more)
            shown.append(result)
            for message, goals in cautions(result).items():
                about.setdefault(message, []).append(", ".join([name, *dict.fromkeys(goals)]))
        print(format_indices(shown, format, feature, told=about), flush=True)
    if to:
        write_indices(results, to, feature)
        say(f"Wrote {to}")


@contextmanager
def _once(about: dict[str, list[str]]) -> Iterator[None]:
    """Hold warnings back to the end, and give one for each message, whatever its goals.

    `about` is filled meanwhile, with each diagnostic's message and the goals that have it.
    """
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    finally:
        texts = dict.fromkeys(str(each.message) for each in caught)
        for text in texts:
            if not text.endswith(tuple(about)):
                warnings.warn(text, GosaWarning, stacklevel=1)
        for message, subjects in about.items():
            subject = f"{'; '.join(subjects)}: " * (message not in texts)
            warnings.warn(subject + message, GosaWarning, stacklevel=1)
