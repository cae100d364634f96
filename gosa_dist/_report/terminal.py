"""Indices as a table of plain text: inputs down, goals across."""

import json
import math
import shutil
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import xarray as xr
from rich.cells import cell_len

from gosa_dist._analysis.diagnostics.records import notes
from gosa_dist._errors import InputError, suggest
from gosa_dist._tables.export import index_frame
from gosa_dist._tables.rows import index_rows, overall_rows
from gosa_dist._tables.writers import csv_text
from gosa_dist._text import printable

_TITLES = {"first_order": "First order", "total_order": "Total order", "group": "Groups"}
_FORMATS = ("table", "json", "csv")
_GAP = "   "
Row = dict[str, Any]


def format_indices(results: Sequence[xr.Dataset], format: str = "table") -> str:
    """Return the indices of some outputs as plain text, with no line end after the last line."""
    if format == "table":
        return "\n\n\n".join(map(terminal_table, results))
    if format == "json":
        return "[\n" + ",\n".join(f"  {json.dumps(row)}" for row in index_rows(results)) + "\n]"
    if format == "csv":
        return csv_text(index_frame(results), header=True).removesuffix("\n")
    raise InputError(f"Unknown format {format!r}. {suggest(format, _FORMATS)}")


def terminal_table(result: xr.Dataset) -> str:
    """Return one output's indices, largest first, in blocks that fit the terminal's width."""
    width = shutil.get_terminal_size((100, 24)).columns
    rows = overall_rows(result)
    blocks = ["\n".join(_heading(result, width))]
    for kind, title in _TITLES.items():
        if of_kind := [row for row in rows if row["kind"] == kind]:
            features = _features(result) if kind == "first_order" else {}
            blocks += _fit(_columns(title, of_kind, features), width)
    blocks.append("\n".join(_notes(result, width)))
    return "\n\n".join(filter(None, blocks))


def _heading(result: xr.Dataset, width: int) -> list[str]:
    used, left_out = (int(result.attrs.get(key, 0)) for key in ("runs_used", "runs_left_out"))
    text = f"{result.attrs['output']}: indices [95% interval] from {used:,} runs"
    text += f", with {left_out:,} more left out." if left_out else "."
    if dim := result.attrs.get("dim"):
        text += (
            f" They are aggregated over the {result.sizes[dim]:,} values of {dim}; "
            "the formats csv and json list each."
        )
    return textwrap.wrap(printable(text), width)


def _features(result: xr.Dataset) -> dict[str, str]:
    if "feature" not in result or result["feature"].ndim > 1:
        return {}
    pairs = zip(result["goal"].values.tolist(), result["feature"].values.tolist(), strict=True)
    return {goal: f"{value:.6g}" for goal, value in pairs if math.isfinite(value)}


def _columns(title: str, rows: list[Row], features: dict[str, str]) -> list[list[str]]:
    """Return the column of names, then one column for each goal."""
    by_goal: dict[str, dict[str, Row]] = {}
    largest: dict[str, float] = {}
    for row in rows:
        by_goal.setdefault(row["goal"], {})[row["input"]] = row
        largest[row["input"]] = max(largest.get(row["input"], 0), round(row["estimate"] or 0, 3))
    names = sorted(largest, key=lambda name: -largest[name])
    columns = [[title, *names, "(method)", *(["(feature)"] if features else [])]]
    for goal, found in by_goal.items():
        methods = "+".join(dict.fromkeys(filter(None, (row["method"] for row in found.values()))))
        feature = [features.get(goal, "")] if features else []
        columns.append([goal, *_cells([found[name] for name in names]), methods, *feature])
    return [[printable(cell) for cell in column] for column in columns]


def _cells(rows: list[Row]) -> list[str]:
    keys = ("estimate", "low", "high")
    texts = {key: ["?" if r[key] is None else f"{r[key]:z.3f}" for r in rows] for key in keys}
    aligned = [[text.rjust(max(map(len, texts[key]))) for text in texts[key]] for key in keys]
    return [
        "undefined" if row["estimate"] is None else f"{estimate} [{low}, {high}]"
        for row, estimate, low, high in zip(rows, *aligned, strict=True)
    ]


def _fit(columns: list[list[str]], width: int) -> Iterator[str]:
    """Put as many goals side by side as fit, and repeat the names for the others."""
    names, *goals = map(_padded, columns)
    lines = names
    for goal in goals:
        if lines is not names and cell_len(lines[0] + _GAP + goal[0]) > width:
            yield _ruled(lines)
            lines = names
        lines = [line + _GAP + cell for line, cell in zip(lines, goal, strict=True)]
    yield _ruled(lines)


def _padded(column: list[str]) -> list[str]:
    size = max(map(cell_len, column))
    return [cell + " " * (size - cell_len(cell)) for cell in column]


def _ruled(lines: list[str]) -> str:
    return "\n".join(map(str.rstrip, [lines[0], "-" * cell_len(lines[0]), *lines[1:]]))


def _notes(result: xr.Dataset, width: int) -> Iterator[str]:
    """Yield each goal's notes, and last those that every goal has."""
    count = result.sizes["goal"]
    for note, goals in sorted(notes(result).items(), key=lambda pair: len(pair[1]) == count):
        text = printable(f"{'Every goal' if len(goals) == count > 1 else ', '.join(goals)}: {note}")
        yield from textwrap.wrap(text, width, subsequent_indent="  ", break_on_hyphens=False)
