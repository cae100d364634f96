"""Measurements that a study reads from tables."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gosa_dist._errors import InputError
from gosa_dist._models import local
from gosa_dist._study.inversion import Floats
from gosa_dist._study.values import MAX_LIST

OPTIONS = ("sheet", "encoding", "delimiter", "decimal")
"""The keys beside `file` that say how to read it."""


@dataclass
class Tables:
    """Reads the files that a study names, each once, and remembers which they were."""

    folder: Path
    files: dict[str, Path] = field(default_factory=dict)
    """By the name under which each travels."""
    columns: dict[tuple[str, str], str | int] = field(default_factory=dict)
    """By a file and an input: the column that the input's values came from."""
    _opened: dict[tuple[Any, ...], Any] = field(default_factory=dict)

    def read(
        self, keys: Mapping[str, Any], names: Sequence[str], columns: Sequence[Any] | None
    ) -> Floats:
        """Return the rows of `keys["file"]` that have a number for each of the inputs `names`."""
        from gosa_dist._tables.measurements import Measurements

        try:
            written = local.tidy(keys["file"])
        except (TypeError, ValueError):
            raise InputError(f"file must be a path in quotes, not {keys['file']!r:.80}.") from None
        options = {key: keys[key] for key in OPTIONS if key in keys}
        for key, value in options.items():
            if not isinstance(value, str):
                raise InputError(f"{key} must be text in quotes, not {value!r:.80}.")
        columns = columns or [self.columns.get((written, name), name) for name in names]
        for column in columns:
            if not (isinstance(column, str) or (type(column) is int and column > 0)):
                raise InputError(
                    f"a column is a name, or a number counted from 1, not {column!r:.80}."
                )
        path = Path(os.path.abspath(local.locate(self.folder, written)))
        how = (path, *options.items())
        if not (how in self._opened and self._opened[how].has(columns)):
            self._opened[how] = Measurements(path, columns, **options)
        rows: Floats = self._opened[how].rows(columns)
        if len(rows) > MAX_LIST:
            raise InputError(f"{path.name} has more than the limit of {MAX_LIST:,} measurements.")
        self.files[local.travel_name(written)] = path
        self.columns |= {(written, n): column for n, column in zip(names, columns, strict=True)}
        return rows
