"""SALib's problem dicts and parameter files, with SALib's meaning of each distribution."""

import csv
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gosa_dist._errors import InputError, inside, suggest
from gosa_dist._study.files import read_text
from gosa_dist._study.values import check_name, is_number, items, number, plain


def _triangular(low: float, high: float, peak: float) -> dict[str, Any]:
    if not 0 <= peak <= 1:
        raise InputError(
            f"triang's last number is the peak as a fraction of the range, from 0 to 1, not {peak}."
        )
    mode = min(low + peak * (high - low), high)
    return {"dist": "triangular", "low": low, "mode": mode, "high": high}


# By SALib's name and the count of numbers.
_TABLES: dict[tuple[str, int], Callable[..., dict[str, Any]]] = {
    ("unif", 2): lambda a, b: {"dist": "uniform", "low": a, "high": b},
    ("logunif", 2): lambda a, b: {"dist": "loguniform", "low": a, "high": b},
    ("norm", 2): lambda a, b: {"dist": "normal", "mean": a, "std": b},
    ("lognorm", 2): lambda a, b: {"dist": "lognormal", "log_mean": a, "log_std": b},
    ("weibull", 2): lambda a, b: {"dist": "weibull", "shape": a, "scale": b},
    ("weibull", 3): lambda a, b, c: {"dist": "weibull", "shape": a, "scale": b, "loc": c},
    ("triang", 2): lambda a, b: _triangular(0.0, a, b),
    ("triang", 3): _triangular,
    ("truncnorm", 4): lambda a, b, c, d: {
        "dist": "normal",
        "mean": c,
        "std": d,
        "truncate": [a, b],
    },
}
_DISTS = list(dict.fromkeys(name for name, _ in _TABLES))
_KEYS = ("num_vars", "names", "bounds", "groups", "dists", "outputs", "sample_scaled")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?")


@dataclass(frozen=True)
class Parameter:
    """One input, and where messages find it."""

    place: str
    name: Any
    table: Any
    group: str | None = None


def is_problem(inputs: Mapping[Any, Any]) -> bool:
    """Tell a problem dict from inputs that happen to be called `names` or `bounds`."""
    bounds = plain(inputs.get("bounds"))
    nested = isinstance(bounds, list) and any(isinstance(plain(row), list) for row in bounds)
    return nested or is_number(inputs.get("num_vars"))


def read_problem(problem: Mapping[str, Any]) -> list[Parameter]:
    """Return the inputs of a SALib problem dict."""
    with inside("The SALib problem"):
        for key in problem:
            # Other keys are the user's own, but a misspelt "dists" would make all uniform.
            hint = suggest(str(key), _KEYS)
            if key not in _KEYS and hint.startswith("Did") and hint.split("'")[1] not in problem:
                raise InputError(f"unknown key {key!r}. {hint}")
        names = items(problem.get("names"), "names")
        if problem.get("num_vars", len(names)) != len(names):
            raise InputError(f"num_vars is {problem['num_vars']}, but names has {len(names)}.")
        lists = {
            "bounds": items(problem.get("bounds"), "bounds"),
            "dists": items(plain(problem.get("dists")) or ["unif"] * len(names), "dists"),
            "groups": items(plain(problem.get("groups")) or [None] * len(names), "groups"),
        }
        for key, values in lists.items():
            if len(values) != len(names):
                raise InputError(f"{key} has {len(values)} entries, but names has {len(names)}.")
    return [
        _parameter(f"inputs.{name}", name, bounds, dist, group)
        for name, bounds, dist, group in zip(names, *lists.values(), strict=True)
    ]


def _parameter(place: str, name: Any, bounds: Any, dist: Any, group: Any) -> Parameter:
    with inside(place):
        dist = str(dist).lower()
        if dist not in _DISTS:
            raise InputError(f"SALib has no distribution {dist!r}. {suggest(dist, _DISTS)}")
        given = [number(x, "a bound", infinite=True) for x in items(bounds, "its bounds")]
        if (dist, len(given)) not in _TABLES:
            counts = " or ".join(str(count) for known, count in _TABLES if known == dist)
            raise InputError(f"{dist} takes {counts} numbers, not {len(given)}.")
        table = _TABLES[dist, len(given)](*given)
    return Parameter(place, name, table, None if group in (None, "", "NA") else str(group))


def read_parameter_file(path: Path) -> list[Parameter]:
    """Return the inputs of a file with rows of `name, a, b[, group[, dist]]`."""
    parameters = []
    text = read_text(path, "parameter file", matters=lambda text: re.sub("#.*", "", text))
    for count, line in enumerate(text.split("\n"), start=1):
        if line.strip(' \t\xa0",;')[:1] in ("", "#"):
            continue
        place = f"{path.name}, line {count}"
        with inside(place):
            name, a, b, group, dist = _fields(line)
            check_name(name, "input")
        bounds = [float(field.lower().replace("d", "e")) for field in (a, b)]
        parameters.append(_parameter(f"{place} ({name})", name, bounds, dist or "unif", group))
    if not parameters:
        raise InputError(f"{path.name} is empty. It needs a row 'name, a, b' for each input.")
    return parameters


def _fields(line: str) -> list[str]:
    """Split a row by whichever delimiter puts numbers in the second and third place."""
    line = re.sub(r"\s#.*", "", line).replace("\xa0", " ").replace("\u2212", "-").strip()
    for delimiter in ";\t, ":
        text = line.replace("\t", " ") if delimiter == " " else line
        fields = next(csv.reader([text[:4000]], delimiter=delimiter, skipinitialspace=True))
        fields = [field.strip() for field in fields]
        while fields and not fields[-1]:
            fields.pop()
        if delimiter == ";":  # as saved where the decimal mark is a comma
            fields[1:3] = [field.replace(",", ".") for field in fields[1:3]]
        if 3 <= len(fields) <= 5 and all(map(_NUMBER.fullmatch, fields[1:3])):
            _check_fourth(fields)
            return fields + [""] * (5 - len(fields))
    raise InputError(
        f"expected 'name, a, b[, group[, dist]]' with a and b numbers, not {line!r:.100}. "
        "The file has no header, a comment starts with #, and the decimal mark is a point."
    )


def _check_fourth(fields: list[str]) -> None:
    """Refuse rows that SALib would read as uniform, though their writer meant otherwise."""
    if len(fields) == 4 and fields[3].lower() in _DISTS[1:]:
        raise InputError(
            f"the fourth column is the group, so this input would be uniform, not {fields[3]}. "
            f"Put NA before {fields[3]}."
        )
    if len(fields) > 3 and _NUMBER.fullmatch(fields[3]) and not fields[3].isdigit():
        raise InputError(
            f"the fourth column is the group, not a third number ({fields[3]}). "
            "Describe this input under [inputs] in the study file."
        )
