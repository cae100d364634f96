"""The method `paper`: the estimator of Fort, Klein and Rachdi.

Only the sample's run at each conditioning point is scored. The sums run over those points, and
the floor is taken off the denominator.
"""

from collections.abc import Sequence
from typing import Any

import dask
import numpy as np

from gosa_dist._analysis import nested
from gosa_dist._analysis.estimate import Estimate, Request
from gosa_dist._analysis.reducer import PILOT, Block, blocks
from gosa_dist._analysis.runs import Floats
from gosa_dist._contrasts import Held

Fit = tuple[Held, int, Floats]
"""A contrast, its component, and theta on the sample."""


def estimate(request: Request) -> list[Estimate]:
    """Return the published estimate, in an interval that spans that of `nested`.

    The estimate's error is skewed and has a bias of order 1 / n2, so its own spread makes a poor
    interval. `nested` brackets the true index from the same runs.
    """
    estimates = nested.estimate(request)
    found = blocks(request.runs, request.subsets, request.scheduler)
    y = request.runs.y if request.runs.y.ndim > 1 else request.runs.y[:, None]
    (head,) = request.compute(y[:PILOT])
    places = [(g, c) for g, each in enumerate(estimates) for c in each.fitted]
    helds = [(request.goals[g].held[c], c) for g, c in places]
    fits = [(held, c, held.fit(held.prepare(head[:, c]))) for held, c in helds if held]
    (sums,) = request.compute({key: _graph(block, y, fits) for key, block in found.items()})
    for k, (g, c) in enumerate(places):
        result = estimates[g]
        result.fitted[c] = fits[k][2], result.fitted[c][1]
        for subset, index in result.index.items():
            result.method[subset] = "paper"
            if subset in sums and not _replace(index[:, c], *sums[subset][k]):
                result.warnings.append(
                    "The sample's runs at the conditioning points give no finite estimate (NaN). "
                    'Raise points, or use the method "nested".'
                )
    return estimates


def _replace(index: Floats, risk: float, left: float) -> bool:
    """Put the paper's estimate in the place of that of `nested`, and say whether there is one."""
    if not (risk > 0 and np.isfinite(left)):
        index[:] = np.nan
        return False
    value = 1 - left / risk
    half = np.abs(index[1:] - value).max()
    index[:] = value, max(value - half, min(value, 0)), min(value + half, max(value, 1))
    return True


def _graph(block: Block, y: Any, fits: Sequence[Fit]) -> Any:
    shared = dask.delayed(fits, traverse=False)
    return dask.delayed(sum)(block.map(_score, shared, beside=y))


def _score(inner: Floats, x: Floats, fits: Sequence[Fit], y: Floats) -> Floats:
    """Return (fit, 2): the summed loss of the sample's runs `y`, without and with the subset."""
    sums = np.zeros((len(fits), 2))
    for row, (held, c, theta) in zip(sums, fits, strict=True):
        z = held.prepare(y[:, c, None])
        losses = np.hstack(
            [held.loss(z, theta), held.loss(z, held.fit(held.prepare(inner[..., c])))]
        )
        row[:] = losses[~np.isnan(losses).any(axis=1)].sum(axis=0)
    return sums
