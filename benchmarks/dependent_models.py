"""Models with correlated inputs, and every kind of true index for any model.

Nothing here uses gosa_dist, so the true values are independent of what they judge.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations

import numpy as np
from scipy import special, stats
from scipy.stats import qmc

from benchmarks.models import STANDARD, Model, feature, loss

KINDS = ("first_order", "total_order", "shapley")


@dataclass(frozen=True, eq=False)
class Dependent(Model):
    """`pairs` holds (j, k, correlation of their normal scores)."""

    pairs: tuple = ()
    slopes: tuple = ()
    """Of a function that is linear in the scores, whose indices have a closed form."""

    @property
    def correlation(self):
        matrix = np.eye(self.d)
        for j, k, value in self.pairs:
            matrix[j, k] = matrix[k, j] = value
        return matrix


def linear(name, slopes, pairs):
    """Return a weighted sum of standard normals."""
    model = Dependent(name, lambda x: x @ slopes, (stats.norm(),) * len(slopes), 0, pairs=pairs)
    threshold = round(1.28 * math.sqrt(slopes @ model.correlation @ slopes), 2)
    return replace(model, threshold=threshold, slopes=tuple(slopes))


def _cantilever(x):
    load, length, modulus, depth = x.T
    return load * length**3 / (modulus * depth**3)


def _settlement(x):
    load, clay, stiffness, drains, water = x.T
    return clay * np.log1p(np.maximum(load - 0.4 * water, 0) / stiffness) * (1 - 0.1 * drains)


def _mixer(x):
    return np.sin(2 * x[:, 0]) + x[:, 1] * x[:, 2] + np.abs(x[:, 3] - x[:, 0]) + 0.3 * x[:, 4] ** 2


LINEAR = linear("linear", np.array([1, 1, 2]), ((1, 2, 0.5),))
DEPENDENT = (
    LINEAR,
    Dependent(
        "cantilever",
        _cantilever,
        (stats.gumbel_r(1, 0.2), stats.uniform(0.9, 0.2), stats.lognorm(0.15), stats.lognorm(0.06)),
        1.69,
        pairs=((0, 1, 0.4), (2, 3, -0.6), (1, 3, 0.3)),
    ),
    Dependent(
        "settlement",
        _settlement,
        (
            stats.weibull_min(2),
            stats.triang(0.3, 2, 4),
            stats.lognorm(0.4),
            stats.uniform(0, 4),
            stats.beta(2, 3),
        ),
        3.1,
        pairs=((1, 2, -0.7), (0, 3, 0.5), (1, 4, 0.3)),
    ),
    Dependent(
        "correlated flood",
        STANDARD[3].function,
        STANDARD[3].distributions,
        -9.65,
        pairs=((0, 1, 0.5), (2, 3, 0.3), (6, 7, 0.3)),
    ),
)
DEPENDENT_TUNING = (
    Dependent(
        "mixer",
        _mixer,
        (stats.uniform(-1, 2), stats.expon(), stats.norm(), stats.logistic(0, 0.5), stats.norm()),
        3.0,
        pairs=((0, 1, 0.6), (1, 2, -0.4), (3, 4, 0.8)),
    ),
    linear("chain", 0.8 ** np.arange(7), tuple((k, k + 1, 0.45) for k in range(6))),
)


def true_kinds(model):
    """Return the (kind, goal, input) indices of a model without noise, in the order of KINDS.

    They are exact for a linear model, and otherwise good to about 0.001.
    """
    d = model.d
    left = cache(_exact(model) if getattr(model, "slopes", ()) else _brute(model))
    found = np.zeros((len(KINDS), len(model.goals), d))
    for k in range(d):
        others = tuple(j for j in range(d) if j != k)
        found[0, :, k], found[1, :, k] = 1 - left((k,)), left(others)
        for size in range(d):
            for before in combinations(others, size):
                gain = left(before) - left(tuple(sorted((*before, k))))
                found[2, :, k] += gain / (d * math.comb(d - 1, size))
    return found


def true_features(model):
    """Return each goal's feature."""
    y = _outputs(model)
    return np.array([feature(goal, y) for goal in model.goals])


def _matrix(model):
    return getattr(model, "correlation", np.eye(len(model.distributions)))


def _normal(d, n, seed):
    return special.ndtri(qmc.Sobol(d, rng=seed).random(n).clip(1e-12))


@cache
def _tables(model):
    scores = np.linspace(-7, 7, 2**17 + 1)
    return [each.ppf(special.ndtr(scores)) for each in model.distributions]


def _at_scores(model, z):
    places = ((z.clip(-7, 7) + 7) * (2**17 / 14) + 0.5).astype(int)
    return model.function(np.array(list(map(np.take, _tables(model), places.T))).T)


def _outputs(model):
    root = np.linalg.cholesky(_matrix(model))
    return np.concatenate(
        [_at_scores(model, _normal(len(root), 2**19, seed) @ root.T) for seed in range(8)]
    )


def _brute(model):
    """Return the share of each goal's risk that a subset leaves, by a double loop."""
    matrix, y, d = _matrix(model), _outputs(model), model.d
    overall = [feature(goal, y) for goal in model.goals]

    def left(subset):
        if len(subset) in (0, d):
            return np.full(len(overall), float(not subset))
        rng = np.random.default_rng([len(subset), *subset])
        order, held = [*subset, *(k for k in range(d) if k not in subset)], len(subset)
        root = np.linalg.cholesky(matrix[np.ix_(order, order)])[np.argsort(order)]
        # The other subsets count only in Shapley effects, where their errors average out.
        outer, inner = {1: (2**13, 2**11), d - 1: (2**16, 2**8)}.get(held, (2**11, 2**9))
        means, risks = _normal(held, outer, rng) @ root[:, :held].T, np.zeros((2, len(overall)))
        parts = outer * inner // 2**15
        rests = _normal(d - held, parts * inner, rng) @ root[:, held:].T
        for some, part in zip(np.split(means, parts), rng.permutation(parts), strict=True):
            z = some[:, None] + rests[part * inner : (part + 1) * inner]
            y = _at_scores(model, z.reshape(-1, d)).reshape(-1, inner)
            for g, goal in enumerate(model.goals):
                risks[0, g] += loss(goal, y, overall[g]).mean()
                risks[1, g] += loss(goal, y, feature(goal, y)[:, None]).mean()
        return risks[1] / risks[0]

    return left


def _exact(model):
    """Return the same for a linear function of normals, from the variance that is left."""
    slopes, matrix = np.array(model.slopes), model.correlation
    pulls = matrix @ slopes
    z = -model.threshold / math.sqrt(variance := slopes @ pulls)
    p = special.ndtr(z)

    def left(subset):
        held = list(subset)
        known = pulls[held] @ np.linalg.solve(matrix[np.ix_(held, held)], pulls[held])
        share = max(1 - known / variance, 0)
        # Owen's T gives the chance that one of two correlated normals is below z, and one not.
        apart = 2 * special.owens_t(z, math.sqrt(share / (2 - share)))
        return np.array([share, math.sqrt(share), math.sqrt(share), apart / (p * (1 - p))])

    return left
