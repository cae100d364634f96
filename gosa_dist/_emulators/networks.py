"""Ensembles of tiny neural networks, for kinks, jumps and peaks along any direction.

A network has two hidden layers and a linear bypass. It is fitted by Levenberg-Marquardt steps
under a normal prior with one variance for each input and layer. Those variances and the noise's
follow MacKay's evidence updates, which switch off idle inputs.

Each member leaves out one fold of the runs, and predicts it. A draw adds the members'
departures from their mean under random signs, scaled to the size of the held-out errors.

scikit-learn's networks are not used: they have no such prior, and cannot fit a censored output.
"""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import blas, lapack

from gosa_dist._emulators import tuned
from gosa_dist._emulators.base import (
    Emulator,
    Floats,
    Ints,
    Predictor,
    Training,
    at_points,
    grid_shape,
    rounded,
    signs,
)

Activation = Callable[[Any], Any]

_FOLDS = 8
_MOST_COMPONENTS = 4
_MOST_FEATURES = 128
_CELLS = 512  # points worked on at once, so that they stay in the processor's cache
_LEAST_NOISE = 1e-5


def _ramp(a: Any) -> Any:
    """A smooth max(a, 0), less 1/2."""
    out = a * a
    out += 1
    np.sqrt(out, out=out)
    out += a
    out *= 0.5
    out -= 0.5
    return out


def _step(a: Any) -> Any:
    """A sigmoid like tanh, and three times as quick."""
    out = a * a
    out += 1
    np.sqrt(out, out=out)
    return np.divide(a, out, out=out)


_SLOPES: dict[Activation, Callable[[Floats, Floats], Floats]] = {
    _ramp: lambda a, out: (out + 0.5) / (2 * out + 1 - a),
    _step: lambda a, out: (1 - out * out) / np.sqrt(1 + a * a),
}


