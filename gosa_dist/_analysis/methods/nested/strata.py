"""Borrows runs for the strata of an input's range that the conditioning points do not reach.

With 32 points, 3% of the input lies in each end stratum, and can hold most of a goal's risk. The
sample and the other subsets leave that input free, so they have many runs there.
"""

from dataclasses import dataclass

import numpy as np

from gosa_dist._analysis.methods.nested import tuned
from gosa_dist._analysis.methods.nested.plan import Plan
from gosa_dist._analysis.methods.nested.quadrature import LEVELS, MASSES
from gosa_dist._analysis.runs import Floats, Ints


@dataclass(frozen=True)
class Stratum:
    """Runs paired with their nearest neighbours, as if each pair were a point's inner runs."""

    mass: float
    x: Floats
    """(pair,)."""
    y: Floats
    """(pair, 2, component)."""
    order: Ints
    """(pair,): an order in which consecutive pairs are no more alike than others."""


def unreached(held: Floats, k: int, plan: Plan) -> tuple[Floats, list[Stratum]]:
    """Return the masses of the nodes that input k's `held` values serve, and the other strata."""
    pool, nodes, masses = plan.pool, plan.nodes[k], MASSES
    # Where a correlated input is held, the runs in a stratum come from just a few of its points.
    free = (pool.held < 0) | (plan.correlation[k, pool.held] == 0) & (not plan.shared)
    x = np.concatenate([nodes, np.where(free, pool.x[:, k], np.nan)])
    low, high = nodes[np.searchsorted(LEVELS, [1 / len(held), 1 - 1 / len(held)])]
    parts = [x < max(low, held.min()), x > min(high, held.max())]
    strata = []
    for part in parts if plan.ordered[k] else [~np.isin(x, held) & ~np.isnan(x)]:
        inside, runs = part[: len(nodes)], np.flatnonzero(part[len(nodes) :])
        if len(runs) >= tuned.STRATUM and 0 < masses[inside].sum() < masses.sum() / 2:
            runs = runs[: len(runs) // 2 * 2]
            pairs = runs[np.argsort(pool.x[runs, k], kind="stable")].reshape(-1, 2)
            mass, order = masses[inside].sum(), np.random.default_rng(0).permutation(len(pairs))
            strata.append(Stratum(mass, pool.x[pairs[:, 0], k], pool.y[pairs], order))
            masses = np.where(inside, 0, masses)
    return masses / masses.sum(), strata
