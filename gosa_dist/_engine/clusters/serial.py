"""No cluster at all."""

from pathlib import Path
from typing import Literal

from gosa_dist._engine.clusters.base import Cluster, Pool


class Serial(Cluster):
    """One run at a time, made by the driver."""

    kind: Literal["serial"] = "serial"

    def open(self, folder: Path, runs: int) -> Pool:
        raise TypeError("Serial runs have no pool: the driver makes them itself.")

    def describe(self) -> str:
        return "serial: one run at a time, without Dask"

    def slots(self) -> int:
        return 1
