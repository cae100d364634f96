"""The four studies of Fort, Klein and Rachdi, with the paper's closed forms."""

import numpy as np
from scipy import stats

RATES = (0.3, 0.99, 1.3)
SLOPES = np.linspace(0.25, 2, 8)


def difference(x):
    """Example 1."""
    return x[:, 0] - x[:, 1]


def sums(x):
    """Example 2: one output for each rate a of the second exponential."""
    return {f"sum{k}": x[:, 0] + x[:, 1] / rate for k, rate in enumerate(RATES)}


def gaussian(x):
    """The likelihood example: a vector output, with one component for each slope θ."""
    return np.outer(x[:, 0], SLOPES) + x[:, 1:]


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


INPUTS = {
    difference: {"X1": stats.expon(), "X2": stats.expon()},
    sums: {"X1": stats.expon(), "X2": stats.expon()},
    gaussian: {"X1": stats.norm(), "X2": stats.norm()},
    ishigami: {name: stats.uniform(-np.pi, 2 * np.pi) for name in ("X1", "X2", "X3")},
}
ISHIGAMI_SOBOL = (0.3139, 0.4424, 0.0)


def difference_indices(level):
    """Return both inputs' indices for the quantile at a level."""
    least = min(level, 1 - level)
    risk = least * (1 - np.log(2 * least))
    return [1 + a * np.log(a) / risk for a in (level, 1 - level)]


def sum_indices(t, a):
    """Return both inputs' indices for P(Y ≥ t), at a rate a other than 1/2, 1 and 2."""
    fast, slow = np.exp(-t), np.exp(-a * t)
    shared = (slow - fast) / (1 - a)
    probability = fast + shared
    left = [shared - (slow**2 - fast) / (1 - 2 * a), a * (shared - (slow - fast**2) / (2 - a))]
    return [1 - each / (probability * (1 - probability)) for each in left]


def gaussian_indices(theta):
    """Return both inputs' indices for the likelihood of a centred normal."""
    # E log of E[Y² | input], by the midpoint rule over the input's probabilities.
    squares = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000) ** 2
    left = [np.log(1 + theta**2 * squares).mean(), np.log(theta**2 + squares).mean()]
    return [(np.log(1 + theta**2) - each) / (np.euler_gamma + np.log(2)) for each in left]
