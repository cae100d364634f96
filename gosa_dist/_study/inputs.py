"""Inputs: a name and a distribution, held as plain data."""

import copy
import difflib
import math
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from gosa_dist._columns import Column
from gosa_dist._errors import InputError, inside, suggest
from gosa_dist._study import derived, families, salib
from gosa_dist._study.coefficients import Steps
from gosa_dist._study.derived import Derived
from gosa_dist._study.from_scipy import is_distribution, scipy_table
from gosa_dist._study.inversion import Floats, Quantile, scipy_quantile
from gosa_dist._study.listed import (
    LISTED,
    listed_column,
    listed_levels,
    listed_mean,
    listed_quantile,
    listed_values,
    read_lists,
)
from gosa_dist._study.measured import OPTIONS, Tables
from gosa_dist._study.values import caption, check_name, is_number, number, plain

MAX_INPUTS = 1000
CAPTIONS = ("label", "unit")
_EDGES = (2.0**-53, 2.0**-43, 2.0**-33, 2.0**-23, 2.0**-16)
"""How near to 0 and 1 a probability goes. Where SciPy fails at one, the next is tried."""
_PROBES = np.array([1e-7, 0.1, 0.5, 0.9, 1 - 1e-7])
_EXAMPLE = '{ dist = "normal", mean = 20, std = 2 }'


@dataclass(frozen=True)
class Input:
    """One input. Its values depend on `table` alone, so a record gives the same ones."""

    column: Column
    table: dict[str, Any]
    """`dist`, its parameters, and maybe `truncate`, with None for an open end."""

    def ppf(self, u: Floats) -> Floats:
        """Return the held values at the probabilities `u`. They are finite, even at 0 and 1."""
        with inside(f"inputs.{self.column.name}"):
            return self._values(np.asarray(u, float))

    def cell(self, u: Floats) -> tuple[Floats, Floats] | None:
        """Return the probabilities between which `ppf` has its value at `u`, if it is discrete."""
        if self.table["dist"] in LISTED and self.table["dist"] != "histogram":
            at = np.maximum(np.searchsorted(self._levels, u), 1)
            return self._levels[at - 1], self._levels[at]
        if self._count_level is None:
            return None
        x = self.ppf(u)
        return np.minimum(self._count_level(x - 1), u), np.maximum(self._count_level(x), u)

    def steps(self) -> Floats:
        """Return every category that can be drawn, or another discrete input's two extremes."""
        if self.column.kind == "category":
            return listed_values(self.table, *self._bounds)
        discrete = self.column.kind == "integer" or self.table["dist"] in ("discrete", "empirical")
        return np.unique(self.ppf(_PROBES[[0, -1]])) if discrete else np.empty(0)

    def mean(self) -> float:
        """Return the mean, which is not finite if a tail is too heavy for one."""
        if self.table["dist"] in LISTED:
            return listed_mean(self.table, *self._bounds)
        with _quiet():
            if "truncate" not in self.table:
                return float(families.freeze(self.table["dist"], _parameters(self.table)).mean())
            steps = Steps(self.column.name, self)
            return float(steps.mass @ steps.values) if steps.is_settled(1) else math.nan

    def record(self) -> dict[str, Any]:
        """Return plain JSON that `read_inputs` reads without importing SciPy."""
        return {**copy.deepcopy(self.table), "held_as": self.column.kind}

    def describe(self) -> str:
        """Return a line such as "normal(mean=20, std=2)"."""
        parts = ", ".join(f"{key}={_show(value)}" for key, value in _parameters(self.table).items())
        bounds = f" truncated to {_show(list(self._bounds))}" if "truncate" in self.table else ""
        return f"{self.table['dist']}({parts}){bounds}"

    def __reduce__(self) -> tuple[Any, ...]:
        return Input, (self.column, self.table)

    @property
    def _bounds(self) -> tuple[float, float]:
        return _read_bounds(self.table.get("truncate", [None, None]))

    @cached_property
    def _quantile(self) -> Quantile:
        if self.table["dist"] in LISTED:
            return listed_quantile(self.table, *self._bounds)
        frozen = families.freeze(self.table["dist"], _parameters(self.table))
        return scipy_quantile(frozen, *self._bounds)

    @cached_property
    def _levels(self) -> Floats:
        return listed_levels(self.table, *self._bounds)

    @cached_property
    def _count_level(self) -> Quantile | None:
        """The distribution function of one of SciPy's discrete distributions, as truncated."""
        if self.table["dist"] in LISTED:
            return None
        frozen = families.freeze(self.table["dist"], _parameters(self.table))
        if not hasattr(frozen.dist, "pmf"):
            return None
        # Without its shift it is asked at whole numbers, which rounding cannot move.
        loc, counts = frozen.kwds.get("loc", 0.0), frozen.dist(*frozen.args)
        ends = np.round(self.ppf(np.array([0.0, 1.0])) - loc) - [1, 0]
        tail = counts.sf if counts.cdf(ends[0]) > 0.5 else counts.cdf
        start, end = tail(ends)
        return lambda x: np.clip((tail(np.round(x - loc)) - start) / (end - start), 0, 1)

    def _values(self, u: Floats) -> Floats:
        with np.errstate(all="ignore"):
            quantile = self._quantile
        levels, x = u.ravel(), np.full(u.size, np.nan)
        for edge in _EDGES:
            wanted = ~np.isfinite(x)
            x[wanted] = _attempt(quantile, np.clip(levels[wanted], edge, 1 - edge))
            if np.isfinite(x).all():
                return x.reshape(u.shape)
        raise InputError(
            f"SciPy gives {self.describe()} no finite value at probability "
            f"{levels[~np.isfinite(x)][0]:.10g}. Check its parameters, or truncate it."
        )


