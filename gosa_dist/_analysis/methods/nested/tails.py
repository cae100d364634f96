"""Borrows runs for the part of an input's range that the conditioning points do not reach.

With 32 points, 3% of the input lies in each end stratum, and can hold most of a goal's risk. The
sample and the other subsets leave that input free, so they have many runs there.
"""

from dataclasses import dataclass, replace

import numpy as np

from gosa_dist._analysis.methods.nested.quadrature import Marginal
from gosa_dist._analysis.reducer import Pool
from gosa_dist._analysis.runs import Floats, Ints

_FEWEST = 16


@dataclass(frozen=True)
class Tail:
    """Runs in one part of an input's range, paired up as if each pair were a point's runs."""

    mass: float
    x: Floats
    """(pair,)."""
    y: Floats
    """(pair, 2, component)."""
    family: Ints
    """(pair, 2): runs with the same number are not independent."""


def split(held: Floats, marginal: Marginal, pool: Pool, k: int) -> tuple[Marginal, list[Tail]]:
    """Return the distribution that the `held` values of input k serve, and the other tails."""
    x = np.where(pool.held == k, np.nan, pool.x[:, k])
    nodes, masses = marginal.nodes, marginal.masses
    both = np.concatenate([nodes, x])
    if marginal.ordered:
        levels = [1 / len(held), 1 - 1 / len(held)]
        low, high = np.quantile(nodes, levels, weights=masses, method="inverted_cdf")
        parts = [both < max(low, held.min()), both > min(high, held.max())]
    else:
        parts = [~np.isin(both, held) & ~np.isnan(both)]
    tails = []
    for part in parts:
        inside, runs = part[: len(nodes)], np.flatnonzero(part[len(nodes) :])
        if len(runs) >= _FEWEST and 0 < masses[inside].sum() < masses.sum() / 2:
            runs = runs[: len(runs) // 2 * 2]
            pairs = runs[np.argsort(x[runs], kind="stable")].reshape(-1, 2)
            centres = x[pairs].mean(axis=1) if marginal.ordered else x[pairs[:, 0]]
            tails.append(Tail(masses[inside].sum(), centres, pool.y[pairs], pool.family[pairs]))
            masses = np.where(inside, 0, masses)
    return replace(marginal, masses=masses / masses.sum()), tails
