"""The mean, whose indices are Sobol's."""

import math

from gosa_dist._contrasts.base import Contrast, Floats, Quadratic, Scorer, Standardised


class Mean(Contrast):
    """The goal "mean"."""

    label = "mean"

    def scorer(self, y: Floats) -> Scorer:
        return _Squares(y)


class _Squares(Standardised, Quadratic):
    equivariant = True

    def __init__(self, y: Floats) -> None:
        super().__init__(y)
        self.log_unit = 2 * math.log(self.scale)

    def feature(self, theta: Floats) -> Floats:
        return self.restore(theta[..., 0])
