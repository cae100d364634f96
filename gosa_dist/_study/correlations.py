"""The [[correlations]] of a study, as they are written or measured."""

import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Self

import numpy as np

from gosa_dist._errors import GosaWarning, InputError, inside, suggest
from gosa_dist._study import copula
from gosa_dist._study.coefficients import KINDS, Steps, reach
from gosa_dist._study.copula import MAX_BLOCK, Pair
from gosa_dist._study.inputs import Input, Inputs
from gosa_dist._study.law import Floats, Law
from gosa_dist._study.measured import OPTIONS, Tables
from gosa_dist._study.values import composed, is_number, number, plain

MAX_PAIRS = 20_000
_FILE_KEYS = ("file", "columns", "kind", *OPTIONS)
_EXAMPLE = '[[correlations]]\nbetween = ["a", "b"]\nspearman = 0.6'
_ROUNDING = 1e-9  # by which a matrix that a program worked out may miss symmetry


@dataclass(frozen=True)
class Correlations:
    """What was asked for, and the copula that gives it. Both are plain JSON."""

    entries: tuple[dict[str, Any], ...] = ()
    """As a study file has them, with numbers in place of files."""
    parameters: tuple[tuple[int, int, float], ...] = ()
    """The positions of two inputs, and the correlation of their scores."""

    @classmethod
    def from_record(cls, study: Mapping[str, Any]) -> Self:
        return cls(tuple(study.get("correlations", ())), tuple(study.get("copula", ())))

    def record(self) -> dict[str, Any]:
        """Return the keys that a store's study gains."""
        found = {"correlations": list(self.entries), "copula": list(map(list, self.parameters))}
        return found if self.entries else {}

    @property
    def pairs(self) -> list[Pair]:
        return [pair for entry in self.entries for pair in _pairs(entry)]

    def law(self, inputs: Mapping[str, Input]) -> Law:
        matrix = copula.matrix(self.parameters, len(inputs)) if self.parameters else None
        return Law(list(inputs.values()), matrix)


def read_correlations(given: Any, inputs: Inputs, tables: Tables) -> Correlations:
    """Check the entries, measure those that name a file, and find their copula."""
    if isinstance(given, Correlations):
        return given
    given = [given] if isinstance(given, Mapping) else [] if given is None else plain(given)
    if not (isinstance(given, list) and all(isinstance(entry, Mapping) for entry in given)):
        raise InputError(
            f"correlations: expected a list of tables, not {given!r:.80}. Write each as\n{_EXAMPLE}"
        )
    steps: dict[str, Steps] = {}
    entries, seen = [], dict[frozenset[str], tuple[int, Pair]]()
    for count, table in enumerate(given, start=1):
        with inside(f"correlations, entry {count}" if len(given) > 1 else "correlations"):
            names = _names(table, inputs)
            if len(seen) + len(names) * (len(names) - 1) // 2 > MAX_PAIRS:
                raise InputError(f"there are more than the limit of {MAX_PAIRS:,} pairs.")
            steps |= {n: _steps(n, inputs.uncertain[n]) for n in names if n not in steps}
            kind, values = (
                _measured(table, [steps[name] for name in names], tables)
                if "file" in table
                else _written(table, names)
            )
            value = values[0, 1].item() if len(names) == 2 else values.tolist()
            entries.append({"between": names, kind: value})
            for pair in _pairs(entries[-1]):
                _check_pair(pair, count, seen)
    if not entries:
        return Correlations()
    with inside("correlations"):
        pairs = [pair for _, pair in seen.values()]
        return Correlations(tuple(entries), copula.solve(pairs, steps, list(inputs.uncertain)))


def _pairs(entry: Mapping[str, Any]) -> Iterator[Pair]:
    names, (kind,) = entry["between"], entry.keys() - {"between"}
    for i, j in combinations(range(len(names)), 2):
        yield Pair(names[i], names[j], kind, entry[kind] if len(names) == 2 else entry[kind][i][j])


def _check_pair(pair: Pair, count: int, seen: dict[frozenset[str], tuple[int, Pair]]) -> None:
    both = f"{pair.one} and {pair.other}"
    if abs(pair.value) == 1:
        raise InputError(
            f"a correlation of {pair.value:g} between {both} makes one a function of the other. "
            f'Write that as {pair.other} = {{ formula = "..." }}, or give a weaker correlation.'
        )
    if abs(pair.value) > 1:
        raise InputError(
            f"the correlation of {both} must lie between -1 and 1, not {pair.value:g}. "
            "It is neither a percentage nor a covariance."
        )
    first, earlier = seen.setdefault(frozenset(pair[:2]), (count, pair))
    if first != count:
        raise InputError(
            f"the pair {both} is given twice: as {earlier.kind} = {earlier.value:g} in entry "
            f"{first}, and as {pair.kind} = {pair.value:g} here. Keep one."
        )


