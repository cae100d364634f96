"""A diagnostic as data, and how a result carries it."""

import json
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from gosa_dist._analysis.diagnostics.wording import CODES, OF_THE_RUNS
from gosa_dist._errors import InputError

if TYPE_CHECKING:
    import xarray as xr

JOINT = ("group", "total_order", "shapley")
"""The kinds of index that rest on subsets of several inputs."""
EVERYTHING = ("feature", "first_order", *JOINT)


class Diagnostic(dict[str, Any]):
    """A finding about how far a result can be trusted. Read a field by attribute or by key.

    Attributes
    ----------
    code
        Such as "few_runs". Programs should decide from this, as messages may be reworded.
    goal
        The goal's label. A finding about the runs stands once for each goal.
    severity
        "note" for information, "warning" for a result that needs care, and "doubt" for one from
        which no conclusion should be drawn.
    message
        The finding in words.
    kinds
        What it bears on, among "feature", "first_order", "group", "total_order" and "shapley".
    figures
        The numbers and names behind it, with any limit that they broke.
    """

    def __init__(self, record: Mapping[str, Any] | None = None, /, **fields: Any) -> None:
        super().__init__(record or {}, **fields)

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def _replace(self, **changes: Any) -> "Diagnostic":
        """Return a copy with other fields."""
        return Diagnostic(self, **changes)


def diagnose(code: str, kinds: Iterable[str] = EVERYTHING, /, **figures: Any) -> Diagnostic:
    """Return the record of a finding, with no goal yet."""
    figures = json.loads(json.dumps(figures, default=lambda value: value.tolist()))
    severity, words = CODES[code]
    return _record(code, None, severity, words(**figures), kinds, figures)


def warned(found: Diagnostic) -> bool:
    """Whether a finding stands beside its goal. Failed and pending runs are told of apart."""
    return found.severity == "doubt" or (found.severity != "note" and found.code not in OF_THE_RUNS)


def diagnostics(result: "xr.Dataset") -> list[Diagnostic]:
    """Return what is known about how far a result can be trusted, goal by goal.

    Parameters
    ----------
    result
        From `Campaign.indices` or `analyze`, or a selection of one, or one read from NetCDF.

    Returns
    -------
    list of Diagnostic
        Records with a `code`, `goal`, `severity`, `message`, `kinds` and `figures`.
    """
    if not hasattr(result, "data_vars") or "goal" not in result.variables:
        raise InputError(
            "Expected a result, the Dataset that campaign.indices(...) or analyze(...) returns, "
            f"not this {type(result).__name__}."
        )
    if "diagnostics" in result:
        stored = dict.fromkeys(result["diagnostics"].values.flat)
        return [Diagnostic(each) for text in stored for each in json.loads(text)]
    # The first release saved only words. Its note starts with its warning.
    found = []
    texts_of = (result[name].values.flat for name in ("goal", "warning", "note") if name in result)
    for goal, *texts in zip(*texts_of, strict=False):
        warning, note = map(str, ["", "", *texts][-2:])
        for severity, text in (("doubt", warning), ("note", note.removeprefix(warning).strip())):
            found += [_record("saved_text", str(goal), severity, text, EVERYTHING, {})] * bool(text)
    return found


def _record(
    code: str, goal: str | None, severity: str, message: str, kinds: Iterable[str], figures: Any
) -> Diagnostic:
    return Diagnostic(
        code=code, goal=goal, severity=severity, message=message, kinds=list(kinds), figures=figures
    )
