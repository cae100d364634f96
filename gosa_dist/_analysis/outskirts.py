"""How much of a goal's risk lies where the emulator has no runs: in its inputs' far tails."""

from collections.abc import Callable

import numpy as np

from gosa_dist._analysis.grids import Grids
from gosa_dist._analysis.runs import Floats

_INNER = 128
_RAREST = 2.0**-28


class Outskirts:
    """For each input, points ever further into both tails, and three ways to predict there."""

    def __init__(self, grids: Grids) -> None:
        surrogate, d = grids.surrogate, grids.d
        self.surrogate = surrogate
        edges = np.geomspace(min(4 / surrogate.fitted, 0.25), _RAREST, 11)
        middles = np.sqrt(edges[1:] * edges[:-1])
        levels = np.concatenate([middles, 1 - middles])
        self._weights = np.tile(-np.diff(edges), 2)
        far = grids.diagonal(levels)
        near = grids.diagonal(np.clip(levels, 0.5 / grids.count, 1 - 0.5 / grids.count))
        runs = surrogate.x[: surrogate.fitted]
        edge = np.clip(far, runs.min(0), runs.max(0))
        step = np.ptp(runs, axis=0) / 8
        inside = edge - np.sign(far - edge) * step
        beyond = np.abs(far - edge) / np.where(step > 0, step, 1)
        self._sides = []
        for k in range(d):
            own, cut, last, before = (surrogate.factors([k], x) for x in (far, near, edge, inside))
            straight = last + (last - before) * beyond[:, k, None]
            others = grids.everything[:_INNER] / surrogate.factors([k], grids.points[:_INNER])
            self._sides.append((np.vstack([own, straight, cut]), others))

    def doubts(self, component: int, risk: Callable[[Floats], Floats]) -> Floats:
        """Return (2, input): how much the overall risk changes with other tails.

        First if predictions go straight on beyond the runs, and then if the tails stop where
        the grids' Sobol' points do. `risk` maps (row, point) outputs to each row's mean loss.
        """
        changes = []
        for rows, others in self._sides:
            y = self.surrogate.outputs(self.surrogate.grid(rows, others, component), component)
            risks = risk(y).reshape(3, -1) @ self._weights
            changes.append(np.abs(risks[1:] - risks[0]))
        return np.nan_to_num(np.transpose(changes), posinf=0)