def _names(table: Mapping[str, Any], inputs: Inputs) -> list[str]:
    for key in table:
        if key in ("matrix", "value", "rho", "r", "correlation", "rank"):
            raise InputError(
                f"unknown key {key!r}. Name the kind of correlation in its place: spearman, "
                "kendall, pearson or normal."
            )
        if key not in ("between", *KINDS, *_FILE_KEYS):
            hint = suggest(str(key), ["between", *KINDS, *_FILE_KEYS])
            raise InputError(f"unknown key {key!r}. {hint}")
    names = plain(table.get("between"))
    if not (isinstance(names, list) and len(names) > 1 and all(isinstance(n, str) for n in names)):
        found = f", not {names!r:.80}" if "between" in table else ""
        raise InputError(f'between must list two or more inputs, such as ["a", "b"]{found}.')
    if len(names) > MAX_BLOCK:
        raise InputError(f"between has more than the limit of {MAX_BLOCK} inputs.")
    names = list(map(composed, names))
    for name in names:
        if name in inputs.derived:
            what = "formula" if "formula" in inputs.derived[name].table else "constant"
            raise InputError(
                f"{name} is a {what}, and only inputs with a distribution can be correlated. "
                + ("Name those that it uses." if what == "formula" else "Take it out of between.")
            )
        if name not in inputs.uncertain:
            raise InputError(f"{name!r:.80} is not an input. {suggest(name, inputs.uncertain)}")
        if names.count(name) > 1:
            raise InputError(f"between names {name} twice. Name different inputs.")
    return names


def _steps(name: str, item: Input) -> Steps:
    if item.column.kind == "category":
        raise InputError(
            f"{name} is a category, which has no order and so no correlation. If its values are "
            'ordered, give them as numbers, with dist = "discrete".'
        )
    steps = Steps(name, item)
    if len(steps.mass) < 2:
        raise InputError(f"{name} has only one value, so it has no correlation. Leave it out.")
    return steps


def _written(table: Mapping[str, Any], names: list[str]) -> tuple[str, Floats]:
    kinds = [key for key in KINDS if key in table]
    if len(kinds) != 1:
        raise InputError(
            "give one of spearman, kendall, pearson and normal, or a file to measure it in"
            + (f", not {' and '.join(kinds)}." if kinds else ".")
        )
    kind, size = kinds[0], len(names)
    for key in (key for key in _FILE_KEYS if key in table):
        raise InputError(f"{key} goes with file. Remove it, or give file in place of {kind}.")
    given = table[kind]
    if hasattr(given, "loc") and {*names} == {*given.index} == {*getattr(given, "columns", ())}:
        given = given.loc[names, names]  # a DataFrame may have them in another order
    given = plain(given)
    if isinstance(given, str | os.PathLike) and "." in str(given).strip("-+0123456789.% "):
        raise InputError(f'to measure it, write file = "{given}" and kind = "{kind}".')
    if size == 2 and not isinstance(given, list):
        given = [[1, given], [given, 1]]
    rows = [] if is_number(given) or not isinstance(given, list) else list(map(plain, given))
    if len(rows) != size or not all(isinstance(row, list) and len(row) == size for row in rows):
        raise InputError(
            f"between has {size} names, so {kind} must be {'a number or ' * (size == 2)}a matrix "
            f"of {size} rows of {size} numbers, not {given!r:.80}."
        )
    values = np.array([[number(value, kind) for value in row] for row in rows])
    for k in np.flatnonzero(np.abs(values.diagonal() - 1) > _ROUNDING):
        raise InputError(
            f"the matrix must have 1 on its diagonal, and has {values[k, k]:g} for {names[k]}. "
            "Give correlations, not covariances."
        )
    for i, j in np.argwhere(np.abs(values - values.T) > _ROUNDING):
        raise InputError(
            f"the matrix is not symmetric: it has both {values[i, j]:g} and {values[j, i]:g} for "
            f"{names[i]} and {names[j]}. Make them the same."
        )
    upper = np.triu(values, 1)
    return kind, upper + upper.T + np.eye(size)


def _measured(table: Mapping[str, Any], steps: list[Steps], tables: Tables) -> tuple[str, Floats]:
    import pandas as pd

    for key in (key for key in KINDS if key in table):
        raise InputError(f'give either file or {key}. To measure that kind, write kind = "{key}".')
    kind, columns = table.get("kind", "spearman"), plain(table.get("columns"))
    if not (isinstance(kind, str) and kind in ("spearman", "kendall", "pearson")):
        raise InputError(f'kind must be "spearman", "kendall" or "pearson", not {kind!r:.80}.')
    if columns is not None and not (isinstance(columns, list) and len(columns) == len(steps)):
        raise InputError(f"columns must list {len(steps)} columns: one for each name in between.")
    rows = tables.read(table, [each.name for each in steps], columns)
    if len(rows) <= len(steps):
        raise InputError(
            f"{table['file']} has {len(rows)} rows with all of these numbers, and needs "
            f"{len(steps) + 1} at the very least. Write the correlation as a number."
        )
    for k in np.flatnonzero(np.ptp(rows, axis=0) == 0):
        raise InputError(f"{steps[k].name} never varies in {table['file']}. Leave it out.")
    copula.check_cost(kind, combinations(steps, 2))
    # Rounded, so that neither the machine nor the rows' order makes it another study.
    values: Floats = pd.DataFrame(rows).corr(kind).to_numpy().round(6)
    for (i, one), (j, other) in combinations(enumerate(steps), 2):
        low, high = np.trunc(np.multiply(reach(kind, one, other), 1e4)) / 1e4
        if kind != "pearson" and not low <= (found := values[i, j]) <= high and abs(found) < 1:
            values[i, j] = values[j, i] = np.clip(found, low, high)
            warnings.warn(
                f"{one.name} and {other.name} have a {KINDS[kind]} correlation of {found:g} in "
                f"{table['file']}. Their ties allow {values[i, j]:g}, which the runs will have.",
                GosaWarning,
                stacklevel=2,
            )
    return kind, values
