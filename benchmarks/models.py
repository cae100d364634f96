"""Models with known indices, and the quadrature that finds those indices.

Nothing here uses gosa_dist, so the true values are independent of what they judge.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import stats
from scipy.stats import qmc


@dataclass(frozen=True, eq=False)
class Model:
    """A function of independent inputs. The last `hidden` of them are noise that no method sees."""

    name: str
    function: Callable[[np.ndarray], np.ndarray]
    distributions: tuple
    threshold: float
    """About the 0.9 quantile of the output."""
    hidden: int = 0

    @property
    def d(self):
        return len(self.distributions) - self.hidden

    @property
    def goals(self):
        return ("mean", "median", "quantile:0.95", f"exceedance:{self.threshold}")

    def quantiles(self, u):
        """Map (n, k) points of the unit cube to the first k inputs."""
        u = np.clip(u, 1e-12, 1 - 1e-12)
        return np.column_stack([self.distributions[k].ppf(u[:, k]) for k in range(u.shape[1])])

    def run(self, x, rng):
        """Return the output at (n, d) inputs, with fresh noise."""
        noise = [dist.rvs(len(x), random_state=rng) for dist in self.distributions[self.d :]]
        return self.function(np.column_stack([x, *noise]))


def _ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * (x[:, 2] ** 2) ** 2) + 7 * np.sin(x[:, 1]) ** 2


def _gfunction(x):
    a = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
    return np.prod((np.abs(4 * x - 2) + a) / (1 + a), axis=1)


def _flood(x):
    flow, friction, downstream, upstream, dyke, bank, length, width = x.T
    slope = np.sqrt((upstream - downstream) / length)
    return downstream + (np.maximum(flow, 0) / (width * friction * slope)) ** 0.6 - dyke - bank


def _jump(x):
    return x[:, 0] + 2 * x[:, 1] ** 2 + 2 * (x[:, 2] + 0.5 * x[:, 0] > 1)


def _noise(x):
    return 2 * x[:, 0] + np.sin(5 * x[:, 1]) + (0.2 + x[:, 2]) * x[:, 4]


def _heavy(x):
    return x[:, 0] * np.exp(0.3 * x[:, 1]) + 0.5 * x[:, 2]


def _twenty(x):
    centred = 2 * x - 1
    trend = centred[:, :14] @ 0.8 ** np.arange(14)
    return trend + 1.5 * centred[:, 0] * centred[:, 2] + np.cos(3 * centred[:, 4]) / 2


def _spill(x):
    rain, area, soil, tank, pump, _ = x.T
    return np.maximum(rain * area * (1 - 0.6 * soil) - tank - 4 * np.sqrt(pump), 0)


def _resonance(x):
    stiffness, mass, damping, frequency, force = x.T
    ratio = frequency / np.sqrt(stiffness / mass)
    return force / stiffness / np.hypot(1 - ratio**2, 2 * damping * ratio)


def _modes(x):
    load, wind, depth, width, strength, _ = x.T
    bending = load / (width * depth**2 * strength)
    shear = (0.55 * load + 0.45 * wind) / (width * depth)
    return np.maximum(np.maximum(bending, shear), 0.95 * wind / width**3)


def _regime(x):
    speed, diameter, viscosity, roughness, length = x.T
    reynolds = speed * diameter / viscosity
    friction = np.where(reynolds < 2300, 64 / reynolds, 0.316 / reynolds**0.25 + roughness)
    return friction * length / diameter * speed**2


def _uniform(low, high):
    return stats.uniform(low, high - low)


def _triangular(low, high):
    return stats.triang(0.5, low, high - low)


_UNIT = _uniform(0, 1)
_RIVER = (
    stats.gumbel_r(1013, 558),
    _uniform(15, 45),
    _triangular(49, 51),
    _triangular(54, 56),
    _uniform(7, 9),
    _triangular(55, 56),
    _triangular(4990, 5010),
    _triangular(295, 305),
)

STANDARD = (
    Model("laplace", lambda x: x[:, 0] - x[:, 1], (stats.expon(),) * 2, 1.61),
    Model("ishigami", _ishigami, (_uniform(-np.pi, np.pi),) * 3, 7.82),
    Model("gfunction", _gfunction, (_UNIT,) * 8, 1.98),
    Model("flood", _flood, _RIVER, -9.32),
)
# Each of these also has inputs that do nothing.
AWKWARD = (
    Model("jump", _jump, (_UNIT,) * 4, 3.7),
    Model("noise", _noise, (*(_UNIT,) * 4, stats.norm()), 2.7, hidden=1),
    Model("heavy", _heavy, (stats.lognorm(0.8), stats.norm(), stats.t(5), stats.norm()), 3.2),
    Model("twenty", _twenty, (_UNIT,) * 20, 1.7),
)
ROUGH = (
    Model(
        "spill",
        _spill,
        (stats.gumbel_r(20, 6), _uniform(0.8, 1.2), _UNIT, _uniform(14, 22), _UNIT, _UNIT),
        5.7,
    ),
    Model(
        "resonance",
        _resonance,
        (*[stats.norm(1, 0.08)] * 2, _uniform(0.05, 0.12), _uniform(0.6, 1.3), stats.norm(1, 0.1)),
        5.4,
    ),
    Model(
        "modes",
        _modes,
        (stats.lognorm(0.2), stats.gumbel_r(0.9, 0.15), *[stats.norm(1, 0.06)] * 3, _UNIT),
        1.5,
    ),
    Model(
        "regime",
        _regime,
        (
            _uniform(0.6, 1.6),
            stats.norm(1, 0.08),
            stats.lognorm(0.2, scale=4.4e-4),
            _uniform(0, 0.01),
            _uniform(80, 120),
        ),
        10.7,
    ),
)
NOISY_LAPLACE = Model(
    "noisy laplace",
    lambda x: x[:, 0] - x[:, 1] + x[:, 2],
    (stats.expon(), stats.expon(), stats.norm(0, 0.5)),
    1.7,
    hidden=1,
)


def loss(goal, y, feature):
    """Return the goal's contrast for each y."""
    kind, number = _split(goal)
    if kind == "quantile":
        return (y - feature) * (number - (y <= feature))
    return ((y if kind == "mean" else y >= number) - feature) ** 2


