"""The method `nested`."""

import dask
import numpy as np

from gosa_dist._analysis.estimate import Estimate, Request
from gosa_dist._analysis.reducer import blocks, pilot


def estimate(request: Request) -> list[Estimate]:
    """Return the closed index of each subset that has conditional runs."""
    found = blocks(request.runs, request.subsets, request.scheduler)
    pooled = pilot(request.runs, request.scheduler)
    estimates = [Estimate() for _ in request.goals]
    for subset, block in found.items():
        (y,) = dask.compute(block.y, scheduler="threads")
        for goal, result in zip(request.goals, estimates, strict=True):
            index = np.full((3, len(goal.held)), np.nan)
            for c, held in enumerate(goal.held):
                if held:
                    z = held.prepare(y[..., c])
                    a = np.nansum(held.loss(z, held.fit(held.prepare(pooled[:, c]))), 1)
                    own = [
                        np.nansum(held.loss(p, held.fit(p)), 1) for p in (z, z[:, ::2], z[:, 1::2])
                    ]
                    b = 2 * own[0] - own[1] - own[2]
                    result.fitted[c] = held.fit(held.prepare(pooled[:, c])), a.sum() / z.size
                    ratio = b.sum() / a.sum()
                    half = 2 * np.sqrt(((b - ratio * a) ** 2).sum()) / a.sum()
                    index[:, c] = np.clip(1 - ratio + np.array([0, -half, half]), 0, 1)
            result.put(subset, "nested", index)
    return estimates
