"""The method `paper`: the estimator of Fort, Klein and Rachdi.

Only the sample's run at each conditioning point is scored. The sums run over those points, and
the floor is taken off the denominator.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import dask
import numpy as np

from gosa_dist._analysis.diagnostics import diagnose
from gosa_dist._analysis.methods import nested
from gosa_dist._analysis.methods.contract import Estimate, Request, Risk
from gosa_dist._analysis.reducer import PILOT, Block, blocks
from gosa_dist._analysis.runs import Floats
from gosa_dist._contrasts import Scorer

Fit = tuple[Scorer, int, Floats]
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
    for each in estimates:  # one more term, for the distance between the two estimates
        for subset, risk in each.risks.items():
            each.risks[subset] = replace(risk, joint=np.pad(risk.joint, [(0, 0), (0, 1)]))
    places = [(g, c) for g, each in enumerate(estimates) for c in each.features]
    scorers = [(request.goals[g].scorers[c], c) for g, c in places]
    fits = [(scorer, c, scorer.fit(scorer.prepare(head[:, c]))) for scorer, c in scorers if scorer]
    (sums,) = request.compute({key: _graph(block, y, fits) for key, block in found.items()})
    for k, (g, c) in enumerate(places):
        result = estimates[g]
        result.features[c] = replace(result.features[c], theta=fits[k][2], interval=None)
        finite = [_replace(risk, c, *sums[s][k]) for s, risk in result.risks.items() if s in sums]
        result.diagnostics += [diagnose("paper_not_finite")] * (not all(finite))
    return estimates


def _replace(risk: Risk, c: int, overall: float, left: float) -> bool:
    """Put the paper's estimate in the place of that of `nested`, and say whether there is one."""
    finite = bool(overall > 0 and np.isfinite(left))
    share = left / overall if finite else np.nan
    # For any sum of risks, the margin is then at least that of `nested` plus the distance to it.
    risk.below[c] = risk.above[c] = 2**0.5 * max(risk.below[c], risk.above[c])
    risk.joint[c, -1] = share - risk.share[c]
    risk.joint[c] *= 2**0.5
    risk.share[c] = share
    return finite


def _graph(block: Block, y: Any, fits: Sequence[Fit]) -> Any:
    shared = dask.delayed(fits, traverse=False)
    return dask.delayed(sum)(block.map(_score, shared, beside=y))


def _score(inner: Floats, x: Floats, fits: Sequence[Fit], y: Floats) -> Floats:
    """Return (fit, 2): the summed loss of the sample's runs `y`, without and with the subset."""
    sums = np.zeros((len(fits), 2))
    for row, (scorer, c, theta) in zip(sums, fits, strict=True):
        z = scorer.prepare(y[:, c, None])
        losses = np.hstack(
            [scorer.loss(z, theta), scorer.loss(z, scorer.fit(scorer.prepare(inner[..., c])))]
        )
        row[:] = losses[~np.isnan(losses).any(axis=1)].sum(axis=0)
    return sums
