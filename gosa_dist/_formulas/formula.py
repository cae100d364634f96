"""A parsed formula, and the order in which several are worked out."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gosa_dist._errors import InputError
from gosa_dist._formulas.operations import Operation

Step = int | float | str | Operation
"""A number, a name, or an operation on the results before it."""


@dataclass(frozen=True)
class Formula:
    """Arithmetic on named arrays, as steps in postfix order."""

    steps: tuple[Step, ...]

    @property
    def names(self) -> tuple[str, ...]:
        """The names that it uses."""
        return tuple(dict.fromkeys(step for step in self.steps if isinstance(step, str)))

    def evaluate(self, values: Mapping[str, ArrayLike]) -> NDArray[np.float64]:
        """Return its value for arrays that broadcast. It may be NaN or infinite."""

        def leaf(step: int | float | str) -> Any:
            # NumPy may round a function differently for an array with gaps in memory.
            return np.asarray(values[step] if isinstance(step, str) else step, float, order="C")

        with np.errstate(all="ignore"):
            return np.asarray(self._fold(leaf, lambda step, given: step.apply(*given)), float)

    def is_whole(self, whole: Container[str]) -> bool:
        """Tell whether it always gives whole numbers, if the names in `whole` do."""
        return bool(
            self._fold(
                lambda step: isinstance(step, int) or step in whole,
                lambda step, given: step.whole(given),
            )
        )

    def _fold(self, leaf: Callable[[Any], Any], join: Callable[[Operation, list[Any]], Any]) -> Any:
        stack: list[Any] = []
        for step in self.steps:
            if isinstance(step, Operation):
                start = len(stack) - (step.count or 0)
                stack[start:] = [join(step, stack[start:])]
            else:
                stack.append(leaf(step))
        return stack[0]


def in_order(formulas: Mapping[str, Formula], section: str) -> list[str]:
    """Return the formulas' names, each after those that it uses. A circle is refused."""
    try:
        order = TopologicalSorter({name: each.names for name, each in formulas.items()})
        return [name for name in order.static_order() if name in formulas]
    except CycleError as error:
        first, *rest = reversed(error.args[1])
        raise InputError(
            f"{section}.{first}: the formulas form a cycle: {first} needs "
            f"{', which needs '.join(rest):.500}. Write one of them in terms of something else."
        ) from None
