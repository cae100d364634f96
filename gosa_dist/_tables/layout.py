"""Finding the table among a file's rows: its header, and what stands above and below it."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from statistics import median_high
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gosa_dist._errors import InputError
from gosa_dist._tables.cells import TEXT, folded, is_absent, is_value, tidy
from gosa_dist._tables.subheader import is_subheader, joined_names

Row = tuple[int, list[str]]
"""A line's number, and its cells without the spaces around them."""

HEAD = 500
"""The header is among the first so many rows that are not empty."""
MAX_CELLS = 10**8
_COMMENT = re.compile(r"(#(?!N/A|[A-Z/0]+[!?]$|#{3})|%|//|!)+\s*")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2} \d{3}([.,]\d+)?")
_SUMMARY = re.compile(
    r"((grand )?totals?|sum(me)?|mean|average|avg|median|min(imum)?|max(imum)?|count|variance"
    r"|(std?|standard)[. _]*(dev(iation)?)?|sd|moyenne|mittelwert|gesamt)\W*"
)


@dataclass
class Grid:
    """A table's columns, before their cells are understood."""

    names: list[str]
    """Empty text for a column without a name."""
    columns: list[NDArray[Any]]
    lines: NDArray[np.int64]
    """The line of the file, or the row of the sheet, that each row stands on."""
    word: str = "row"
    delimiter: str | None = None
    skipped: list[int] = field(default_factory=list)
    """Lines below the header that are no runs: units, comments, totals."""
    short: list[int] = field(default_factory=list)
    """Lines with too few cells, of which there is no telling which is missing."""
    spellings: set[str] = field(default_factory=set)
    """Cells of text as the file has them, if some have white space around them."""

    def keep(self, rows: NDArray[np.int64]) -> None:
        self.lines, self.columns = self.lines[rows], [column[rows] for column in self.columns]

    def empty_short_rows(self) -> None:
        """Keep a cell of a short row from being taken for its neighbour's."""
        if (rows := np.isin(self.lines, self.short)).any():
            for column in self.columns:
                column[rows] = ""

    def skip_last(self, count: int) -> None:
        kept = len(self.lines) - count
        self.short = [line for line in self.short if line not in self.lines[kept:]]
        self.skipped += self.lines[kept:].tolist()
        self.lines, self.columns = self.lines[:kept], [column[:kept] for column in self.columns]


@dataclass(frozen=True)
class Header:
    """The row of names, as far as the first rows show it."""

    at: int
    """Its position among the rows, or -1 if there is none."""
    names: list[str]
    width: int
    """The usual number of cells in a row of numbers."""
    fits: bool
    wanted: bool
    """Whether it names an output that was asked for."""


def without_unit(name: str) -> str:
    return re.sub(r" ?[\[(].*[\])]$", "", name)


def matches(name: str, names: list[str]) -> list[int]:
    """Return the columns that a typed name means: as typed, in any case, or without a unit."""
    for key in (tidy, folded, lambda text: without_unit(folded(text))):
        typed = tidy(name) if key is tidy else folded(name)
        if found := [at for at, other in enumerate(names) if key(other) == typed]:
            return found
    return []


def _used(cells: list[str]) -> int:
    """Count the cells up to the last that holds something."""
    return next((len(cells) - back for back, cell in enumerate(reversed(cells)) if cell), 0)


def _names(cells: list[str], spaced: bool) -> list[str]:
    first = _COMMENT.sub("", cells[0], count=1) if _COMMENT.match(cells[0]) else cells[0]
    names = [tidy(cell) for cell in (first, *cells[1 : _used(cells)])]
    return names[1:] if spaced and not first else [names[0] or cells[0], *names[1:]]


