"""Gathering ended runs into an `Outcome`."""

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gosa_dist._models.batch import Block, Failure, Outcome
from gosa_dist._models.runner.job import Fault, Values

MAX_DETAIL = 4000


class Tally:
    """The runs that have ended and are not yet handed over."""

    def __init__(self) -> None:
        self._outcome = Outcome()
        self._alike: dict[object, tuple[list[int], list[Any], dict[str, Any]]] = {}
        self.since: float | None = None
        """When the first of them ended."""

    def spend(self, seconds: float) -> None:
        self._outcome.seconds += seconds
        if seconds > self._outcome.longest:
            self._outcome.longest = seconds

    def add_run(self, run: int, result: Values) -> None:
        values, axes = result
        key: object = tuple([(k, type(v) is float or -len(v)) for k, v in values.items()])
        if axes:
            key = key, tuple((name, axis.tobytes()) for name, axis in axes.items())
        if (group := self._alike.get(key)) is None:
            group = self._alike[key] = ([], [], axes)
            self._touch()
        group[0].append(run)
        group[1].append(values)

    def add_block(self, runs: Any, values: dict[str, Any], axes: dict[str, Any]) -> None:
        arrays = {name: np.array(axis, dtype=float) for name, axis in axes.items()}
        self._outcome.blocks.append(Block(np.asarray(runs, np.int64), values, arrays))
        self._touch()

    def add_failure(self, runs: NDArray[np.int64], fault: Fault, folder: str = "") -> None:
        detail = fault.detail
        if len(detail) > MAX_DETAIL:
            detail = f"{detail[:1900]}\n...\n{detail[1905 - MAX_DETAIL :]}"
        reason = " ".join(fault.reason.split())
        self._outcome.failures.append(Failure(runs, _storable(reason), _storable(detail), folder))
        self._touch()

    def take(self) -> Outcome:
        for runs, rows, axes in self._alike.values():
            values = {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}
            self.add_block(runs, values, axes)
        outcome, self._outcome, self._alike, self.since = self._outcome, Outcome(), {}, None
        return outcome

    def _touch(self) -> None:
        self.since = self.since or time.monotonic()


def _storable(text: str) -> str:
    return text.encode(errors="replace").decode()