class Steps(Emulator):
    """Networks whose second layer levels off, which follow jumps and peaks."""

    name = "step networks"
    second: ClassVar[Any] = staticmethod(_step)

    @classmethod
    def supports(cls, runs: Training) -> bool:
        features = sum(len(each) or 1 for each in _labels(runs))
        return runs.y.shape[1] <= _MOST_COMPONENTS and features <= _MOST_FEATURES

    def __init__(self, runs: Training) -> None:
        self._labels = _labels(runs)
        features = self._features(list(rounded(runs.x).T))
        owners = np.repeat(np.arange(len(features)), [len(each) for each in features])
        x, rng = np.vstack(features).T, np.random.default_rng([runs.seed, *self.name.encode()])
        # A step's cost is the runs times the weights times the smaller of the two.
        n = min(len(x), max(tuned.NETWORK_FITTED * 12 // max(len(owners), 12), 384))
        folds = np.arange(n) % _FOLDS
        self._layers = []
        self.held_out = np.empty(runs.y.shape)
        for c, (y, limits) in enumerate(
            zip(rounded(runs.y).T, rounded(runs.limits).T, strict=True)
        ):
            members = [_Network(owners, self.second, rng) for _ in range(_FOLDS)]
            for fold, member in enumerate(members):
                member.fit(x[:n][folds != fold], y[:n][folds != fold], limits)
            each = np.array([member.predict(x, member.weights) for member in members])
            self.held_out[:, c] = np.append(each[folds, np.arange(n)], each[:, n:].mean(0))
            layers = zip(*(member.layers(member.weights) for member in members), strict=True)
            self._layers.append([np.array(w, np.float32).swapaxes(1, 2).copy() for w in layers])
        mixing = signs(_FOLDS, runs.seed)
        mixing -= mixing.mean(1, keepdims=True)
        self._mixing = np.tile(1 / _FOLDS + mixing, (len(self._layers), 1, 1))
        # These points have the runs' mean and covariance, and are none of them.
        between = np.where(runs.categories, runs.x, (runs.x + np.roll(runs.x, 1, 0)) / 2**0.5)
        drawn = at_points(self.on, between[:n], range(len(mixing))).clip(*runs.limits)
        errors = ((self.held_out.clip(*runs.limits) - runs.y) ** 2).mean(0)
        scales = np.sqrt(errors / np.maximum(((drawn[1:] - drawn[0]) ** 2).mean((0, 1)), 1e-30))
        self._mixing = 1 / _FOLDS + mixing * np.minimum(scales, 2)[:, None, None]

    def on(self, nodes: Sequence[Floats], components: slice) -> Predictor:
        tables = [each.astype(np.float32) for each in self._features(nodes)]
        chosen = list(zip(self._layers, self._mixing, strict=True))[components]

        def predict(at: Sequence[Ints], draws: Sequence[int]) -> Floats:
            shape = grid_shape(at)
            x = np.ones((sum(map(len, tables)) + 1, *shape), np.float32)
            rows = (row.take(i) for table, i in zip(tables, at, strict=True) for row in table)
            for target, row in zip(x, rows, strict=False):
                target[:] = row
            flat = x.reshape(len(x), -1)
            y = [mixing[list(draws)] @ self._members(layers, flat) for layers, mixing in chosen]
            return np.stack(y, axis=1).reshape(len(draws), -1, *shape)

        return predict

    def _members(self, layers: Sequence[Any], x: Any) -> Any:
        """(feature + 1, point) -> (member, point)."""
        first, second, last = layers
        width = second.shape[1]
        y = last[:, 0, width:] @ x
        for start in range(0, x.shape[1], _CELLS):
            hidden = _ramp(first.reshape(-1, len(x)) @ x[:, start : start + _CELLS])
            hidden = second[..., :-1] @ hidden.reshape(_FOLDS, width, -1)
            hidden += second[..., -1:]
            y[:, start : start + _CELLS] += (last[..., :width] @ self.second(hidden))[:, 0]
        return y

    def _features(self, columns: Sequence[Floats]) -> list[Floats]:
        """Return each input's (feature, value) array: itself, or an indicator for each label."""
        return [
            1.0 * (labels[:, None] == rounded(values)) if len(labels) else values[None]
            for values, labels in zip(columns, self._labels, strict=True)
        ]


class Ramps(Steps):
    """Networks of ramps, which follow kinks and go straight on beyond the runs."""

    name = "ramp networks"
    second = staticmethod(_ramp)

    @classmethod
    def supports(cls, runs: Training) -> bool:
        return super().supports(runs) and runs.x.shape[1] <= tuned.NETWORK_BOTH


def _labels(runs: Training) -> list[Floats]:
    pairs = zip(rounded(runs.x).T, runs.categories, strict=True)
    return [np.unique(values) if category else np.empty(0) for values, category in pairs]


class _Network:
    """One network. `owners` gives the input that each feature belongs to."""

    def __init__(self, owners: Ints, second: Activation, rng: np.random.Generator) -> None:
        features, d, width = len(owners), owners.max() + 1, tuned.NETWORK_WIDTH
        self.second = second
        self.shapes = [(features + 1, width), (width + 1, width), (width + features + 1, 1)]
        # A prior variance for each input, then the first biases, each later layer and the bypass.
        self.variances = np.array([*[1 / d] * d, 1, 1 / width, 1 / width, 1 / d])
        sizes = [*[width] * (features + 1), (width + 1) * width, width, features + 1]
        self.groups = np.repeat([*owners, d, d + 1, d + 2, d + 3], sizes)
        spread = np.where(self.groups > d + 1, 0.07, 0.7) * self.variances[self.groups] ** 0.5
        self.weights = rng.normal(0, spread)

    def layers(self, weights: Floats) -> list[Floats]:
        """Return each layer's (from, to) weights, with the biases last."""
        first, second = (rows * columns for rows, columns in self.shapes[:2])
        parts = weights[:first], weights[first : first + second], weights[first + second :]
        return [part.reshape(shape) for part, shape in zip(parts, self.shapes, strict=True)]

    def predict(self, x: Floats, weights: Floats, jacobian: Floats | None = None) -> Floats:
        """Return the (run,) outputs, and fill in their (run, weight) `jacobian` if given."""
        first, second, last = self.layers(weights)
        x = np.column_stack([x, np.ones(len(x))])
        one = _ramp(into_one := x @ first)
        two = self.second(into_two := one @ second[:-1] + second[-1])
        if jacobian is not None:
            by_two = _SLOPES[self.second](into_two, two) * last[: len(two.T), 0]
            by_one = _SLOPES[_ramp](into_one, one) * (by_two @ second[:-1].T)
            pairs = ((x, by_one), (one, by_two))
            outer = [np.einsum("ni,nj->nij", *pair).reshape(len(x), -1) for pair in pairs]
            np.concatenate([*outer, by_two, two, x], axis=1, out=jacobian)
        return np.hstack([two, x]) @ last[:, 0]

    def fit(self, x: Floats, y: Floats, limits: Floats) -> None:
        """Fit the runs. One at a limit asks only for a prediction that is beyond it."""
        low, high = np.where(y <= limits[0], y, -np.inf), np.where(y >= limits[1], y, np.inf)
        jacobian = np.empty((len(x), len(self.weights)))
        noise, damping = tuned.NETWORK_FIRST_NOISE, 10.0
        for step in range(tuned.NETWORK_STEPS):
            errors = y - self.predict(x, self.weights, jacobian).clip(low, high)
            spread = self.variances[self.groups] ** 0.5
            ridge = _Ridge(jacobian[errors != 0] * spread)
            errors, now = errors[errors != 0], self.weights / spread
            if not len(errors):
                return
            if step > 8 and step % 8 == 7:
                noise = self._update(ridge.determined(noise), errors, noise)
                continue
            for _ in range(6):
                kept = damping / (1 + damping)
                target = errors + (1 - kept) * ridge.design @ now
                tried = kept * now + ridge.solve(target, noise * (1 + damping))
                left = y - self.predict(x, tried * spread).clip(low, high)
                if left @ left / noise + tried @ tried < errors @ errors / noise + now @ now:
                    self.weights, damping = tried * spread, damping / 2.5
                    break
                damping = 4 * damping + 0.1

    def _update(self, determined: Floats, errors: Floats, noise: float) -> float:
        """Move the prior's variances towards the evidence's best, and return the noise's."""
        counts = tuned.NETWORK_PENALTY * np.bincount(self.groups, determined) + 1e-3
        best = (np.bincount(self.groups, self.weights**2) + 1e-3 * self.variances) / counts
        best = best.clip(self.variances / 3, self.variances * 2)
        self.variances = best.clip(1e-7, tuned.NETWORK_VARIANCE)
        freedom = max(len(errors) - determined.sum(), 1)
        return max(float(errors @ errors / freedom), noise / 3, _LEAST_NOISE)


class _Ridge:
    """Ridge regressions on one (run, weight) design, in the smaller of its two spaces."""

    def __init__(self, design: Floats) -> None:
        self.design, self.dual = design, design.shape[0] < design.shape[1]
        self.gram = design @ design.T if self.dual else design.T @ design

    def solve(self, target: Floats, penalty: float) -> Floats:
        right = target if self.dual else target @ self.design
        solved = lapack.dpotrs(self._root(penalty), right, lower=True)[0]
        return solved @ self.design if self.dual else solved

    def determined(self, penalty: float) -> Floats:
        """Return how far the runs determine each weight, from 0 to 1."""
        root = self._root(penalty)
        if self.dual:
            return (blas.dtrsm(1.0, root, self.design, lower=True) ** 2).sum(0)
        return (1 - penalty * np.diag(lapack.dpotri(root, lower=True)[0])).clip(0)

    def _root(self, penalty: float) -> Floats:
        matrix = self.gram.copy()
        matrix.flat[:: len(matrix) + 1] += penalty
        return lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)[0]
