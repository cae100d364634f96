"""The emulator's covariance: a product with one factor for each input.

A factor is 1 - w + w M(distance / length), with M the Matérn-5/2 function. Small weights w give
a nearly additive model and large ones let inputs interact, so few runs go far. On a grid of
held and free inputs the product splits in two, and predicting is one matrix product.
"""

from collections.abc import Iterable

import numpy as np
from scipy import optimize, special
from scipy.linalg import lapack
from scipy.spatial.distance import squareform
from sklearn.gaussian_process.kernels import Kernel

from gosa_dist._analysis.runs import Floats

_BLOCK = 2**15  # numbers worked on at once, so that they stay in the processor's cache
_STEPS = 60


class ProductKernel(Kernel):
    """The covariance, for inputs of about unit spread. A rate is one over a length."""

    def __init__(self, weights: Floats, rates: Floats, categories: np.ndarray) -> None:
        self.weights, self.rates, self.categories = weights, rates, categories

    def __call__(self, a: Floats, b: Floats | None = None) -> Floats:
        return self.over(range(a.shape[1]), a, a if b is None else b)

    def over(self, inputs: Iterable[int], a: Floats, b: Floats) -> Floats:
        """(m, d), (n, d) -> (m, n): the product of the factors of `inputs`."""
        inputs, product = list(inputs), np.ones((len(a), len(b)))
        step = max(_BLOCK // len(b), 1)
        for start in range(0, len(a), step):
            block = product[start : start + step]
            for k in inputs:
                r = _distance(a[start : start + step, k, None], b[:, k], self.categories[k])
                r *= self.rates[k]
                block *= _factor(r, np.exp(-r), self.weights[k])
        return product

    def diag(self, a: Floats) -> Floats:
        return np.ones(len(a))

    def is_stationary(self) -> bool:
        return True


def tune(x: Floats, y: Floats, categories: np.ndarray) -> tuple[ProductKernel, float]:
    """Return the likeliest kernel for the columns of `y`, and the variance of their noise.

    scikit-learn's own search builds an (n, n, parameter) array at each step, and takes minutes.
    """
    d = x.shape[1]
    likelihood = _Likelihood(x, y, categories)
    bounds = [(-16.0, 8.0)] * d + [(-4.0, 3.0)] * d + [(-23.0, 3.0)]
    options = {"maxfun": _STEPS, "maxiter": _STEPS, "ftol": 1e-5, "maxcor": 30}
    # From long lengths, the search takes a fast wave for noise.
    start = np.concatenate([np.full(d, -np.log(d)), np.full(d, 0.8), [-7.0]])
    best = optimize.minimize(
        likelihood, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x
    kernel = ProductKernel(special.expit(best[:d]), np.exp(best[d:-1]), categories)
    return kernel, float(np.exp(best[-1]))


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
        self.y, self.shares = y, (y**2).sum(0) / (y**2).sum()

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        d, n = len(self.distances), len(self.y)
        weights, rates = special.expit(parameters[:d]), np.exp(parameters[d:-1])
        noise = np.exp(parameters[-1])
        pairs, by_weight, by_rate = np.ones(len(self.distances[0])), [], []
        for distance, weight, rate in zip(self.distances, weights, rates, strict=True):
            r = distance * rate
            decay = np.exp(-r)
            factor = _factor(r, decay, weight)
            pairs *= factor
            by_weight.append(np.reciprocal(factor, out=factor))
            by_rate.append((r + 1) * r * r * decay * factor)
        covariance = squareform(pairs)
        np.fill_diagonal(covariance, 1 + noise)
        root, failed = lapack.dpotrf(covariance, lower=True)
        if failed:
            return 1e9, np.zeros_like(parameters)
        solved = lapack.dpotrs(root, self.y, lower=True)[0]
        fits = (solved * self.y).sum(0)
        value = n / 2 * self.shares @ np.log(fits) + np.log(np.diag(root)).sum()
        pull = lapack.dpotri(root, lower=True)[0].T - (solved * (n * self.shares / fits)) @ solved.T
        pairs *= squareform(pull, checks=False)
        gradient = np.concatenate(
            [
                (1 - weights) * (pairs.sum() - np.array([pairs @ each for each in by_weight])),
                -weights / 3 * np.array([pairs @ each for each in by_rate]),
                [noise / 2 * np.trace(pull)],
            ]
        )
        # Inputs are taken to be alike, and smooth, until the runs show otherwise.
        logits, logs = parameters[:d] - parameters[:d].mean(), parameters[d:-1] + 0.5
        gradient[:-1] += np.concatenate([logits / 9, logs / 1.5])
        return (value + logits @ logits / 18 + logs @ logs / 3) / 10, gradient / 10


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
