"""Checking a tile: do its status and its outputs agree, and do their checksums hold?"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gosa_dist._store.arrays import Array, Damaged, Index, Region, extent
from gosa_dist._store.layout import DONE, PENDING, Group

Codes = NDArray[np.int8]
Mask = NDArray[np.bool_]


@dataclass
class Findings:
    """What a tile really holds."""

    stated: Codes
    """The status as stored, over the tile's region."""
    status: Codes
    """A run is done exactly if every output has its value."""
    damaged: list[str] = field(default_factory=list)
    stray: list[tuple[Array, Index]] = field(default_factory=list)
    """Chunks that are damaged, or hold values of runs that are not done."""


def read_status(group: Group, tile: Index, data: bytes | None) -> Codes:
    """Decode a chunk of status, cut to the array's edge."""
    size = extent(group.status.region(tile))
    return group.status.decode(tile, data)[tuple(slice(0, n) for n in size)]


def has_value(values: NDArray[np.float64], dims: int) -> Mask:
    """Say for each run, over the first `dims` dimensions, whether it has all its numbers."""
    return np.asarray(np.isfinite(values).all(axis=tuple(range(dims, values.ndim))))


def inspect(group: Group, tile: Index) -> Findings:
    """Read a tile whole. The status is read first, so a commit under way looks undamaged."""
    region, key = group.status.region(tile), group.status.key(tile)
    damaged, unread = [], []
    try:
        stated = read_status(group, tile, group.status.blobs.get(key))
    except Damaged:
        stated = read_status(group, tile, None)
        damaged.append(key)
    whole = np.ones(stated.shape, bool)
    seen: list[tuple[Array, Index, Region, Mask]] = []
    for array in group.outputs.values():
        for index in array.indices(region):
            in_chunk, in_tile = array.overlap(index, region)
            try:
                there = has_value(array.read(index)[in_chunk], len(region))
            except Damaged:
                there = np.zeros(extent(in_tile), bool)
                unread.append(array.key(index))
            if array.key(index) in unread or (~there & (stated[in_tile] == DONE)).any():
                damaged.append(array.key(index))
            whole[in_tile] &= there
            seen.append((array, index, in_tile, there))
    status = np.where(whole, DONE, np.where(stated == DONE, PENDING, stated)).astype(np.int8)
    stray = [
        (array, index)
        for array, index, in_tile, there in seen
        if array.key(index) in unread or (there & ~whole[in_tile]).any()
    ]
    return Findings(stated, status, damaged, stray)