@dataclass(frozen=True)
class Inputs:
    """All of [inputs]."""

    every: dict[str, Input | Derived]
    """In the order written."""
    groups: list[list[str]] = field(default_factory=list)
    """Those that a SALib problem puts its inputs in."""

    @cached_property
    def uncertain(self) -> dict[str, Input]:
        return {name: item for name, item in self.every.items() if isinstance(item, Input)}

    @cached_property
    def derived(self) -> dict[str, Derived]:
        return {name: item for name, item in self.every.items() if isinstance(item, Derived)}

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        """What the model gets."""
        return derived.model_columns([item.column for item in self.every.values()])


def _attempt(quantile: Quantile, levels: Floats) -> Floats:
    """Return the quantiles, with NaN for just those on which SciPy raises."""
    try:
        with np.errstate(all="ignore"):
            return np.asarray(quantile(levels), float)
    except (ArithmeticError, MemoryError, RuntimeError, TypeError, ValueError):
        if len(levels) < 2:
            return np.full(len(levels), np.nan)
        return np.concatenate([_attempt(quantile, half) for half in np.array_split(levels, 2)])


def _parameters(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in ("dist", "truncate")}


def _show(value: Any) -> str:
    if isinstance(value, list):
        more = f", ... {len(value):,} in all" if len(value) > 8 else ""
        return f"[{', '.join(map(_show, value[: 3 if more else 8]))}{more}]"
    return repr(value).removesuffix(".0")


def quantiles(inputs: Mapping[str, Input], u: Floats) -> Floats:
    """Map (n, d) points of the unit cube to held values, all finite."""
    x = np.empty(u.shape)
    for position, item in enumerate(inputs.values()):
        x[:, position] = item.ppf(u[:, position])
    return x


def read_inputs(inputs: Any, folder: Path | None = None) -> dict[str, Input]:
    """Return the inputs that have a distribution."""
    return read_all_inputs(inputs, Tables(folder or Path())).uncertain


def read_all_inputs(inputs: Any, tables: Tables) -> Inputs:
    """Read inputs from distributions, tables or records by name, or from SALib's formats."""
    entries = _entries(inputs, tables.folder)
    if not entries:
        raise InputError(f"inputs: there are none. Add one, such as R = {_EXAMPLE}.")
    if len(entries) > MAX_INPUTS:
        raise InputError(f"inputs: {len(entries):,} are more than the limit of {MAX_INPUTS:,}.")
    found: dict[str, Input | Derived] = {}
    groups: dict[str, list[str]] = {}
    for entry in entries:
        name = check_name(entry.name, "input")
        with inside(entry.place):
            if name in found:
                raise InputError(f"two inputs are named {name!r}. Rename one.")
            found[name] = _read_any(name, entry.table, tables)
        if entry.group is not None:
            groups.setdefault(entry.group, []).append(name)
    every = Inputs(found, [group for group in groups.values() if 1 < len(group) < len(found)])
    if not every.uncertain:
        raise InputError(
            "inputs: there are only constants and formulas, so nothing varies. Give one a "
            f"distribution, such as R = {_EXAMPLE}."
        )
    return every


def _entries(inputs: Any, folder: Path) -> list[salib.Parameter]:
    if isinstance(inputs, str | os.PathLike):
        return salib.read_parameter_file(folder / os.path.expanduser(inputs))
    if not isinstance(inputs, Mapping):
        raise InputError(
            "inputs: expected distributions by name, a SALib problem, or the path of a SALib "
            f"parameter file, not {inputs!r:.80}."
        )
    if salib.is_problem(inputs):
        return salib.read_problem(inputs)
    return [salib.Parameter(f"inputs.{name}", name, given) for name, given in inputs.items()]


def _read_any(name: str, given: Any, tables: Tables) -> Input | Derived:
    captions: dict[str, Any] = {}
    if isinstance(given, Input | Derived):
        given = {**given.table, **{key: getattr(given.column, key) for key in CAPTIONS}}
    elif not isinstance(given, Mapping) and isinstance(plain(given), int | float):
        given = {"value": given}
    if isinstance(given, Mapping):
        captions = {key: caption(given[key], key) for key in CAPTIONS if key in given}
        given = {key: value for key, value in given.items() if key not in CAPTIONS}
    item: Input | Derived
    if isinstance(given, Mapping) and "dist" not in given and given.keys() & derived.KEYS:
        item = derived.read_derived(name, given)
    else:
        item = _read_input(name, given, tables)
    return replace(item, column=replace(item.column, **captions)) if captions else item


