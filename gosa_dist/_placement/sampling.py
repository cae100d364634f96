"""Sampling a function's upper tail in standard normal space."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from gosa_dist._placement import tuned
from gosa_dist._placement.space import Mask, normals
from gosa_dist._study.law import Floats

Function = Callable[[Floats], Floats]


def levels(
    function: Function, z: Floats, rng: Generator, kept: float = tuned.KEPT
) -> Iterator[tuple[Floats, Floats]]:
    """Yield the particles and their values at each level of a subset simulation, without end.

    Each row of the (row, particle, d) normals `z` is a simulation of its own. Level k follows the
    law within the top `kept` ** k of the function's values. The moves are adaptive conditional
    sampling (Papaioannou and others, 2015, doi:10.1016/j.probengmech.2015.06.006).
    """
    values, (rows, n, _) = function(z), z.shape
    row, step = np.arange(rows)[:, None], np.full((rows, 1, 1), 0.6)
    while True:
        yield z, values
        # Each particle stands for one rank, so a share that is not whole is met on average.
        ranks = ((np.arange(n) + rng.random((rows, 1))) * kept).astype(int)
        order = np.argsort(-values, axis=1)
        level = values[row, order[:, [min(round(n * kept), n - 1)]]]
        z, values = z[row, order[row, ranks]], values[row, order[row, ranks]]
        for _ in range(tuned.MOVES):
            z, values, moved = _move(function, z, values, level, step, rng)
            step = np.minimum(step * np.exp(moved.mean(1) - 0.4)[:, None, None], 1)


def wander(function: Function, z: Floats, limit: float, rng: Generator) -> Floats:
    """Return where chains from the points z go, each within its own region over the limit.

    This finds the likely part of a region that no slope leads to, once a run has fallen in it.
    """
    z = z[np.arange(tuned.PARTICLES // 4) % len(z)]
    values = function(z)
    level = np.minimum(values, limit)
    for _ in range(tuned.WANDERING):
        step = rng.uniform(0.05, 0.7, (len(z), 1))
        z, values, _ = _move(function, z, values, level, step, rng)
    return z


def _move(
    function: Function, z: Floats, values: Floats, level: Floats, step: Floats, rng: Generator
) -> tuple[Floats, Floats, Mask]:
    tried = np.sqrt(1 - step**2) * z + step * rng.normal(size=z.shape)
    moved = (found := function(tried)) >= level
    return np.where(moved[..., None], tried, z), np.where(moved, found, values), moved


def top(
    function: Function, d: int, rng: Generator, limit: float, least: float
) -> tuple[Floats, float]:
    """Return points at which a function reaches `limit`, and roughly their probability.

    If that is under `least`, they are the highest points, with about that probability.
    """
    share, start = 1.0, normals(tuned.PARTICLES, d, rng)[None]
    for (z,), (values,) in levels(lambda z: function(z[0])[None], start, rng):
        reach = max(float((values >= limit).mean()), least / share)
        if reach >= tuned.KEPT:
            return z[np.argsort(-values)[: round(reach * len(z))]], share * reach
        share *= tuned.KEPT
    raise AssertionError


def importance(sets: Sequence[Floats], count: int, rng: Generator) -> tuple[Floats, Floats]:
    """Return points around these sets of points, and weights that add up to probabilities.

    The density is a mixture of unit normals, whose tails are as long as the law's.
    """
    centres, shares = map(np.concatenate, zip(*map(clusters, sets), strict=True))
    sizes = np.diff(np.round(np.append(0, shares.cumsum()) / shares.sum() * count)).astype(int)
    z = normals(count, centres.shape[1], rng) + np.repeat(centres, sizes, axis=0)
    logs = logsumexp(z @ centres.T - (centres**2).sum(1) / 2, axis=1, b=sizes)
    return z, np.exp(-logs)


def resample(weights: Floats, count: int, rng: Generator) -> np.ndarray:
    """Return `count` positions, each about as often as its weight asks, in a random order."""
    sums = weights.cumsum()
    marks = (np.arange(count) + rng.random()) / count * sums[-1]
    return rng.permutation(np.searchsorted(sums, marks).clip(max=len(sums) - 1))


def clusters(z: Floats) -> tuple[Floats, Floats]:
    """Return k-means centres, started far apart, and shares that favour the small clusters."""
    centres, gaps = z[:1], ((z - z[0]) ** 2).sum(1)
    while len(centres) < min(tuned.CENTRES, len(z) / z.shape[1]):
        centres = np.vstack([centres, z[gaps.argmax()]])
        gaps = np.minimum(gaps, ((z - centres[-1]) ** 2).sum(1))
    for _ in range(4):
        labels = (z @ centres.T - (centres**2).sum(1) / 2).argmax(1)
        members = labels == np.unique(labels)[:, None]
        centres = members @ z / members.sum(1, keepdims=True)
    shares = np.sqrt(members.sum(1))
    return centres, shares / shares.sum()
