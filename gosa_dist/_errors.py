"""The errors and the warning that users see, and helpers that word them."""

import difflib
import importlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType


class GosaError(Exception):
    """Something stopped the work. The message names the cause and the fix."""


class InputError(GosaError, ValueError):
    """A study, table or argument is wrong. Nothing was run and nothing was changed."""


class GosaWarning(UserWarning):
    """A result needs care: runs were left out, or they cannot carry the goal."""


@contextmanager
def inside(place: str) -> Iterator[None]:
    """Start the message of an `InputError` raised within by the place that it concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the choice nearest to `word`, or lists the choices."""
    by_case = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), by_case, n=1)
    if close:
        return f"Did you mean {by_case[close[0]]!r}?"
    names = list(by_case.values())
    more = ", ..." if len(names) > 25 else ""
    return f"Choose from: {', '.join(names[:25])}{more}."


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise GosaError(
            f"This needs the package {module!r}, which did not load ({error}). "
            f"Install the extra {extra!r}: in a clone of gosa-dist, pip install '.[{extra}]'."
        ) from None
