"""How many runs go into a batch, from the measured time of a run."""

import math

from gosa_dist._models.batch import Outcome

_AIM = 1.0  # seconds of work in a batch
_LEAST = 0.05  # seconds below which a task costs more than it gives
_VALUES = 2**19  # in a batch's inputs, or its outputs
_RUNS = 2**16


class Pace:
    """Starts with single runs, and grows the batches as runs prove short."""

    def __init__(self, inputs: int, vectorized: bool) -> None:
        self.longest = 0.0
        """The longest call of the model so far."""
        self._vectorized, self._width = vectorized, inputs
        self._runs = self._seconds = 0.0
        self._largest, self._shortest = 0, math.inf

    @property
    def seconds(self) -> float | None:
        """The mean time of a run, weighted to the recent ones."""
        return self._seconds / self._runs if self._runs else None

    def observe(self, outcome: Outcome) -> None:
        runs = len(outcome.runs)
        if not runs:
            return
        memory = 0.5 if self._vectorized else 0.95
        self._runs = self._runs * memory + runs
        self._seconds = self._seconds * memory + outcome.seconds
        self._largest = max(self._largest, runs)
        self.longest = max(self.longest, outcome.longest)
        for block in outcome.blocks:
            self._shortest = min(self._shortest, outcome.longest)
            values = sum(values.size for values in block.values.values())
            self._width = max(self._width, values // len(block.runs))

    def size(self, waiting: int, slots: int) -> int:
        """Return the next batch's runs. Batches shrink near the end, so slots end together."""
        if self.seconds is None:
            return 1
        seconds, aim, least = max(self.seconds, 1e-9), _AIM, _LEAST
        if self._vectorized and self._shortest < math.inf:
            # A call may have a fixed cost, which only larger batches can spread.
            aim = max(aim, 4 * self._shortest)
        share = max(waiting / (2 * max(slots, 1)), least / seconds)
        return max(int(min(aim / seconds, share, 8 * self._largest, self.most)), 1)

    @property
    def most(self) -> int:
        return min(_VALUES // self._width, _RUNS)
