"""A logarithmic scale for a skewed output, on which products and exponentials become simple."""

from dataclasses import dataclass

import numpy as np

from gosa_dist._emulators.base import Floats

_SKEWED = 1.0
_BEYOND = 20.0  # how many times the runs' range a prediction may reach


@dataclass(frozen=True)
class Warp:
    """t = log(1 + bend u), where u is the distance from the end of the output's short tail.

    The likelihood chooses the bend, so no offset or unit is special. A small one is no change.
    """

    sign: float
    end: float
    span: float
    bend: float = 1.0

    @classmethod
    def suited(cls, z: Floats) -> "Warp | None":
        """Return a first guess for (n, component) standardised outputs, if they are skewed."""
        skew = float((z**3).mean())
        if z.shape[1] > 1 or abs(skew) < _SKEWED:
            return None
        sign = float(np.sign(skew))
        end = float((sign * z).min())
        middle = max(float(np.median(sign * z)) - end, 0.01)
        return cls(sign, end, float(np.ptp(z)), 2 / middle)

    def distance(self, z: Floats) -> Floats:
        """Return u."""
        return np.maximum(self.sign * z - self.end, 0)

    def apply(self, z: Floats) -> Floats:
        """Return t."""
        return np.log1p(self.bend * self.distance(z))

    def undo(self, t: Floats) -> Floats:
        """Return z."""
        highest = np.log1p(self.bend * self.span * _BEYOND)
        return self.sign * (self.end + np.expm1(np.minimum(t, highest)) / self.bend)
