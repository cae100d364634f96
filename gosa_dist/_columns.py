"""How an input's values are held in the float arrays that pass between the layers."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Column:
    """One input.

    A real or an integer is held as itself. A category is held as its position in `labels`,
    or as itself when every label is a number, and then `labels` is empty.
    """

    name: str
    kind: Literal["real", "integer", "category"] = "real"
    labels: tuple[str | bool | int | float, ...] = ()
    label: str = ""
    """What to call it in place of its name."""
    unit: str = ""
    formula: str = ""
    """What gives a constant's or a formula's held value. An uncertain input has none."""
    optional: bool = False
    """Whether a formula uses it, so that the model need not take it."""

    def decode(self, held: float) -> str | bool | int | float:
        """Return the value that the model receives."""
        if self.labels:
            return self.labels[int(held)]
        if self.kind != "real" and float(held).is_integer():
            return int(held)
        return float(held)
