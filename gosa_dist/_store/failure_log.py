"""Why runs failed: gzipped JSON lines, in numbered files. A run's last entry counts."""

import gzip
import json
import zlib
from collections.abc import Iterator, Sequence

import numpy as np

from gosa_dist._models.batch import Failure
from gosa_dist._store.blobs import Blobs

_FOLDER = "_gosa/failures"
_FULL = 2**18  # bytes, after which the next file starts


class FailureLog:
    """Appends to the newest file by writing it anew, so that files stay few."""

    def __init__(self, blobs: Blobs) -> None:
        self._blobs = blobs
        keys = _keys(blobs)
        self._number = int(keys[-1].rpartition("/")[2][:9]) if keys else 0
        self._data = blobs.get(self._key) or b""
        if _decode(self._data) is None:
            self._start_next()

    def append(self, failures: Sequence[Failure]) -> None:
        if len(self._data) > _FULL:
            self._start_next()
        lines = [json.dumps({**vars(item), "runs": item.runs.tolist()}) + "\n" for item in failures]
        data = self._data + gzip.compress("".join(lines).encode(), 3)
        self._blobs.put(self._key, data)
        self._data = data

    def _start_next(self) -> None:
        self._number, self._data = self._number + 1, b""

    @property
    def _key(self) -> str:
        return f"{_FOLDER}/{self._number:09}.jsonl.gz"


def read_failures(blobs: Blobs) -> Iterator[Failure]:
    """Yield the entries, newest first. Those of a damaged file are left out."""
    for key in reversed(_keys(blobs)):
        for line in reversed(_decode(blobs.get(key) or b"") or []):
            entry = json.loads(line)
            yield Failure(**{**entry, "runs": np.array(entry["runs"], np.int64)})


def _keys(blobs: Blobs) -> list[str]:
    return [key for key in blobs.keys(_FOLDER) if key.rpartition("/")[2][:9].isdecimal()]


def _decode(data: bytes) -> list[bytes] | None:
    try:
        return gzip.decompress(data).splitlines()
    except (EOFError, OSError, zlib.error):
        return None