def find_header(head: list[Row], outputs: Collection[str], spaced: bool = False) -> Header:
    """Pick the header from the first rows. `spaced` says that spaces split the cells."""
    values = [sum(map(is_value, cells)) for _, cells in head]
    data = [at for at, count in enumerate(values) if count] or range(len(head))
    data = data[len(data) // 2 :]
    usual = median_high(values[at] for at in data)
    width = median_high(_used(head[at][1]) for at in data)
    ranked: list[tuple[tuple[int, ...], Header]] = []
    above = True  # no row of runs has come yet
    for at, (_, cells) in enumerate(head):
        counting = at == 0 and [*filter(None, cells)] == [*map(str, range(max(values[0], 2)))]
        if values[at] >= max(usual, 1) and not counting:
            above = above and (_used(cells) < width or bool(_COMMENT.match(cells[0])))
            continue
        names = _names(cells, spaced)
        distinct = len({*filter(None, names)})
        fits = len(names) == width if spaced else len(names) >= width
        near = len(names) >= width - 1 and sum(map(bool, names)) > 1
        named = any(matches(output, names) for output in outputs)
        if named or (above and near and (values[at] <= usual / 2 or counting)):
            # A title in words is split as the names are, and stands before them.
            order = at if spaced and above and named else -at
            rank = (near, named, above, fits, -values[at], distinct, order)
            ranked.append((rank, Header(at, names, width, fits, named and near)))
    return max(ranked)[1] if ranked else Header(-1, [], width, fits=False, wanted=False)


def read_grid(rows: Iterator[Row], outputs: Collection[str], delimiter: str | None) -> Grid:
    """Return the table in `rows`. `delimiter` is " " for runs of spaces, and None in a sheet."""
    word = "line" if delimiter else "row"
    head = list(islice(rows, HEAD))
    if not head:
        raise InputError("it is empty. It needs a row of names, then one row for each run.")
    header = find_header(head, outputs, delimiter == " ")
    body = head[header.at + 1 :]
    names = _aligned(header, body, delimiter)
    grid = Grid(names, [], np.empty(0, np.int64), word, delimiter)
    below = [cells for _, cells in body[1:50]]
    if header.at >= 0 and body and is_subheader(names, body[0][1], below):
        grid.names = joined_names(names, body[0][1])
        grid.skipped.append(body.pop(0)[0])
    comments = sum(bool(_COMMENT.match(cells[0])) for _, cells in body) <= len(body) / 2
    runs = _runs(chain(body, rows), grid, comments, _numbers_end(body))
    blocks, lines = [], []
    while block := list(islice(runs, 1 + 200_000 // len(names))):
        lines += [line for line, _ in block]
        blocks.append([np.array(c, TEXT) for c in zip(*(row for _, row in block), strict=True)])
        if len(lines) * len(names) > MAX_CELLS:
            raise InputError(f"it has more than the limit of {MAX_CELLS:,} cells.")
    if not blocks:
        raise InputError("it has no rows of numbers. It needs one row for each run.")
    grid.columns = [np.concatenate([block.pop(0) for block in blocks]) for _ in names]
    grid.lines = np.array(lines, np.int64)
    drop_footer(grid)
    return grid


def _aligned(header: Header, body: list[Row], delimiter: str | None) -> list[str]:
    """Return one name for each column of the rows below the header."""
    if delimiter == " " and not header.fits and (parts := _split_number(body)):
        raise InputError(
            f"{parts} may be one number or two, as spaces split the cells. Take the spaces out of "
            "the numbers, or split the cells by tabs or semicolons. For a single column, give "
            "the delimiter tab."
        )
    widest = max([header.width, *(_used(cells) for _, cells in body if delimiter is None)])
    if header.at < 0 or delimiter is None:
        return header.names + [""] * (widest - len(header.names))
    labels = [cells[0] for _, cells in body]
    labelled = len(set(labels)) == len(labels) and not re.search(r"\d[.,]\d", " ".join(labels))
    if len(header.names) == header.width - 1 and delimiter != "," and labelled:
        return ["", *header.names]  # R and pandas leave the row labels without a name
    if delimiter == " " and not header.fits:
        raise InputError(
            f"its header has {len(header.names)} names, but its rows have {header.width} cells. "
            'Where spaces split the cells, put a name with a space in quotes, as in "flow rate".'
        )
    return header.names


def _split_number(body: list[Row]) -> str | None:
    """Find a number such as 1 234.5, if some column could hold nothing but the rest of such."""
    width = max((len(cells) for _, cells in body), default=0)
    rows = [row for row in body if len(row[1]) == width and any(map(is_value, row[1]))]
    for at in range(width - 1):
        pairs = [" ".join(cells[at : at + 2]) for _, cells in rows]
        # Row labels are all different, and rise.
        labels = at == 0 and [cells[0] for _, cells in rows[:3]] in ([*"012"], [*"123"])
        if pairs and not labels and all(map(_THOUSANDS.fullmatch, pairs)):
            return f"{pairs[0]!r} on line {rows[0][0]}"
    return None


def _numbers_end(body: list[Row]) -> int:
    """Return how many cells a run needs. Remarks after its last number may be left off."""
    ends = ([at + 1 for at, cell in enumerate(cells) if is_value(cell)] for _, cells in body)
    found = sorted(end[-1] for end in ends if end)
    return found[len(found) * 9 // 10] if found else 0


def _runs(rows: Iterable[Row], grid: Grid, comments: bool, needed: int) -> Iterator[Row]:
    """Yield the rows that may be runs, each with one cell for each name."""
    width, started = len(grid.names), False
    for line, cells in rows:
        if not any(map(is_value, cells)) or (comments and _COMMENT.match(cells[0])):
            if started:
                _check_second_header(line, cells, grid)
            grid.skipped.append(line)
            continue
        started = True
        if len(cells) < width and grid.delimiter and _is_short(cells, grid, min(needed, width)):
            grid.short.append(line)
        if len(cells) != width:
            cells = _fitted(line, cells, grid)
        yield line, cells


def _is_short(cells: list[str], grid: Grid, needed: int) -> bool:
    if grid.delimiter == " " or len(cells) < needed:
        return True
    return not (is_value(cells[needed - 1]) or is_absent(cells[needed - 1]))


def _check_second_header(line: int, cells: list[str], grid: Grid) -> None:
    names, known = (
        [folded(name) for name in row if name]
        for row in (_names(cells, grid.delimiter == " "), grid.names)
    )
    if names != known and len({*names} & {*known}) > len(known) / 2:
        raise InputError(
            f"{grid.word} {line} starts a second table, with other columns or in another order. "
            "Give the tables the same columns, or keep one."
        )


def _fitted(line: int, cells: list[str], grid: Grid) -> list[str]:
    width = len(grid.names)
    if _used(cells) > width:
        raise InputError(
            f"{grid.word} {line} has {_used(cells)} cells, but the header has {width}. "
            "Name every column, and put quotes around a cell that holds the delimiter"
            + (", as a number with a decimal comma does." if grid.delimiter == "," else ".")
        )
    if grid.delimiter == " ":  # there is no telling which cell is missing
        return [""] * width
    return cells[:width] + [""] * (width - len(cells))


def drop_footer(grid: Grid) -> None:
    """Take off the last rows, as long as each is labelled as a total, a mean or the like."""
    count = len(grid.lines)
    while count > 1 and any(
        _SUMMARY.fullmatch(folded(column[count - 1])) and (column == column[count - 1]).sum() == 1
        for column in grid.columns
        if column.dtype == TEXT
    ):
        count -= 1
    grid.skip_last(len(grid.lines) - count)
