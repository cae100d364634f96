"""gosa analyze: indices from a table of runs that were made elsewhere."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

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
from gosa_dist._cli.output import emit, say, spare
from gosa_dist._errors import InputError

if TYPE_CHECKING:
    from gosa_dist._analysis import Runs


def _columns(flag: str, text: str) -> object:
    return Option(flag, metavar="COLUMN", help=f"{text} Repeat it for more.", show_default=False)


def _about_rows(flag: str, metavar: str, text: str) -> object:
    return Option(flag, metavar=metavar, help=text, show_default=False, rich_help_panel="The rows")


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
    categories: Annotated[
        list[str] | None, _columns("--category", "An input whose numbers are labels.")
    ] = None,
    study: Annotated[
        Path | None,
        Option(
            "--inputs",
            metavar="STUDY",
            help="Take the inputs' distributions from a study, so the rows need be no sample.",
        ),
    ] = None,
    group: Annotated[
        list[str] | None, Option(metavar="A,B", help="Add the index of a group of inputs.")
    ] = None,
    total: Total = False,
    shapley: Shapley = False,
    feature: Feature = False,
    allow_failed: AllowFailed = False,
    failure_values: Annotated[
        list[str] | None,
        _about_rows(
            "--failure-value", "V", "An output that means failure, such as -9999. Repeatable."
        ),
    ] = None,
    failed_column: Annotated[
        str | None,
        _about_rows("--failed-column", "NAME", "A column that flags failed runs, or NAME=VALUE."),
    ] = None,
    steps: Annotated[
        Literal["last", "series", "rows"] | None,
        _about_rows(
            "--steps", "HOW", "With a row for each time step: last, series, or rows as runs."
        ),
    ] = None,
    step_column: Annotated[
        str | None, _about_rows("--step-column", "NAME", "The column of steps, if it is not found.")
    ] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
) -> None:
    """Print the indices of a table of runs that were made elsewhere."""
    from gosa_dist._analysis import indices
    from gosa_dist._analysis.diagnostics.wording import dependence
    from gosa_dist._analysis.diagnostics.wording.audience import addressing
    from gosa_dist._report.leading import dependence_in
    from gosa_dist._tables.failed import failure_codes
    from gosa_dist._tables.sifting import Rules

    spare(table, to)
    how = {"sheet": sheet, "encoding": encoding, "delimiter": delimiter, "decimal": decimal}
    groups = [[name.strip() for name in names.split(",")] for names in group or ()]
    if study and (inputs or ignore):
        raise InputError("With --inputs, the study names the inputs. Drop --input and --ignore.")
    rules = Rules(failure_codes(failure_values or ()), failed_column, steps, step_column)
    hint = cache(say)

    def ask(output: str, total: bool = total, shapley: bool = shapley) -> Any:
        runs = replace(found[output], total=total, shapley=shapley)
        result = indices(runs, goal or ["mean"], method=method, allow_failed=allow_failed)
        if not (inputs or study) and (dependent := dependence_in(result)):
            which = dependence(dependent.figures["inputs"])
            hint(f"In this table, {which}. If one is an output, leave it out with --ignore.")
        return result

    with addressing("command"):
        if study:
            from gosa_dist._campaign.reuse.alone import runs_under

            path = table.expanduser()
            found = runs_under(study, path, outputs, groups, categories or (), rules, **how)
        else:
            columns = {
                "inputs": inputs or (),
                "ignore": ignore or (),
                "categories": categories or (),
            }
            found = _runs(table, outputs, groups, rules=rules, **columns, **how)
        emit(ask, list(found), method, format, to, feature)


def _runs(
    table: Path, outputs: Sequence[str], groups: list[list[str]], **options: Any
) -> "dict[str, Runs]":
    from gosa_dist._analysis import runs_from_table
    from gosa_dist._analysis.diagnostics import diagnose
    from gosa_dist._tables import read_table
    from gosa_dist._tables.vectors import as_field

    read = read_table(table, outputs, **options)
    for note in read.notes:
        say(note)
    every, found = {}, tuple(diagnose(code, **figures) for code, figures in read.found)
    for name, y in read.y.items():
        runs = runs_from_table(read.x, as_field(y), output=name, groups=groups)
        dim = y.columns.name if runs.dim and not runs.grid else runs.dim
        every[name] = replace(runs, dim=dim, found=found + runs.found)
    return every
