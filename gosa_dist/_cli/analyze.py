"""gosa analyze: indices from a table of runs that were made elsewhere."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gosa_dist._cli.options import AllowFailed, Format, Goals, Method, Shapley, To, Total
from gosa_dist._cli.output import emit, say

_READING = "Reading the table"


def _columns(flag: str, text: str) -> object:
    return Option(flag, metavar="COLUMN", help=f"{text} Repeat it for more.", show_default=False)


def _reading(metavar: str, text: str) -> object:
    return Option(metavar=metavar, help=text, rich_help_panel=_READING, show_default=False)


def analyze(
    table: Annotated[
        Path, Argument(metavar="TABLE", help="CSV or other text, xlsx or Parquet: a row a run.")
    ],
    outputs: Annotated[list[str], _columns("--output", "The output's column.")],
    goal: Goals = None,
    method: Method = "auto",
    format: Format = "table",
    to: To = None,
    inputs: Annotated[
        list[str] | None, _columns("--input", "An input's column. By default all that can be.")
    ] = None,
    ignore: Annotated[
        list[str] | None, _columns("--ignore", "A column that is no input, such as another output.")
    ] = None,
    group: Annotated[
        list[str] | None, Option(metavar="A,B", help="Add the index of a group of inputs.")
    ] = None,
    total: Total = False,
    shapley: Shapley = False,
    allow_failed: AllowFailed = False,
    sheet: Annotated[str | None, _reading("NAME", "The workbook's sheet.")] = None,
    encoding: Annotated[str | None, _reading("NAME", "A code page, such as cp1251.")] = None,
    delimiter: Annotated[str | None, _reading("CHAR", "One character, tab or space.")] = None,
    decimal: Annotated[str | None, _reading("MARK", "The decimal mark: point or comma.")] = None,
) -> None:
    """Print the indices of a table of runs that were made elsewhere."""
    from gosa_dist._analysis import indices, runs_from_table
    from gosa_dist._analysis.diagnostics import diagnostics
    from gosa_dist._analysis.diagnostics.wording import dependence
    from gosa_dist._tables import read_table

    found = read_table(
        table,
        outputs,
        inputs=inputs or (),
        ignore=ignore or (),
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
    )
    for note in found.notes:
        say(note)
    groups = [[name.strip() for name in names.split(",")] for names in group or ()]
    results = []
    for name, y in found.y.items():
        runs = runs_from_table(found.x, y, output=name, groups=groups, total=total, shapley=shapley)
        if runs.dim:
            runs = replace(runs, dim=y.columns.name)
        results.append(indices(runs, goal or ["mean"], method=method, allow_failed=allow_failed))
    dependent = [each for each in diagnostics(results[0]) if each.code == "dependent_inputs"]
    if dependent and not inputs:
        which = dependence(dependent[0].figures["inputs"])
        say(f"In this table, {which}. If one is an output, leave it out with --ignore.")
    emit(results, format, to)
