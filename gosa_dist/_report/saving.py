"""Hands a report over, as a file or as text."""

import os
from collections.abc import Callable
from pathlib import Path

from gosa_dist._errors import InputError
from gosa_dist._tables.export import replacing


def deliver(path: str | os.PathLike[str] | None, make: Callable[[], str]) -> str | None:
    """Return the HTML that `make` gives, or write it. A bad path is refused before the work."""
    if path is None:
        return make()
    target = Path(path).expanduser()
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is an HTML file: end the name {target.name!r} in .html.")
    with replacing(target) as draft:
        draft.touch()
        draft.write_bytes(make().encode())
    return None
