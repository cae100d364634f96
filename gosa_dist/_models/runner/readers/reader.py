"""Reading one output of a command, from its standard output or from a file."""

import codecs
import io
import json
import os
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from importlib.util import find_spec
from itertools import count, islice
from typing import Any, TextIO

from gosa_dist._errors import InputError, suggest
from gosa_dist._models.runner.job import Fault
from gosa_dist._models.runner.readers.documents import documents, keys, look_up
from gosa_dist._models.runner.readers.numbers import MAX_VALUES, finite, interpolate, read_number
from gosa_dist._models.runner.readers.patterns import find_numbers
from gosa_dist._models.runner.readers.tables.cursor import Query
from gosa_dist._models.runner.readers.tables.layout import Row
from gosa_dist._models.runner.readers.tables.lines import Line
from gosa_dist._models.runner.readers.tables.scan import read_rows
from gosa_dist._models.runner.readers.tables.times import elapsed

MAX_JSON = 100_000_000
_LONGEST_LINE = 2**22
_BINARY = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x93NUMPY", b"PK\x03\x04")


@dataclass(frozen=True)
class Reader:
    """The keys of an [outputs.NAME] table that decide its value."""

    file: str | None = None
    regex: str | None = None
    json_key: str | None = None
    column: int | str | None = None
    axis: int | str | tuple[str, ...] | None = None
    at: tuple[float, ...] | None = None
    skip: int = 0
    match: str | None = None
    variable: str | None = None
    block: str | None = None
    occurrence: int | str | None = None
    until: str | None = None
    row: str | None = None
    dates: str | None = None
    matrix: bool = False
    select: dict[str, int] | None = None
    missing: float | str | None = None
    dims: tuple[str, ...] = field(default=(), compare=False)
    """What the study calls the dimensions. It is only checked, and decides no value."""

    @property
    def reads(self) -> bool:
        return self._reads_text or self.reads_array

    @property
    def _reads_text(self) -> bool:
        return bool(self.regex or self.json_key or self.column or self.matrix)

    @property
    def reads_array(self) -> bool:
        """Whether the file is NetCDF, HDF5 or NumPy's."""
        if self.file is None or self._reads_text:
            return False
        return bool(self.variable) or self.file.lower().endswith(".npy")

    @property
    def source(self) -> str:
        return self.file or "standard output"

    def given(self) -> dict[str, Any]:
        """Return the keys that are set. They are part of the model's fingerprint."""
        deciding = (key for key in fields(self) if key.compare)
        values = ((key.name, getattr(self, key.name), key.default) for key in deciding)
        return {key: value for key, value, default in values if value not in (default, "", {})}

    def check(self, name: str) -> None:
        """Make sure that the library for the file is installed, without loading it."""
        is_numpy = self.source.lower().endswith((".npy", ".npz"))
        if self.reads_array and not is_numpy and find_spec("h5py") is None:
            raise InputError(
                f"outputs.{name}: reading {self.file} needs the package 'h5py', here and on the "
                "workers. Install the extra 'files': in a clone of gosa-dist, "
                "pip install '.[files]'."
            )

    def read(self, name: str, stdout: str) -> tuple[Any, Any]:
        """Return the value and its axis or None, with the run's folder as the current one."""
        if self.reads_array:
            return self._from_array(name)
        with open_text(self.file or stdout, name) as stream:
            if self.regex:
                return self._pick(find_numbers(self.regex, stream, name), name), None
            if self.json_key:
                return self._from_json(stream, self.json_key, name)
            return self._from_table(stream, name)

    def along(self, values: Sequence[float], axis: Sequence[float], name: str) -> tuple[Any, Any]:
        """Return a series and its axis, at the points of `at` if there are any."""
        if len(values) != len(axis):
            raise Fault(
                f"output {name} and its axis differ in length", f"{len(values)} and {len(axis)}."
            )
        if self.at is None:
            return values, axis
        found = interpolate(axis, values, self.at, name)
        return (found, array("d", self.at)) if len(found) > 1 else (found[0], None)

    def _pick(self, found: Iterable[Any], name: str) -> Any:
        """Return the value among several finds that `match` asks for."""
        if self.match == "last":
            last = []
            for item in found:
                last = [item]
            found = last
        items = (_as_value(item, name) for item in found)
        values = list(islice(items, 1 if self.match == "first" else MAX_VALUES + 1))
        if not values:
            how = f"the regex '{self.regex}'" if self.regex else "its key or column"
            raise Fault(
                f"output {name} is missing from {self.source}", f"Nothing there matches {how}."
            )
        if self.match == "all":
            return _as_value(values, name)
        if other := [value for value in values if _differ(value, values[0])]:
            raise Fault(
                f"output {name} is in {self.source} several times, with different values",
                f"It is {values[0]!r:.60}, and then {other[0]!r:.60}. "
                'Set match = "first", "last" or "all" to say which counts.',
            )
        return values[0]

    @property
    def _axes(self) -> tuple[str, ...]:
        if isinstance(self.axis, tuple):
            return self.axis
        return (str(self.axis),) if self.axis else ()

    def _from_table(self, stream: TextIO, name: str) -> tuple[Any, Any]:
        if stream.buffer.read(6).startswith(_BINARY):
            raise Fault(
                f"{self.source} is no text, so it has no table for output {name}",
                "NetCDF, HDF5 and .npz are read with variable, and .npy with file alone.",
            )

        def source() -> Iterator[Line]:
            stream.seek(0)
            texts = iter(lambda: stream.readline(_LONGEST_LINE), "")
            return islice(map(Line, count(1), texts), self.skip, None)

        columns = [key for key in (self.column, self.axis) if key and not isinstance(key, tuple)]
        query = Query(columns, name, self.block, self.occurrence, self.until, self.row)
        rows = read_rows(source, query)
        if self.match or (self.row is not None and not self.axis):
            return self._pick(rows, name), None
        values, points, stamps, height = array("d"), array("d"), [], 0
        for row in rows:
            height += 1
            for place in row.places if self.matrix else row.places[:1]:
                values.append(row.number(place, name))
            _check_size(len(values), name)
            if self.axis and not points and (stamp := row.stamp(row.places[1])):
                stamps.append(stamp)
            elif self.axis:
                points.append(row.number(row.places[1], name))
        if not values:
            raise Fault(f"the table of output {name} has no rows")
        if self.axis:
            return self.along(values, elapsed(stamps, self.dates, name) if stamps else points, name)
        if 1 < height < len(values):
            return _shaped(values, (height, len(values) // height)), None
        return (values if len(values) > 1 else values[0]), None

    def _from_array(self, name: str) -> tuple[Any, Any]:
        from gosa_dist._models.runner.readers.arrays.cells import Request, read_array

        _check_written(self.source, name)
        request = Request(
            name, self.variable, self._axes, self.select or {}, self.at, self.missing, self.dims
        )
        return read_array(self.source, request)

    def _from_json(self, stream: TextIO, key: str, name: str) -> tuple[Any, Any]:
        text = stream.read(MAX_JSON + 1)
        if len(text) > MAX_JSON:
            raise Fault(f"{self.source} is over the limit of {MAX_JSON // 10**6} MB for JSON")
        every = list(documents(text, self.source, among_text=self.file is None))

        def value_of(key: str) -> Any:
            if found := [value for document in every for value in look_up(document, key)]:
                return self._pick(found, name)
            known = [each for document in every[-5:] for each in keys(document)]
            raise Fault(
                f"output {name} is missing from {self.source}",
                f"There is no key {key!r}. {suggest(key, known)}" if known else "It holds no JSON.",
            )

        values, axes = value_of(key), [value_of(each) for each in self._axes]
        if not axes:
            return values, None
        if isinstance(values, float) or not all(isinstance(axis, array) for axis in axes):
            raise Fault(f"output {name} and its axis are not both lists")
        if isinstance(values, array) and len(axes) == 1:
            return self.along(values, axes[0], name)
        from gosa_dist._models.runner.readers.arrays.cells import on_axes

        return on_axes(values, axes, self.at, name)


def open_text(path: str, name: str) -> TextIO:
    """Open a simulator's output, whose stray bytes must not hide its numbers."""
    _check_written(path, name)
    file = open(path, "rb")  # noqa: SIM115
    wide = file.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    return io.TextIOWrapper(file, "utf-16" if wide else "utf-8-sig", errors="replace")


def _check_written(path: str, name: str) -> None:
    if not os.path.isfile(path):
        beside = sorted(os.listdir("."))[:30]
        raise Fault(
            f"the file {path} of output {name} was not written",
            f"The run's folder holds: {', '.join(beside) or 'nothing'}.",
        )


def _check_size(size: int, name: str) -> None:
    if not 0 < size <= MAX_VALUES:
        raise Fault(f"output {name} must have from 1 to {MAX_VALUES:,} values")


def _as_value(item: Any, name: str) -> Any:
    """Return a float, or for a list an array of doubles, or for lists of lists a field."""
    if isinstance(item, Fault):
        raise item
    if isinstance(item, Row):
        return item.number(item.places[0], name)
    if not isinstance(item, list):
        return _as_number(item, name)
    shape = [len(item)]
    while item and all(isinstance(member, list) for member in item):
        if len(lengths := {len(member) for member in item}) > 1:
            raise Fault(
                f"the rows of output {name} differ in length",
                f"They have from {min(lengths)} to {max(lengths)} values.",
            )
        shape += lengths
        item = [inner for member in item for inner in member]
    _check_size(len(item), name)
    return _shaped(array("d", [_as_number(member, name) for member in item]), shape)


def _shaped(values: "array[float]", shape: Sequence[int]) -> Any:
    if len(shape := [size for size in shape if size > 1]) < 2:
        return values
    from gosa_dist._models.runner.readers.arrays.cells import as_field

    return as_field(values, shape)


def _differ(a: Any, b: Any) -> bool:
    if hasattr(a, "ndim") or hasattr(b, "ndim"):
        return type(a) is not type(b) or a.tolist() != b.tolist()
    return bool(a != b)


def _as_number(item: Any, name: str) -> float:
    if isinstance(item, str):
        return read_number(item, name)
    if isinstance(item, int | float):
        return finite(float(item), name)
    shown = json.dumps(item, default=lambda values: values.tolist())
    raise Fault(f"output {name} is not a number", f"The simulator wrote {shown:.80}.")
