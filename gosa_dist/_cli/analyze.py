"""gosa analyze: indices from a table of runs that were made elsewhere."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gosa_dist._cli.options import (
    AllowFailed,
    Decimal,
    Delimiter,
    Encoding,
    Feature,
    Format,
    Goals,
    Method,
    Shapley,
    Sheet,
    To,
    Total,
)
from gosa_dist._cli.output import emit, say


def _columns(flag: str, text: str) -> object:
    return Option(flag, metavar="COLUMN", help=f"{text} Repeat it for more.", show_default=False)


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
    feature: Feature = False,
    allow_failed: AllowFailed = False,
    sheet: Sheet = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
) -> None:
    """Print the indices of a table of runs that were made elsewhere."""
    from gosa_dist._analysis import indices, runs_from_table
    from gosa_dist._analysis.diagnostics.wording import dependence
    from gosa_dist._report.leading import dependence_in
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
    hint = cache(say)

    def ask(output: str, total: bool = total, shapley: bool = shapley) -> Any:
        y = found.y[output]
        runs = runs_from_table(
            found.x, y, output=output, groups=groups, total=total, shapley=shapley
        )
        runs = replace(runs, dim=y.columns.name) if runs.dim else runs
        result = indices(runs, goal or ["mean"], method=method, allow_failed=allow_failed)
        if not inputs and (dependent := dependence_in(result)):
            which = dependence(dependent.figures["inputs"])
            hint(f"In this table, {which}. If one is an output, leave it out with --ignore.")
        return result

    emit(ask, list(found.y), method, format, to, feature)