def feature(goal, y):
    """Return the feature of each row of a sample."""
    kind, number = _split(goal)
    if kind == "quantile":
        rank = int(number * y.shape[-1])
        return np.partition(y, rank)[..., rank]
    return np.mean(y if kind == "mean" else y >= number, axis=-1)


def _split(goal):
    kind, _, number = goal.replace("median", "quantile:0.5").partition(":")
    return kind, float(number or 0)


def _nodes():
    """Return Gauss-Legendre nodes and weights on (0, 1), on panels that shrink at both ends."""
    half = np.concatenate([[0], 4.0 ** np.arange(-15, -2), np.arange(1, 17) / 32])
    edges = np.concatenate([half, 1 - half[-2::-1]])
    points, weights = np.polynomial.legendre.leggauss(3)
    width = np.diff(edges)[:, None]
    return (edges[:-1, None] + width * (points + 1) / 2).ravel(), (width * weights / 2).ravel()


@cache
def true_indices(model, goals=None, inner=2**15):
    """Return the (goal, input) first-order indices, good to about 0.0002.

    Each input is held at 174 quadrature nodes in turn, over `inner` Sobol' points of the others.
    """
    goals = goals or model.goals
    width = len(model.distributions)
    blocks = [model.quantiles(qmc.Sobol(width, rng=seed).random(inner)) for seed in range(32)]
    everything = np.concatenate([model.function(block) for block in blocks])
    overall = [feature(goal, everything) for goal in goals]
    nodes, weights = _nodes()
    risks = np.zeros((2, len(goals), model.d))
    for k in range(model.d):
        for j, value in enumerate(model.distributions[k].ppf(nodes)):
            x = blocks[j % len(blocks)].copy()
            x[:, k] = value
            y = model.function(x)
            for g, goal in enumerate(goals):
                risks[0, g, k] += weights[j] * loss(goal, y, overall[g]).mean()
                risks[1, g, k] += weights[j] * loss(goal, y, feature(goal, y)).mean()
    return 1 - risks[1] / risks[0]
