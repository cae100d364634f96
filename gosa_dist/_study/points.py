"""The design on the open unit cube, as a pure function of a run's index.

Stores depend on this arithmetic: a change to it needs a new `VERSION`.
"""

import hashlib
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from gosa_dist._errors import InputError
from gosa_dist._study.sobol import direction_numbers

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Words = NDArray[np.uint32]
Keys = NDArray[np.uint64]

VERSION = 2
"""The newest. It has the points of version 1, for a study that version 1 cannot describe."""
_BITS = 30
_DIGIT = 10  # bits of an index that one table look-up covers
_CACHED = 2**15  # numbers worked on at once, so that they stay in the processor's cache
_ODD = np.uint64(0x9E3779B97F4A7C15)


class Points:
    """Where the runs of a campaign lie, before the inputs' distributions are applied.

    With the sampler "sobol", the sample is a Sobol' sequence under a nested scramble. Each
    subset and conditioning point has two independent scrambles of its own, one for the even
    inner runs and one for the odd: their disagreement measures the error of a fit.
    With "random", points are independent and one inner sample serves every subset and point.
    """

    def __init__(self, d: int, key: str, directions: list[list[int]] | None) -> None:
        self.d = d
        self._key = key
        self._directions = directions

    @classmethod
    def new(cls, d: int, sampler: Literal["sobol", "random"], seed: int) -> "Points":
        """Return the design of `d` inputs that `seed` selects."""
        key = hashlib.blake2b(str(int(seed)).encode(), digest_size=16).hexdigest()
        if sampler == "random":
            return cls(d, key, None)
        return cls(d, key, direction_numbers(d, _BITS))

    def record(self, version: int = 1) -> dict[str, Any]:
        """Return plain JSON that fixes every point, whatever NumPy or SciPy is installed."""
        return {"version": version, "d": self.d, "key": self._key, "directions": self._directions}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Points":
        """Return the design that `record()` described."""
        if record.get("version") not in range(1, VERSION + 1):
            raise InputError(
                f"The store's points have version {record.get('version')!r}, and this release "
                f"reads versions up to {VERSION}. Upgrade gosa-dist."
            )
        return cls(record["d"], record["key"], record["directions"])

    def sample(self, runs: Ints) -> Floats:
        """Return the (n, d) points of the sample's `runs`, each below 2**30."""
        return self._sequence(np.asarray(runs, np.int64), self._keys("sample"))

    def inner(self, subset: tuple[int, ...], points: Ints, inners: Ints) -> Floats:
        """Return the (n, d) points of the runs `inners` at the conditioning `points`.

        `Law.given` makes inputs of them and of `sample(points)`.
        """
        points, inners = np.asarray(points, np.int64), np.asarray(inners, np.int64)
        if self._directions is None:
            return self._sequence(inners, self._keys("inner"))
        # The free inputs take the first dimensions, whose projections are the most even.
        held = {int(k) for k in subset}
        order = sorted(range(self.d), key=held.__contains__)
        keys = self._keys(f"inner {sorted(held)}")
        u = np.empty((len(inners), self.d))
        streams = 2 * points + inners % 2
        for part in _parts(len(inners), self.d):
            distinct, which = np.unique(streams[part], return_inverse=True)
            u[part, order] = self._sobol(inners[part] // 2, _hash(keys, distinct)[which])
        return u

    def _keys(self, stream: str) -> Keys:
        """Return one key for each dimension of a named stream."""
        digest = hashlib.blake2b(f"{self._key} {stream}".encode(), digest_size=8).digest()
        root = np.array([int.from_bytes(digest, "little")], np.uint64)
        return _hash(root, np.arange(self.d))[:, 0]

    def _sequence(self, index: Ints, keys: Keys) -> Floats:
        u = np.empty((len(index), self.d))
        for part in _parts(len(index), self.d):
            if self._directions is None:
                u[part] = ((_hash(keys, index[part]) >> np.uint64(12)) + 0.5) * 2.0**-52
            else:
                u[part] = self._sobol(index[part], keys)
        return u

    def _sobol(self, index: Ints, keys: Keys) -> Floats:
        """Return scrambled points in as many dimensions as the last axis of `keys` has."""
        words = np.zeros((len(index), keys.shape[-1]), np.uint32)
        for table in self._tables:
            words ^= table[:, : keys.shape[-1]].take(index & (2**_DIGIT - 1), axis=0)
            index = index >> _DIGIT
            if not index.any():
                break
        return (_reverse(_scramble(words, keys)) + 0.5) * 2.0**-32

    @cached_property
    def _tables(self) -> Words:
        """(digit, value, d): each digit's share of a point, with its bits reversed."""
        directions = _reverse(np.array(self._directions, np.uint32).T << np.uint32(32 - _BITS))
        tables = np.zeros((_BITS // _DIGIT, 2**_DIGIT, self.d), np.uint32)
        for bit, direction in enumerate(directions):
            table, size = tables[bit // _DIGIT], 2 ** (bit % _DIGIT)
            table[size : 2 * size] = table[:size] ^ direction
        return tables


def _parts(n: int, d: int) -> Iterator[slice]:
    step = max(_CACHED // max(d, 1), 256)
    return (slice(start, start + step) for start in range(0, n, step))


def _hash(keys: Keys, index: Ints) -> Keys:
    """Return (index, key) words of the SplitMix64 streams that start at `keys`."""
    words = keys + (index.astype(np.uint64)[:, None] + np.uint64(1)) * _ODD
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words ^= words >> np.uint64(shift)
        words *= np.uint64(factor)
    return words ^ (words >> np.uint64(31))


def _scramble(words: Words, keys: Keys) -> Words:
    """Flip each bit by a keyed function of the bits below it.

    On reversed bits that is a nested (Owen) scramble: sums and products carry only upwards.
    """
    first, second = keys.astype(np.uint32), (keys >> np.uint64(32)).astype(np.uint32)
    words ^= words * np.uint32(0x6A09E666)
    words += first
    words *= (second >> np.uint32(15)) | np.uint32(1)
    words ^= words * np.uint32(0xBB67AE86)
    words += second
    words *= (first >> np.uint32(15)) | np.uint32(1)
    words ^= words * np.uint32(0x3C6EF372)
    words ^= words * np.uint32(0xA54FF53C)
    return words


def _reverse(words: Words) -> Words:
    """Reverse the 32 bits of each word."""
    table = _reversed_halves()
    return (table.take(words & np.uint32(0xFFFF)) << np.uint32(16)) | table.take(words >> 16)


@cache
def _reversed_halves() -> Words:
    table = np.zeros(1, np.uint32)
    for _ in range(16):
        table = np.concatenate([2 * table, 2 * table + 1])
    return table
