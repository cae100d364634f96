"""What both ends agree on: how errors and warnings travel, and what a token may be."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from gosa_dist._errors import GosaError, GosaWarning, InputError

_BAD_INPUT = (400, 404, 405, 413, 415)


class Refusal(GosaError):
    """An error with its HTTP status, and the warnings that came before it."""

    def __init__(self, status: int, detail: str, warned: Sequence[str] = ()) -> None:
        super().__init__(detail)
        self.status, self.warned = status, list(warned)


def describe_error(error: BaseException) -> dict[str, str]:
    bad = (
        error.status in _BAD_INPUT if isinstance(error, Refusal) else isinstance(error, InputError)
    )
    detail = str(error) if isinstance(error, GosaError) else f"{type(error).__name__}: {error}"
    return {"type": "InputError" if bad else "GosaError", "detail": detail}


def rebuild_error(described: Mapping[str, Any]) -> GosaError:
    return (InputError if described["type"] == "InputError" else GosaError)(described["detail"])


def http_status(error: BaseException) -> int:
    """A plain `GosaError` means that the campaign, as it stands, cannot give what is asked."""
    if isinstance(error, Refusal):
        return error.status
    return 400 if isinstance(error, InputError) else 409 if isinstance(error, GosaError) else 500


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Collect the text of each `GosaWarning`. Other warnings are shown as usual."""
    noted: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def note(message: Any, category: Any, *place: Any, **more: Any) -> None:
            if issubclass(category, GosaWarning):
                noted.append(str(message))
            else:
                show(message, category, *place, **more)

        warnings.simplefilter("always", GosaWarning)
        warnings.showwarning = note  # type: ignore[assignment]
        yield noted


def repeat_warnings(noted: Sequence[str], stacklevel: int) -> None:
    for message in noted:
        warnings.warn(message, GosaWarning, stacklevel=stacklevel + 1)


def check_token(token: str, where: str) -> str:
    """Refuse a token that cannot stand in a header, without showing it."""
    if not re.fullmatch(r"[!-~][ -~]{0,999}", token):
        raise InputError(f"The token in {where} must be 1 to 1,000 printable ASCII characters.")
    return token
