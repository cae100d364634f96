"""A file of runs made elsewhere, as inputs and outputs."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gosa_dist._errors import InputError, inside, suggest
from gosa_dist._tables import roles
from gosa_dist._tables.cells import Cells, Floats
from gosa_dist._tables.layout import Grid, matches, without_unit
from gosa_dist._tables.run_frames import GROUP
from gosa_dist._tables.sifting import Finding, Rules, Sifted, sift
from gosa_dist._tables.sources import open_grid
from gosa_dist._tables.vectors import COMPONENT, axis_of

_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}
_SHOWN = 10
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class RunTable:
    """The runs in a file, and what was decided in reading it."""

    x: pd.DataFrame
    """One column for each input: floats, or a Categorical. NaN where a cell has no value."""
    y: dict[str, Any]
    """By output, a Series, or a DataFrame for a vector. NaN where a row is left out."""
    notes: list[str]
    """Sentences on the columns taken and the rows left out."""
    found: list[Finding]


def read_table(
    path: str | os.PathLike[str],
    outputs: Sequence[str],
    *,
    inputs: Sequence[str] = (),
    ignore: Sequence[str] = (),
    categories: Sequence[str] = (),
    rules: Rules | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> RunTable:
    """Read a table of runs. The keywords are the options of ``gosa analyze``."""
    mark = decimal_mark(decimal)
    if not outputs:
        raise InputError("Name the output's column with --output.")
    path = Path(path).expanduser()
    grid = open_grid(path, outputs, sheet=sheet, encoding=encoding, delimiter=delimiter)
    with inside(path.name):
        return Reader(grid, mark).read(outputs, inputs, ignore, categories, rules or Rules())


def decimal_mark(named: str | None) -> str | None:
    if named is not None and named.lower() not in _MARKS:
        raise InputError(f"--decimal takes point or comma, not {named!r}. So does a study's key.")
    return named and _MARKS[named.lower()]


def rows_in_words(word: str, lines: NDArray[Any]) -> str:
    """Return text such as "lines 3, 7-9"."""
    spans = np.split(lines, np.flatnonzero(np.diff(lines) != 1)[:_SHOWN] + 1)
    parts = [f"{s[0]}-{s[-1]}" if len(s) > 1 else f"{s[0]}" for s in spans[:_SHOWN]]
    more = f" and {len(spans[-1]):,} more" if len(spans) > _SHOWN else ""
    return f"{word}{'s' * (len(lines) > 1)} {', '.join(parts)}{more}"


class Reader:
    """A grid's columns, by name and as numbers. `summaries`: skip last rows of sums or means."""

    def __init__(self, grid: Grid, mark: str | None, *, summaries: bool = True) -> None:
        self.grid, self.mark = grid, mark
        self.names = [name or f"column{at + 1}" for at, name in enumerate(grid.names)]
        self.columns = self._cells()
        if count := summaries and roles.summary_rows(self.columns):
            grid.skip_last(count)
            self.columns = self._cells()
        self.notes: list[str] = []
        self._note_rows("Skipped, as no runs", np.array(sorted(grid.skipped)))

    def read(
        self,
        outputs: Sequence[str],
        inputs: Sequence[str],
        ignore: Sequence[str],
        categories: Sequence[str],
        rules: Rules,
    ) -> RunTable:
        wanted = dict(self.find_output(name) for name in outputs)
        taken = [at for positions in wanted.values() for at in positions]
        given, ignored, labels = map(self._find_all, (inputs, ignore, categories))
        for at in set(given + labels) & set(taken):
            raise InputError(f"{self.names[at]!r} cannot be both an input and an output.")
        outside = roles.outside_sample(self.columns)
        what = "runs outside the sample" if GROUP in self.names else "runs at conditioning points"
        self._note_rows(f"Skipped, as {what}", self.grid.lines[outside])
        runs = self.runs(wanted, rules, given + labels, ignored, ~outside)
        y, lines = runs.y, self.grid.lines
        known = {name: _complete(values) for name, values in y.items()}
        rows = np.any(list(known.values()), axis=0)
        if not rows.any():
            raise InputError(f"no row holds a finished run with a number for {', '.join(y)}.")
        chosen = self._choose(given, ignored, labels, taken, rows, runs.passed)
        x = pd.DataFrame({self.names[at]: self._input(at, at in labels) for at in chosen})
        self._note_rows("Left out, as failed", lines[runs.failed])
        unnamed = ~runs.failed & ~np.isin(lines, self.grid.short)
        for name, present in [*known.items(), *x.notna().items()]:
            gone = unnamed & ~np.asarray(present) & (name in known or rows)
            self._note_rows(f"Left out, with no value for {name}", lines[gone])
        for values in y.values():
            values[~_complete(x)] = np.nan
        return RunTable(x, y, self.notes, runs.found)

    def runs(
        self,
        outputs: dict[str, list[int]],
        rules: Rules,
        inputs: Sequence[int],
        ignored: Sequence[int] = (),
        kept: Mask | bool = True,
    ) -> Sifted:
        """Return the runs that ended among the `kept` rows, and keep just one row of each."""
        self.grid.empty_short_rows()
        self._note_rows("Left out, with too few cells", np.array(self.grid.short))
        if self.grid.short:
            self.columns = self._cells()
        y = {name: self.output(name, positions) for name, positions in outputs.items()}
        failed, pending = self.statuses()
        self._note_rows("Skipped, as pending", self.grid.lines[kept & pending])
        rows = np.flatnonzero(kept & ~pending)
        if not len(rows):
            raise InputError(f"no row holds a finished run with a number for {', '.join(y)}.")
        taken = [at for positions in outputs.values() for at in positions]
        settled = [*taken, *roles.outputs_of_export(self.columns)]
        table = {
            self.names[at]: self._plain(at) for at in range(len(self.names)) if at not in settled
        }
        # An export's inputs are inputs, whatever their names.
        named = table if roles.is_export(self.columns) else [self.names[at] for at in inputs]
        runs = sift(
            pd.DataFrame(table, pd.RangeIndex(len(failed))).iloc[rows],
            {name: values.iloc[rows] for name, values in y.items()},
            rules,
            named,
            [self.names[at] for at in ignored],
            failed[rows],
        )
        if not np.array_equal(rows := rows[runs.rows], np.arange(len(failed))):
            # Rows that go may be the only ones to show the decimal mark.
            self.mark = self.mark or self._usual_mark
            self.grid.keep(rows)
            self.columns = self._cells()
        return runs

    def _plain(self, at: int) -> Any:
        """Return a column's values, to tell rows apart by. No cell is refused."""
        column = self.columns[at]
        if column.is_text:
            return pd.Series(column.cells.astype(object)).mask(column.cells == "").to_numpy()
        mark = next(iter(column.marks), None) or self.mark or self._usual_mark or "."
        return column.readings.get(mark, column.readings["."])

    def _cells(self) -> list[Cells]:
        pairs = zip(self.names, self.grid.columns, strict=True)
        return [Cells(name, cells, self.grid.lines, self.grid.word) for name, cells in pairs]

    def statuses(self) -> tuple[Mask, Mask]:
        """Return the rows that say that they failed, and those that say that they are pending."""
        if (status := roles.status_column(self.columns)) is None:
            return np.zeros(len(self.grid.lines), bool), np.zeros(len(self.grid.lines), bool)
        return roles.statuses(self.columns[status])

    def find(self, name: str) -> list[int]:
        if found := matches(name, self.names):
            return found
        bare = [without_unit(each) or each for each in self.names]
        hint = suggest(name, bare if without_unit(name) == name else self.names)
        if not any(self.grid.names):
            hint = f"No header was found in it, so its columns go by their positions. {hint}"
        raise InputError(f"it has no column {name!r}. {hint}")

    def _find_all(self, names: Iterable[str]) -> list[int]:
        split = ([n] if matches(n, self.names) else n.split(",") for n in names)
        return list(dict.fromkeys(at for some in split for n in some for at in self.find(n)))

    def find_output(self, name: str) -> tuple[str, list[int]]:
        found = self.find(name)
        if len(found) == 1:
            return self.names[found[0]], found
        parts = [COMPONENT.fullmatch(self.names[at]) for at in found]
        if not all(parts) or len({self.names[at] for at in found}) < len(found):
            names = " and ".join(f"{self.names[at]!r} (column {at + 1})" for at in found[:_SHOWN])
            raise InputError(f"{name!r} could be {names}. Type the name exactly, or rename one.")
        return next(filter(None, parts))["output"], found

    @cached_property
    def _usual_mark(self) -> str | None:
        """The decimal mark of the columns that show theirs, if they agree."""
        numeric = [column for column in self.columns if not column.is_text]
        marks = {mark for column in numeric for mark in column.marks}
        if marks:
            return marks.pop() if len(marks) == 1 else None
        doubts = (c.cells[c.two_ways] for c in numeric if c.two_ways is not None)
        return None if self.grid.delimiter == ";" or any("," in cell for cell in doubts) else "."

    def numbers(self, column: Cells) -> Floats:
        return column.numbers(self.mark or self._usual_mark)

    def output(self, name: str, positions: list[int]) -> Any:
        columns = [self.columns[at] for at in positions]
        for column in columns:
            if not any(np.isfinite(values).any() for values in column.readings.values()):
                raise InputError(
                    f"the output {column.name!r} holds no numbers; it starts with "
                    f"{column.show(0)}. Formulas count only once a spreadsheet has saved them."
                )
        if len(columns) == 1:
            return pd.Series(self.numbers(columns[0]), name=name)
        return pd.DataFrame(
            np.column_stack([*map(self.numbers, columns)]), columns=axis_of(columns)
        )

    def _input(self, at: int, is_label: bool) -> Any:
        column = self.columns[at]
        if not (column.is_text or (is_label and column.words)):
            numbers = self.numbers(column)
            return pd.Categorical(numbers) if is_label else numbers
        categories, notes = column.categories(self.grid.spellings)
        self.notes += notes[:_SHOWN]
        return categories

    def _choose(
        self,
        given: list[int],
        ignored: list[int],
        labels: list[int],
        taken: list[int],
        rows: Mask,
        sifted: dict[str, str],
    ) -> list[int]:
        """Return the inputs' positions, and note them and the columns passed over."""
        reasons = {} if given else self.passed_over(ignored + labels + taken, taken, rows, sifted)
        every = [at for at in range(len(self.names)) if at not in [*reasons, *taken]]
        chosen = [
            at for at in dict.fromkeys(given + labels if given else every) if at not in ignored
        ]
        passed = [
            f"{self.names[at]} ({why})"
            for at, why in sorted(reasons.items())
            if self.grid.names[at] or why != "empty"
        ]
        others = f"Not taken as inputs: {_listed(passed, 50)}." if passed else ""
        if not chosen:
            raise InputError(f"no column is left as an input. {others} Name them with --input.")
        names = [self.names[at] for at in chosen]
        for name in (name for name in names if names.count(name) > 1):
            raise InputError(f"two columns are named {name!r}. Rename one.")
        shown = [
            self.names[at] + " (categories)" * (self.columns[at].is_text or at in labels)
            for at in chosen
        ]
        advice = "" if given else " To change that, use --input or --ignore."
        self.notes[:0] = filter(None, [f"Inputs: {', '.join(shown)}.{advice}", others])
        return chosen

    def passed_over(
        self, settled: list[int], outputs: list[int], rows: Mask, sifted: dict[str, str]
    ) -> dict[int, str]:
        """Return why some columns are no inputs, by position."""
        known, reasons = roles.by_position(self.columns, outputs), {}
        for at in sorted(set(range(len(self.names))) - set(settled)):
            why = (
                known.get(at)
                or sifted.get(self.names[at])
                or roles.by_content(self.columns[at], rows)
            )
            if why or (any(self.grid.names) and not self.grid.names[at]):
                reasons[at] = why or "has no name"
        return reasons

    def _note_rows(self, what: str, lines: NDArray[Any]) -> None:
        if len(lines):
            self.notes.append(f"{what}: {rows_in_words(self.grid.word, lines)}.")


def _complete(values: Any) -> Mask:
    return np.asarray(pd.DataFrame(values).notna().all(axis=1))


def _listed(parts: list[str], most: int) -> str:
    return ", ".join(parts[:most]) + (f" and {len(parts) - most:,} more" if parts[most:] else "")