def _read_input(name: str, given: Any, tables: Tables) -> Input:
    if isinstance(given, Mapping) and "held_as" in given and "dist" in given:
        table = {key: value for key, value in given.items() if key != "held_as"}
        if table["dist"] in LISTED:
            return Input(listed_column(name, table), table)
        return Input(Column(name, given["held_as"]), table)
    with _quiet():
        table = _read_table(_as_table(given), name, tables)
        item = Input(_column(name, table), table)
        try:
            item._values(_PROBES)
        except (ArithmeticError, RuntimeError, TypeError) as error:
            raise InputError(
                f"SciPy cannot compute {item.describe()} ({error}). Check its parameters."
            ) from None
    return item


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep SciPy's complaints about bad parameters from burying the message."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        yield


def _as_table(given: Any) -> Mapping[str, Any]:
    if isinstance(given, Mapping):
        if not is_distribution(given.get("dist")):
            return given
        if others := [key for key in given if key != "dist"]:
            raise InputError(f"only label and unit go with a SciPy object, not {others[0]!r}.")
        given = given["dist"]
    if is_distribution(given):
        return scipy_table(given)
    given = plain(given)
    if isinstance(given, list) and len(given) == 2 and all(map(is_number, given)):
        raise InputError(
            f"{given} could be a range or two values. Write "
            f'{{ dist = "uniform", low = {given[0]}, high = {given[1]} }} or '
            f'{{ dist = "categorical", values = {given} }}.'
        )
    if isinstance(given, list):
        return {"dist": "categorical", "values": given}
    fix = ""
    if isinstance(given, str):
        fix = ' Write a number without quotes, { formula = "a / b" }, or { value = "text" }.'
    raise InputError(
        f"{given!r:.80} is not a distribution. Give a table such as {_EXAMPLE}, a list of "
        f"categories or, in Python, a one-dimensional scipy.stats distribution.{fix}"
    )


def _read_table(given: Mapping[str, Any], of: str, tables: Tables) -> dict[str, Any]:
    given = {str(key): value for key, value in given.items()}
    if not isinstance(given.get("dist"), str):
        raise InputError(_no_dist(given))
    name = given["dist"].strip().lower()
    families.check_family(name, LISTED)
    for key in (key for key in derived.KEYS if key in given and name not in LISTED):
        raise InputError(f"give either dist or {key}, not both.")
    if name == "empirical":
        forms = [families.Form(("values",)), families.Form(("file",), ("column", *OPTIONS))]
        if families.choose_form(name, forms, _parameters(given)) is forms[1]:
            rows = tables.read(given, [of], [given.get("column", of)])
            given["values"] = rows[:, 0]
    read = read_lists if name in LISTED else families.read_parameters
    table = {"dist": name, **read(name, _parameters(given))}
    bounds = _read_bounds(given.get("truncate", [None, None]))
    if any(map(math.isfinite, bounds)):
        table["truncate"] = [end if math.isfinite(end) else None for end in bounds]
    return table


def _no_dist(given: Mapping[str, Any]) -> str:
    fix = f"Name the distribution, as in {_EXAMPLE}."
    for key, value in given.items():
        if key == "dist":
            return f"dist must be a name in quotes, not {value!r:.80}. {fix}"
        if key in ("distribution", "type", "kind") or suggest(key, ["dist"]).startswith("Did"):
            return f"unknown key {key!r}. Did you mean 'dist'?"
        if key in ("expr", "expression") or difflib.get_close_matches(key, ["formula"]):
            return f"unknown key {key!r}. Did you mean 'formula'?"
        if key == "file":
            return 'dist is missing. For measurements, add dist = "empirical".'
        if isinstance(value, Mapping):
            return "dist is missing. If the input's name has a dot in it, put the name in quotes."
    return f"dist is missing. {fix}"


def _read_bounds(given: Any) -> tuple[float, float]:
    given = plain(given)
    if not isinstance(given, list) or len(given) != 2:
        raise InputError(
            f"truncate takes [low, high], with -inf or inf for an open end, not {given!r:.80}."
        )
    low, high = (
        default if end is None else number(end, "each end of truncate", infinite=True)
        for end, default in zip(given, (-math.inf, math.inf), strict=True)
    )
    if not low < high:
        raise InputError(f"truncate = [{low!r}, {high!r}] must have the lower bound first.")
    return low, high


def _column(name: str, table: Mapping[str, Any]) -> Column:
    if table["dist"] in LISTED:
        return listed_column(name, table)
    counts = table["dist"] == "integer" or hasattr(families.scipy_family(table["dist"]), "pmf")
    return Column(name, "integer" if counts and table.get("loc", 0) % 1 == 0 else "real")
