"""The failure regions: each one's design point, and its share of the probability.

A design point is a failing point that is more likely than those around it, in standard normal
space. Two are in one region if the way between them fails too, or nearly.
"""

import numpy as np
from scipy import optimize
from scipy.spatial.distance import cdist

from gosa_dist._analysis.methods.contract import Regions
from gosa_dist._analysis.methods.rare import tuned
from gosa_dist._analysis.runs import Floats
from gosa_dist._placement import sampling
from gosa_dist._placement.limit import Limit, Tail
from gosa_dist._placement.space import Mask

_STEP = 1 / 16  # of a finite difference: a whole number of the steps of the inputs' tables


def regions(limit: Limit, tail: Tail) -> Regions:
    """Return the regions in which the emulator's mean fails."""
    space, rng = limit.space, np.random.default_rng([limit.seed, 8])
    z, weights = tail.z[tail.fails[0]], tail.weights[tail.fails[0]]
    scores, root = space.scores(z), space.scores(np.eye(space.d))
    # A discrete input counts by the probability of its value, wherever that lies in the order.
    shifts, discrete = np.zeros(len(z)), np.zeros(space.d, bool)
    for k, marginal in enumerate(space.law.marginals):
        if cell := marginal.cell(space.levels(scores[:, k])):
            shifts -= scores[:, k] ** 2 + 2 * np.log(np.maximum(cell[1] - cell[0], 1e-300))
            discrete[k] = True
    centres, _ = sampling.clusters(z[sampling.resample(weights, 2048, rng)])
    labels, costs = cdist(z, centres).argmin(1), (z**2).sum(1) + shifts
    starts = [np.where(labels == label, costs, np.inf).argmin() for label in np.unique(labels)]
    whiten, level = np.linalg.inv(root).astype(float), float(tail.limits[0])
    ends = np.array([_nearest(limit, level, scores[k], ~discrete, whiten) for k in starts]) @ whiten
    kept: list[Floats] = []
    nearly = level - tuned.DENT * abs(level - limit.median)
    for end in ends[np.argsort((ends**2).sum(1) + shifts[starts])]:
        ways = [np.linspace(end, other, 5)[1:-1] for other in kept]
        apart = all(np.linalg.norm(end - other) > 1 for other in kept)
        if apart and not any((limit.mean(way) >= nearly).all() for way in ways):
            kept.append(end)
    points = space.values(space.scores(np.array(kept)))
    owners = space.distances(space.values(scores), points).argmin(1)
    shares = np.bincount(owners, weights, len(kept)) / weights.sum()
    order = np.argsort(-shares)[: max((shares >= tuned.SMALLEST_REGION).sum(), 1)]
    return Regions(points[order], shares[order])


def _nearest(limit: Limit, level: float, start: Floats, free: Mask, whiten: Floats) -> Floats:
    """Return the likeliest failing scores that a local search from `start` finds."""
    if not free.any():
        return start
    moves, precision = np.eye(len(start))[free], whiten @ whiten.T
    unit = abs(level - limit.median) / max(float(np.linalg.norm(start @ whiten)), 1) + 1e-300

    def margins(steps: Floats) -> Floats:
        return (limit.mean((start + np.atleast_2d(steps) @ moves) @ whiten) - level) / unit

    def slopes(step: Floats) -> Floats:
        around = _STEP * np.eye(len(step))
        return (margins(step + around) - margins(step - around)) / (2 * _STEP)

    def cost(step: Floats) -> tuple[float, Floats]:
        point = start + step @ moves
        return float(point @ precision @ point) / 2, moves @ precision @ point

    tried = [np.zeros(len(moves))]
    optimize.minimize(
        cost,
        tried[0],
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": margins, "jac": slopes},
        callback=lambda step: tried.append(step.copy()),
        options={"maxiter": 30, "ftol": 1e-3},
    )
    failing = [tried[0], *np.array(tried)[margins(np.array(tried)) > -0.005]]
    return np.asarray(start + min(failing, key=lambda step: cost(step)[0]) @ moves)
