"""What a method is asked, and what it answers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import dask
import numpy as np

from gosa_dist._analysis.runs import Floats, Runs, is_done
from gosa_dist._contrasts import Contrast, Held

Subset = tuple[int, ...]


def compute(scheduler: Any, *graphs: Any) -> tuple[Any, ...]:
    """Compute Dask collections on the scheduler asked for, never on a default client.

    They must be all arrays or all delayed: Dask can return a mixture out of order.
    """
    return dask.compute(*graphs, scheduler=scheduler or "threads")


@dataclass(frozen=True)
class Goal:
    """A contrast, held for each component of the output. A scalar output has one."""

    contrast: Contrast
    held: tuple[Held | None, ...]
    """None where the index is undefined: methods skip that component."""
    undefined: tuple[str, ...] = ()
    """Sentences that say why."""
    summable: bool = True
    """Whether the components left out add nothing to an aggregate's sums."""


@dataclass(frozen=True)
class Request:
    """The closed indices S(I) that are wanted. Total order is 1 - S(every other input)."""

    runs: Runs
    goals: tuple[Goal, ...]
    subsets: tuple[Subset, ...]
    """Sorted positions: every single input, then groups, then complements. None is empty."""
    seed: int = 0
    scheduler: Any = None

    @cached_property
    def sample(self) -> tuple[Floats, Floats]:
        """x (n, d) and y (n, component) of the sample's runs that are done, in memory."""
        x, y = self.compute(self.runs.x, self.runs.y)
        y = y.reshape(len(y), -1)
        done = is_done(y)
        return (x, y) if done.all() else (x[done], y[done])

    def compute(self, *graphs: Any) -> tuple[Any, ...]:
        """Compute Dask collections on this request's scheduler."""
        return compute(self.scheduler, *graphs)


@dataclass
class Estimate:
    """One goal's closed indices, for those of the subsets that a method can serve."""

    method: dict[Subset, str] = field(default_factory=dict)
    index: dict[Subset, Floats] = field(default_factory=dict)
    """(3, component): the estimate, and the low and high ends of its 95% interval.

    NaN where it cannot be had. An aggregate is their mean over the components, weighted by
    the denominators, so a method need not give one.
    """
    fitted: dict[int, tuple[Floats, float]] = field(default_factory=dict)
    """By component: theta and the risk, from a method that knows them better than the sample."""
    fitted_on: float = np.inf
    """The runs that those risks rest on."""
    notes: list[str] = field(default_factory=list)
    """Sentences for the result's `note`."""
    warnings: list[str] = field(default_factory=list)
    """Sentences to warn with. `indices` puts the goal's label before each."""

    def put(self, subset: Subset, method: str, index: Floats) -> None:
        """Set a subset's index, and name the method that gave it."""
        self.method[subset] = method
        self.index[subset] = index


Method = Callable[[Request], Sequence[Estimate]]
"""Returns one `Estimate` for each of the request's goals. `Undefined` must not escape."""
