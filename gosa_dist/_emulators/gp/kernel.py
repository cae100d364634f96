"""The process's covariance: a product with one factor for each input.

A factor is 1 - w + w M(distance / length), with M the Matérn-5/2 function. Small weights w give
a nearly additive model and large ones let inputs interact, so few runs go far. On a grid of
held and free inputs the product splits in two, and predicting is one matrix product.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
from scipy import optimize, special
from scipy.linalg import lapack
from scipy.spatial.distance import squareform

from gosa_dist._emulators import tuned
from gosa_dist._emulators.base import Floats
from gosa_dist._emulators.gp.warp import Warp

_SCALE = 10  # divides the likelihood, to keep the search's first step short
_CACHED = 2**13  # pairs worked on at once, so that they stay in the processor's cache


@dataclass(frozen=True)
class ProductKernel:
    """The covariance, for inputs of about unit spread. A rate is one over a length."""

    weights: Floats
    rates: Floats
    categories: np.ndarray

    def factor(self, k: int, a: Floats, b: Floats) -> Floats:
        """(m,), (n,) -> (m, n): the factor between values of input k."""
        r = _distance(a[:, None], b, self.categories[k]) * self.rates[k]
        return _factor(r, np.exp(-r), self.weights[k])

    def between(self, a: Floats, b: Floats) -> Floats:
        """(m, d), (n, d) -> (m, n)."""
        return reduce(np.multiply, map(self.factor, range(a.shape[1]), a.T, b.T))


def tune(
    x: Floats, y: Floats, categories: np.ndarray, warp: Warp | None
) -> tuple[ProductKernel, float, Warp | None]:
    """Return the likeliest kernel for the columns of `y`, their noise's variance, and their scale.

    scikit-learn's search is not used: it builds an (n, n, parameter) array at each step, and
    takes minutes.
    """
    d = x.shape[1]
    likelihood = _Likelihood(x, y, categories)

    def kernel(parameters: Floats) -> tuple[ProductKernel, float]:
        weights, rates = special.expit(parameters[:d]), np.exp(parameters[d:-1])
        return ProductKernel(weights, rates, categories), float(np.exp(parameters[-1]))

    def held_out(parameters: Floats, y: Floats) -> Floats:
        found, noise = kernel(parameters)
        inverse = np.linalg.inv(found.between(x, x) + noise * np.eye(len(y)))
        return y - inverse @ (y - y.mean()) / np.diag(inverse)[:, None]

    bounds = [(-16.0, 8.0)] * d + [(-4.0, 3.0)] * d + [(-23.0, 3.0)]
    # From long lengths, the search takes a fast wave for noise.
    start = np.concatenate([np.full(d, -np.log(d)), np.full(d, 0.8), [-7.0]])
    best = _search(likelihood, start, bounds)
    if warp:
        bend = np.log(warp.bend)
        warped = partial(likelihood.warped, warp.distance(y))
        found = _search(warped, np.append(start, bend), [*bounds, (bend - 6, bend + 2.5)])
        warp = replace(warp, bend=float(np.exp(found[-1])))
        # Runs that pile up at the short end flatter the likelihood, so held-out errors decide.
        error = _size(y - warp.undo(held_out(found[:-1], warp.apply(y))))
        if error < tuned.WARP_GAIN * _size(y - held_out(best, y)):
            return *kernel(found[:-1]), warp
    return *kernel(best), None


def _search(
    function: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    bounds: list[tuple[float, float]],
) -> Floats:
    options = {
        "maxfun": tuned.PROCESS_STEPS,
        "maxiter": tuned.PROCESS_STEPS,
        "ftol": 1e-5,
        "maxcor": 30,
    }
    found = optimize.minimize(
        function, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return found.x


def _size(errors: Floats) -> float:
    return float(np.sqrt(np.abs(errors).mean() * errors.std()))


class _Likelihood:
    """Minus the log marginal likelihood, under a weak prior, and its gradient.

    The parameters are the logits of the weights, then the logs of the rates and of the noise.
    Each column of y has its own scale, and counts by its share of the variance.
    """

    def __init__(self, x: Floats, y: Floats, categories: np.ndarray) -> None:
        first, second = np.triu_indices(len(x), 1)
        self.distances = [
            _distance(column[first], column[second], category)
            for column, category in zip(x.T, categories, strict=True)
        ]
        self.slopes = np.empty((2, len(self.distances), len(first)))
        self.y, self.shares = y, (y**2).sum(0) / (y**2).sum()

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        return self._evaluate(parameters, self.y)[:2]

    def warped(self, u: Floats, parameters: Floats) -> tuple[float, Floats]:
        """The same for a `Warp` of one output. The log of its bend is the last parameter."""
        bent = np.exp(parameters[-1]) * u
        t, rise = np.log1p(bent), bent / (1 + bent)
        value, gradient, by_output = self._evaluate(parameters[:-1], t - t.mean())
        # The change of variable puts this likelihood on the footing of the plain one.
        value += (t.sum() - len(t) * parameters[-1]) / _SCALE
        by_bend = (by_output * (rise - rise.mean())).sum() + (rise.sum() - len(t)) / _SCALE
        return value, np.append(gradient, by_bend)

    def _evaluate(self, parameters: Floats, y: Floats) -> tuple[float, Floats, Floats]:
        """Return the value, and its gradients by the parameters and by y."""
        d, n = len(self.distances), len(y)
        weights, rates = special.expit(parameters[:d]), np.exp(parameters[d:-1])
        noise = np.exp(parameters[-1])
        pairs, (by_weight, by_rate) = np.ones(len(self.distances[0])), self.slopes
        for start in range(0, len(pairs), _CACHED):
            part = slice(start, start + _CACHED)
            for k, distance in enumerate(self.distances):
                r = distance[part] * rates[k]
                decay = np.exp(-r)
                factor = _factor(r, decay, weights[k])
                pairs[part] *= factor
                np.reciprocal(factor, out=factor)
                by_weight[k, part] = 1 - factor
                by_rate[k, part] = (r + 1) * r * r * decay * factor
        covariance = squareform(pairs)
        np.fill_diagonal(covariance, 1 + noise)
        root, failed = lapack.dpotrf(covariance, lower=True)
        if failed:
            return 1e9, np.zeros_like(parameters), np.zeros_like(y)
        solved = lapack.dpotrs(root, y, lower=True)[0]
        fits = (solved * y).sum(0)
        value = n / 2 * self.shares @ np.log(fits) + np.log(np.diag(root)).sum()
        by_output = solved * (n * self.shares / fits)
        pull = lapack.dpotri(root, lower=True)[0].T - by_output @ solved.T
        pairs *= squareform(pull, checks=False)
        gradient = np.concatenate(
            [
                (1 - weights) * np.array([pairs @ each for each in by_weight]),
                -weights / 3 * np.array([pairs @ each for each in by_rate]),
                [noise / 2 * np.trace(pull)],
            ]
        )
        # Inputs are taken to be alike, and smooth, until the runs show otherwise.
        logits, logs = parameters[:d] - parameters[:d].mean(), parameters[d:-1] + 0.5
        pulls = np.concatenate([logits / tuned.WEIGHT_VARIANCE, logs / tuned.RATE_VARIANCE])
        gradient[:-1] += pulls
        value += pulls @ np.concatenate([logits, logs]) / 2
        return value / _SCALE, gradient / _SCALE, by_output / _SCALE


def _distance(a: Floats, b: Floats, category: bool) -> Floats:
    # The cap keeps exp away from subnormal results, which are slow.
    return (a != b) * 3.0 if category else np.minimum(np.abs(a - b), 30.0)


def _factor(r: Floats, decay: Floats, weight: float) -> Floats:
    factor = r * (weight / 3)
    factor += weight
    factor *= r
    factor += weight
    factor *= decay
    factor += 1 - weight
    return factor
