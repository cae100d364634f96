"""Maximum likelihood in the families whose parameter is a mean."""

import numpy as np

from gosa_dist._contrasts.base import Average, Contrast, Floats, Scorer, Undefined, magnitude
from gosa_dist._errors import InputError, suggest

_SMALLEST = 1e-300


class Family(Contrast):
    """The goal "likelihood:FAMILY"."""

    def __init__(self, name: str) -> None:
        if name in ("normal", "gaussian", "lognormal", "gamma"):
            raise InputError(
                f"The goal likelihood:{name} has no index. With both of its parameters free, "
                "the density at a single run has no upper limit, so the floor is minus "
                'infinity. Use "mean" for the location or "likelihood:normal-scale" for the spread.'
            )
        if name not in _FAMILIES:
            raise InputError(f"Unknown likelihood family {name!r}. {suggest(name, _FAMILIES)}")
        self.name = name
        self.label = f"likelihood:{name}"

    def scorer(self, y: Floats) -> Scorer:
        scorer = _FAMILIES[self.name](y)
        scorer.prepare(y)
        return scorer


class _Exponential(Average):
    """The feature is the mean, which is one over the rate."""

    def __init__(self, y: Floats) -> None:
        self.scale = magnitude(y)

    def prepare(self, y: Floats) -> Floats:
        _refuse(y, y < 0, "the exponential family needs outputs above 0")
        _refuse(y, y == 0, "an output of 0 puts the exponential family's floor at minus infinity")
        return np.maximum(y / self.scale, _SMALLEST)

    def loss(self, z: Floats, theta: Floats) -> Floats:
        ratio = z / np.maximum(theta, _SMALLEST)
        return ratio - 1 - np.log(ratio)

    def feature(self, theta: Floats) -> Floats:
        return self.scale * theta[..., 0]


class _NormalScale(_Exponential):
    """The feature is the variance. The loss is half the exponential one, of the squares."""

    def prepare(self, y: Floats) -> Floats:
        _refuse(y, y == 0, "an output of 0 puts the centred normal's floor at minus infinity")
        return np.maximum((y / self.scale) ** 2, _SMALLEST)

    def loss(self, z: Floats, theta: Floats) -> Floats:
        return super().loss(z, theta) / 2

    def feature(self, theta: Floats) -> Floats:
        return self.scale * super().feature(theta)


class _Poisson(Average):
    def __init__(self, y: Floats) -> None:
        self.tail = min(float((y > 0).mean()), 0.5)

    def prepare(self, y: Floats) -> Floats:
        _refuse(y, (y < 0) | (y % 1 > 0), "the Poisson family needs counts: 0, 1, 2, ...")
        return y

    def loss(self, z: Floats, theta: Floats) -> Floats:
        return _divergence(z, theta)


class _Bernoulli(Average):
    def __init__(self, y: Floats) -> None:
        self.tail = float(min(y.mean(), 1 - y.mean()))

    def prepare(self, y: Floats) -> Floats:
        _refuse(y, np.abs(y * (1 - y)) > 0, "the Bernoulli family needs outputs of 0 or 1")
        return y

    def loss(self, z: Floats, theta: Floats) -> Floats:
        return _divergence(z, theta) + _divergence(1 - z, 1 - theta)


def _divergence(z: Floats, theta: Floats) -> Floats:
    """Return z log(z / theta) - z + theta, kept accurate for large counts."""
    theta = np.maximum(theta, 1e-12)
    return z * np.log1p(np.where(z > 0, (z - theta) / theta, 0.0)) - (z - theta)


def _refuse(y: Floats, wrong: np.ndarray, why: str) -> None:
    if wrong.any():
        raise Undefined(f"{why}, and a run gave {y[wrong][0]:.6g}")


_FAMILIES: dict[str, type[_Exponential | _Poisson | _Bernoulli]] = {
    "normal-scale": _NormalScale,
    "exponential": _Exponential,
    "poisson": _Poisson,
    "bernoulli": _Bernoulli,
}
