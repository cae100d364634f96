"""gosa analyze: indices from a table of runs that were made elsewhere."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
from gosa_dist._errors import InputError

if TYPE_CHECKING:
    from gosa_dist._analysis import Runs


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
    sheet: Sheet = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
) -> None:
    """Print the indices of a table of runs that were made elsewhere."""
    from gosa_dist._analysis import indices
    from gosa_dist._analysis.diagnostics.wording import dependence
    from gosa_dist._report.leading import dependence_in

    how = {"sheet": sheet, "encoding": encoding, "delimiter": delimiter, "decimal": decimal}
    groups = [[name.strip() for name in names.split(",")] for names in group or ()]
    if study and (inputs or ignore):
        raise InputError("With --inputs, the study names the inputs. Drop --input and --ignore.")
    if study:
        from gosa_dist._campaign.reuse.alone import runs_under

        found = runs_under(study, table.expanduser(), outputs, groups, **how)
    else:
        found = _runs(table, outputs, inputs or (), ignore or (), groups, how)
    hint = cache(say)

    def ask(output: str, total: bool = total, shapley: bool = shapley) -> Any:
        runs = replace(found[output], total=total, shapley=shapley)
        result = indices(runs, goal or ["mean"], method=method, allow_failed=allow_failed)
        if not (inputs or study) and (dependent := dependence_in(result)):
            which = dependence(dependent.figures["inputs"])
            hint(f"In this table, {which}. If one is an output, leave it out with --ignore.")
        return result

    emit(ask, list(found), method, format, to, feature)


def _runs(
    table: Path,
    outputs: Sequence[str],
    inputs: Sequence[str],
    ignore: Sequence[str],
    groups: list[list[str]],
    how: dict[str, str | None],
) -> "dict[str, Runs]":
    from gosa_dist._analysis import runs_from_table
    from gosa_dist._tables import read_table

    found = read_table(table, outputs, inputs=inputs, ignore=ignore, **how)
    for note in found.notes:
        say(note)
    every = {}
    for name, y in found.y.items():
        runs = runs_from_table(found.x, y, output=name, groups=groups)
        every[name] = replace(runs, dim=y.columns.name) if runs.dim else runs
    return every
