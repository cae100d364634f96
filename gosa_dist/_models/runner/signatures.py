"""Which parameter of a Python function gets which input."""

import difflib
import inspect
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from gosa_dist._columns import Column
from gosa_dist._errors import suggest

_EXTRAS = ("run", "seed")


def signature_of(function: Any) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        return None


def match_signature(
    signature: inspect.Signature | None, columns: Sequence[Column], vectorized: bool
) -> tuple[list[str], list[str]]:
    """Return the keyword for each input, and which of `run` and `seed` the function asks for.

    The keyword is empty for an optional input that the function does not take.
    Raises TypeError, with the rest of a sentence about the function, if the two do not fit.
    """
    names = [column.name for column in columns]
    if signature is None:
        return list(names), []
    parameters = signature.parameters
    keywords = [] if vectorized else [_keyword(name, signature) for name in names]
    keywords = keywords if len(set(keywords)) == len(keywords) else list(names)
    extras = [
        name
        for name in _EXTRAS
        if name in parameters
        and name not in keywords
        and (parameters[name].default is None or parameters[name].default is signature.empty)
    ]
    free = [name.casefold() for name in parameters if name not in keywords + extras]
    if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        for k, keyword in enumerate(keywords):
            # A misspelt parameter with a default would keep that default in every run.
            if columns[k].optional and keyword not in parameters:
                keywords[k] *= bool(difflib.get_close_matches(keyword.casefold(), free))
    taken = list(filter(None, keywords))
    try:
        signature.bind(*[None] * vectorized, **dict.fromkeys(taken + extras))
    except TypeError as error:
        advice = _advice(signature, taken, vectorized)
        raise TypeError(f"cannot be called with the inputs: {error}. {advice}") from None
    return keywords, extras


def _keyword(name: str, signature: inspect.Signature) -> str:
    """Return the parameter for an input: `flow rate` goes to `flow_rate`, `lambda` to `lambda_`."""
    spelt = re.sub(r"\W+", "_", unicodedata.normalize("NFKC", name)).strip("_")
    forms = (name, unicodedata.normalize("NFKC", name), spelt, f"{spelt}_")
    return next((form for form in forms if form in signature.parameters), name)


def _advice(signature: inspect.Signature, keywords: list[str], vectorized: bool) -> str:
    parameters = list(signature.parameters)
    if vectorized:
        return "A vectorized function takes one (n, d) array."
    unknown = [keyword for keyword in keywords if keyword not in parameters]
    if len(parameters) == 1 and len(unknown) == len(keywords):
        return "If it takes one (n, d) array of runs, set vectorized to true."
    free = [name for name in parameters if name not in keywords]
    if unknown and free:
        return f"It has no parameter for the input {unknown[0]!r}. {suggest(unknown[0], free)}"
    return f"Give it one parameter for each input: {', '.join(keywords)}."
