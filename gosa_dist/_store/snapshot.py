"""A store at one moment. Runs that a driver commits later do not show."""

import math
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gosa_dist._errors import GosaError
from gosa_dist._store.arrays import Array, Damaged, Index, Region, extent
from gosa_dist._store.layout import DONE, FAILED, MADE, PENDING, Group
from gosa_dist._store.numbering import SAMPLE, Ints, number, places
from gosa_dist._store.store import Store, at_once
from gosa_dist._store.tiles import Codes, has_value, read_status

_BLOCK_VALUES = 2**19


@dataclass(frozen=True, eq=False)
class View:
    """Reads regions of an array. Given the status, it gives NaN for runs that are not done."""

    array: Array
    status: Array
    stored: dict[Index, bytes]
    """The status's chunks, still compressed."""

    @property
    def shape(self) -> Index:
        return self.array.shape

    def __getitem__(self, region: Region) -> NDArray[Any]:
        lead = tuple(
            slice(*s.indices(n)[:2]) for s, n in zip(region, self.status.shape, strict=False)
        )
        codes = np.zeros(extent(lead), np.int8)
        for tile in self.status.indices(lead):
            in_chunk, in_region = self.status.overlap(tile, lead)
            codes[in_region] = self.status.decode(tile, self.stored.get(tile))[in_chunk]
        if self.array is self.status:
            return codes
        values = np.full(codes.shape + self.shape[len(lead) :], np.nan)
        for index in self.array.indices(lead):
            in_chunk, in_region = self.array.overlap(index, lead)
            # A failed run has inputs, and no outputs.
            wanted = codes[in_region] != PENDING if self._is_inputs else codes[in_region] == DONE
            if wanted.any():
                part = self.array.read(index)[in_chunk]
                if not has_value(part, len(lead))[wanted].all():
                    raise Damaged(self.array.blobs.url, self.array.key(index))
                part[~wanted] = np.nan
                values[in_region] = part
        return values[(slice(None),) * len(lead) + region[len(lead) :]]

    def lazy(self) -> Any:
        """Return a Dask array. A block has whole inner samples, and every component."""
        import dask.array as da

        chunks = list(self.array.chunks)
        if len(self.status.shape) == 3:
            inner = chunks[2] = max(self.shape[2], 1)
            chunks[1] = min(chunks[1], max(_BLOCK_VALUES // (inner * math.prod(chunks[3:])), 1))
        meta = np.empty((0,) * len(self.shape), self.array.dtype)
        if not math.prod(self.shape):
            return da.empty(self.shape, dtype=meta.dtype)
        blocks = da.core.normalize_chunks(tuple(chunks), self.shape)
        name = f"gosa-read-{secrets.token_hex(16)}"
        return da.map_blocks(self._block, chunks=blocks, meta=meta, name=name)

    def _block(self, block_info: dict[Any, Any]) -> NDArray[Any]:
        return self[tuple(slice(*ends) for ends in block_info[None]["array-location"])]

    @property
    def _is_inputs(self) -> bool:
        return self.array.path.endswith("/inputs")


class Snapshot:
    """Holds the status of every run, compressed, and reads the rest on demand."""

    def __init__(self, store: Store, revising: bool = False) -> None:
        self.store, self.layout = store, store.layout
        self.is_void = "revising" in store.record.layout and not revising
        """Whether outputs are being rewritten, so that only the status may be read."""
        self._stored = {name: _fetch(group) for name, group in self.layout.groups.items()}
        self.damaged: list[str] = []
        """Chunks of status that cannot be read. Their runs count as pending."""
        self.counts: dict[str, dict[Index, Ints]] = {name: {} for name in self.layout.groups}
        """By group and tile: runs pending, done and failed."""
        for name, group in self.layout.groups.items():
            for tile in group.tiles():
                self.counts[name][tile] = self._count(group, tile)

    def totals(self, *groups: str) -> tuple[int, int, int]:
        """Return the runs pending, done and failed: of some groups, or of all that are made."""
        every = (count for name in groups or MADE for count in self.counts[name].values())
        pending, done, failed = sum(every, np.zeros(3, np.int64)).tolist()
        return pending, done, failed

    def pending_runs(self, group: str, first: int) -> Ints:
        """Return the numbers of those that are pending among a group's first runs."""
        status = self.view(group, self.layout.groups[group].status)[(slice(first),)]
        return number(group, np.nonzero(status == PENDING))

    def failed_runs(self) -> Ints:
        """Return the sorted numbers of the runs that stand as failed."""
        return self._runs_with([FAILED], MADE)

    def ended_runs(self) -> Ints:
        """Return the sorted numbers of the runs that are not pending, the reused ones too."""
        return self._runs_with([DONE, FAILED], self.layout.groups)

    def status_of(self, runs: Ints) -> Codes:
        codes = np.zeros(len(runs), np.int8)
        for name, inside, place in places(runs):
            status, at = self.layout.groups[name].status, np.flatnonzero(inside)
            for tile, rows, within in status.locate(place):
                if status.key(tile) not in self.damaged:
                    codes[at[rows]] = status.decode(tile, self._stored[name].get(tile))[within]
        return codes

    def output_of(self, output: str, runs: Ints) -> NDArray[np.float64]:
        """Return an output of runs that are done."""
        values = np.empty((len(runs), *self.layout.groups[SAMPLE].outputs[output].shape[1:]))
        for name, inside, place in places(runs):
            array, at = self.layout.groups[name].outputs[output], np.flatnonzero(inside)
            for index, rows, within in self.view(name, array).array.locate(place):
                values[at[rows]] = part = array.read(index)[within]
                if not np.isfinite(part).all():
                    raise Damaged(self.store.url, array.key(index))
        return values

    def view(self, group: str, array: Array) -> View:
        if self.is_void and array in self.layout.groups[group].outputs.values():
            raise GosaError(
                f"The outputs of {self.store.url} are being changed. Wait for that to end or, if "
                "it was cut short, finish it with `gosa resume`."
            )
        return View(array, self.layout.groups[group].status, self._stored[group])

    def inputs(self, group: str = SAMPLE) -> View:
        return self.view(group, self.layout.stored_inputs[group])

    def _runs_with(self, codes: list[int], groups: Iterable[str]) -> Ints:
        found = [
            runs_where(group, tile, np.isin(self._codes(group, tile), codes))
            for group in map(self.layout.groups.__getitem__, groups)
            for tile, count in self.counts[group.name].items()
            if count[codes].any()
        ]
        return np.sort(np.concatenate([np.empty(0, np.int64), *found]))

    def _codes(self, group: Group, tile: Index) -> Codes:
        return read_status(group, tile, self._stored[group.name].get(tile))

    def _count(self, group: Group, tile: Index) -> Ints:
        if tile in self._stored[group.name]:
            try:
                codes = self._codes(group, tile)
                return np.array([np.count_nonzero(codes == c) for c in (PENDING, DONE, FAILED)])
            except Damaged as error:
                self.damaged.append(error.key)
        return np.array([math.prod(extent(group.status.region(tile))), 0, 0])


def runs_where(group: Group, tile: Index, chosen: NDArray[np.bool_]) -> Ints:
    """Return the numbers of the chosen runs of a tile, in order."""
    corner = (part.start for part in group.status.region(tile))
    place = tuple(at + start for at, start in zip(np.nonzero(chosen), corner, strict=True))
    return number(group.name, place)


def _fetch(group: Group) -> dict[Index, bytes]:
    status = group.status
    if not math.prod(status.shape):
        return {}
    there = set(status.blobs.keys(f"{status.path}/c"))
    tiles = [tile for tile in group.tiles() if status.key(tile) in there]
    found = at_once(lambda tile: status.blobs.get(status.key(tile)), tiles)
    return {tile: data for tile, data in zip(tiles, found, strict=True) if data is not None}
