"""Constants and formulas: inputs that the model gets, and that have no index."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from gosa_dist._columns import Column
from gosa_dist._errors import InputError, suggest
from gosa_dist._models.derived import read_formulas
from gosa_dist._study.values import MAX_WHOLE, is_number, number, plain

KEYS = ("value", "formula")


@dataclass(frozen=True)
class Derived:
    """A constant or a formula."""

    column: Column
    table: dict[str, Any]
    """Its `value` or its `formula`."""

    def describe(self) -> str:
        return " ".join(self.table.get("formula", "").split()) or repr(self.table["value"])


def read_derived(name: str, table: Mapping[str, Any]) -> Derived:
    """Read a table that has one of `KEYS`. A formula is parsed once all names are known."""
    for key in table:
        if key == "truncate":
            raise InputError("truncate is for a distribution. A formula has clip(x, low, high).")
        if key not in KEYS:
            raise InputError(f"unknown key {key!r}. {suggest(str(key), [*KEYS, 'label', 'unit'])}")
    if len(table) > 1:
        raise InputError("give either value or formula, not both.")
    if "formula" in table:
        text = table["formula"]
        if not (isinstance(text, str) and text.strip()):
            raise InputError(f'formula must be text in quotes, such as "a / b", not {text!r:.80}.')
        return Derived(Column(name, formula=text), {"formula": text})
    value = plain(table["value"])
    if isinstance(value, str | bool):
        return Derived(Column(name, "category", (value,), formula="0"), {"value": value})
    if isinstance(value, list):
        raise InputError('a constant has one value. For several, add dist = "empirical".')
    if is_number(value) and isinstance(value, int):
        if abs(value) > MAX_WHOLE:
            raise InputError("this is past 2**53 and would lose digits. Write it as 1.2e20.")
    else:
        value = number(value, "a constant")
    return Derived(Column(name, formula=repr(value)), {"value": value})


def model_columns(columns: Sequence[Column]) -> tuple[Column, ...]:
    """Check the formulas, and mark those that give integers and the inputs that they use."""
    formulas = read_formulas(tuple(columns))
    whole = {column.name for column in columns if column.kind == "integer"}
    fixed: dict[str, float] = {}
    for name, formula in formulas.items():
        if formula.is_whole(whole):
            whole.add(name)
        if fixed.keys() >= set(formula.names):
            fixed[name] = float(formula.evaluate(fixed))
            if not math.isfinite(fixed[name]):
                raise InputError(
                    f"inputs.{name}: the formula gives {fixed[name]} in every run. Correct it."
                )
    used = {name for formula in formulas.values() for name in formula.names}
    return tuple(
        replace(
            column,
            kind="integer" if column.kind == "real" and column.name in whole else column.kind,
            optional=column.name in used,
        )
        for column in columns
    )
