"""Zarr v3 arrays, read and written a whole chunk at a time.

Chunks go through `Blobs` directly, because a commit needs each write durable and in order,
which zarr-python's stores do not give.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numcodecs import CRC32C, VLenUTF8, Zstd
from numpy.typing import NDArray

from gosa_dist._errors import GosaError
from gosa_dist._store.blobs import Blobs
from gosa_dist._store.numbering import REUSED

Index = tuple[int, ...]
Region = tuple[slice, ...]
Place = tuple[NDArray[np.int64], ...]

_LEVEL = 1
_FILLS: dict[str, Any] = {"float64": math.nan, "int8": 0, "string": ""}


class Damaged(GosaError):
    """A file of the store cannot be trusted."""

    def __init__(self, url: str, key: str) -> None:
        super().__init__(url, key)
        self.url, self.key = url, key

    def __str__(self) -> str:
        mend = "redo the runs that it held"
        if self.key.startswith(f"{REUSED}/"):
            mend = "copy its runs again, with all that `reuse` names in its place"
        return (
            f"The store's chunk {self.key} is damaged: it fails its checksum, or lacks runs that "
            f"were done. Restore {self.url}/{self.key} from a backup, or let `gosa resume` "
            f"{mend}."
        )


@dataclass(frozen=True)
class Array:
    """One array. A chunk's index may leave out trailing dimensions that are not split."""

    blobs: Blobs
    path: str
    dims: tuple[str, ...]
    shape: Index
    chunks: Index
    dtype: str = "float64"
    attributes: dict[str, Any] = field(default_factory=dict)

    def metadata(self) -> dict[str, Any]:
        """Return the array's zarr.json."""
        numbers = {"name": "bytes", "configuration": {"endian": "little"}}
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(self.shape),
            "data_type": self.dtype,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self.chunks)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": "NaN" if self.dtype == "float64" else _FILLS[self.dtype],
            "codecs": [
                {"name": "vlen-utf8", "configuration": {}} if self.dtype == "string" else numbers,
                {"name": "zstd", "configuration": {"level": _LEVEL, "checksum": False}},
                {"name": "crc32c"},
            ],
            "dimension_names": list(self.dims),
            "attributes": self.attributes,
        }

    def key(self, index: Index) -> str:
        padded = (*index, *[0] * (len(self.shape) - len(index)))
        return "/".join([self.path, "c", *map(str, padded)])

    def blank(self) -> NDArray[Any]:
        return np.full(self.chunks, _FILLS[self.dtype], self._numpy_type)

    def read(self, index: Index) -> NDArray[Any]:
        """Return a whole chunk, writable. Raises `Damaged`."""
        return self.decode(index, self.blobs.get(self.key(index)))

    def decode(self, index: Index, data: bytes | None) -> NDArray[Any]:
        if data is None:
            return self.blank()
        try:
            raw = Zstd().decode(CRC32C(location="end").decode(data))
            return np.frombuffer(raw, self._numpy_type).reshape(self.chunks).copy()
        except (RuntimeError, ValueError):
            raise Damaged(self.blobs.url, self.key(index)) from None

    def write(self, index: Index, chunk: NDArray[Any]) -> None:
        raw = VLenUTF8().encode(chunk) if self.dtype == "string" else np.ascontiguousarray(chunk)
        data = CRC32C(location="end").encode(Zstd(_LEVEL).encode(raw))
        self.blobs.put(self.key(index), bytes(data))

    def write_all(self, values: NDArray[Any]) -> None:
        """Write an array that is split along its first dimension only."""
        self.write_rows(0, values)

    def write_rows(self, start: int, values: NDArray[Any]) -> None:
        """Write such an array from row `start` on. The rest of the last chunk becomes blank."""
        rows = (slice(start, start + len(values)),)
        for index in self.indices(rows):
            in_chunk, in_rows = self.overlap(index, rows)
            chunk = self.blank()
            if kept := in_chunk[0].start:
                chunk[:kept] = self.read(index)[:kept]
            chunk[in_chunk] = values[in_rows]
            self.write(index, chunk)

    def region(self, index: Index) -> Region:
        """Return the part of the array that a chunk holds."""
        sizes = zip(index, self.chunks, self.shape, strict=False)
        return tuple(slice(i * step, min((i + 1) * step, end)) for i, step, end in sizes)

    def indices(self, region: Region) -> Iterator[Index]:
        """Return the chunks that meet a region of the leading dimensions."""
        steps = zip(region, self.chunks, strict=False)
        return itertools.product(*(range(s.start // n, -(-s.stop // n)) for s, n in steps))

    def locate(self, place: Place) -> Iterator[tuple[Index, NDArray[np.int64], Place]]:
        """Yield each chunk that has any of these elements, which they are, and where in it."""
        steps = self.chunks[: len(place)]
        indices = [along // step for along, step in zip(place, steps, strict=True)]
        flat = np.ravel_multi_index(indices, [int(along.max()) + 1 for along in indices])
        order = np.argsort(flat, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(flat[order])) + 1):
            within = tuple(along[rows] % step for along, step in zip(place, steps, strict=True))
            yield tuple(int(along[rows[0]]) for along in indices), rows, within

    def overlap(self, index: Index, region: Region) -> tuple[Region, Region]:
        """Return what a chunk and a region share: as a part of the chunk, and of the region."""
        own = self.region(index)
        shared = [
            slice(max(a.start, b.start), min(a.stop, b.stop))
            for a, b in zip(own, region, strict=True)
        ]
        return _relative(shared, own), _relative(shared, region)

    @property
    def _numpy_type(self) -> str:
        return {"float64": "<f8", "int8": "i1", "string": "O"}[self.dtype]


def extent(region: Region) -> Index:
    """Return a region's shape."""
    return tuple(part.stop - part.start for part in region)


def _relative(parts: list[slice], whole: Region) -> Region:
    pairs = zip(parts, whole, strict=True)
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)
