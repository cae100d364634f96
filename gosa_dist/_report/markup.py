"""Templates, and the tables of indices that they show."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from jinja2 import Environment, PackageLoader, StrictUndefined

from gosa_dist._report.captions import Caption, input_captions
from gosa_dist._report.findings import Name
from gosa_dist._report.indices import TITLES, Indices, by_size, goals_of, read
from gosa_dist._report.leading import kinds_in_order
from gosa_dist._tables.rows import KINDS
from gosa_dist._text import printable

_ACROSS = 6  # goals in one table, which then fits a printed page


@dataclass(frozen=True)
class Table:
    """One kind of index. A cell is an estimate and its interval."""

    title: str
    goals: list[str]
    rows: dict[Caption, list[tuple[str, str]]]
    methods: list[str]


def render(template: str, **values: Any) -> str:
    """Return a template's HTML, in which every value is escaped."""
    return _environment().get_template(template).render(values)


def tables(result: xr.Dataset) -> list[Table]:
    """Return every index of a scalar output, or every aggregate of a vector output."""
    made, goals = [], goals_of(result)
    for kind in kinds_in_order(result):
        captions = [*input_captions(result).values()]
        if kind == "group":
            captions = [Caption(str(name)) for name in result["group"].values]
        found = {goal: read(result, goal, kind) for goal in goals}
        order = by_size([each.estimate for each in found.values()])
        methods = result.get(f"{KINDS[kind]}_method", result["method"])
        for start in range(0, len(goals), _ACROSS):
            some = goals[start : start + _ACROSS]
            rows = {captions[k]: [_cell(found[g], k) for g in some] for k in order}
            used = [filter(None, methods.sel(goal=goal).values.flat) for goal in some]
            names = [", ".join(dict.fromkeys(each)) for each in used]
            made.append(Table(TITLES[kind], some, rows, names))
    return made


def _cell(found: Indices, k: int) -> tuple[str, str]:
    if np.isnan(found.estimate[k]):
        return "undefined", ""
    low, high = ("?" if np.isnan(end[k]) else f"{end[k]:z.3f}" for end in (found.low, found.high))
    return f"{found.estimate[k]:z.3f}", f"[{low}, {high}]"


def _visible(value: Any) -> Any:
    """Write out control characters, which could hide or reorder the text around them."""
    if not isinstance(value, str) or hasattr(value, "__html__") or value.isprintable():
        return value
    return "\n".join(map(printable, value.expandtabs().split("\n")))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["name"] = lambda piece: isinstance(piece, Name)
    environment.filters["count"] = "{:,}".format
    environment.filters["code"] = lambda text: enumerate(text.split("`"))
    return environment
