"""Chooses points for one purpose: a rare goal, an output's ordinary goals, or filling gaps."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.special import ndtr, ndtri

from gosa_dist import _emulators
from gosa_dist._contrasts import Contrast, Undefined
from gosa_dist._placement import sampling, tuned
from gosa_dist._placement.limit import Limit, Tail
from gosa_dist._placement.space import Mask, Space, normals
from gosa_dist._study.law import Floats

_POOL = 4096
_COMPARED = 2048  # latest runs from which a candidate's distance is taken


class Chooser:
    """Gathers a round. Every point that it takes counts as under way for the next choice."""

    def __init__(self, space: Space, x: Floats, pending: Floats, rng: np.random.Generator) -> None:
        self.space, self.x, self.rng = space, x, rng
        self.busy = pending
        """The points under way, and then those chosen."""
        self._seen = {tuple(row) for row in np.vstack([x, pending])}

    def take(self, point: Floats, again: bool = False) -> bool:
        """Add a point if it is new."""
        if new := again or tuple(point) not in self._seen:
            self._seen.add(tuple(point))
            self.busy = np.vstack([self.busy, point])
        return new

    def fill(self, count: int, failed: Mask, reach: float = 0) -> None:
        """Take points far from all others, among the law's, or out to `reach` deviations."""
        z = self._far(reach) if reach else normals(max(256, 8 * count), self.space.d, self.rng)
        x = self.space.exact(z)
        self._spread(x, self._worth(x, failed), count, 2.0)

    def for_ordinary(self, y: Floats, goals: Sequence[Contrast], count: int, failed: Mask) -> None:
        """Take points where the emulators' draws disagree most on the goals' losses."""
        done = self.rng.permutation(np.flatnonzero(~failed)[-tuned.FITTED :])
        stack = _emulators.fit(self.x[done], y[done], self.space.categories, 0)
        x = self.space.exact(normals(max(_POOL, 8 * count), self.space.d, self.rng))
        alone = np.eye(len(stack.emulators))
        at, doubt = [np.arange(len(x))[:, None]] * self.space.d, np.zeros(len(x))
        predict = stack.on(list(x.T), slice(None))
        for c in range(y.shape[1]):
            blends = [(c, weights) for weights in (stack.weights(c), *alone)]
            drawn = predict(at, range(1 + _emulators.DRAWS), None, blends[:1])[0][..., 0]
            rivals = np.array(predict(at, [0], None, blends[1:]))[:, 0, :, 0]
            doubt += _disagreement(goals, np.vstack([drawn, rivals]))
        worth = (doubt + 1e-9) * self._worth(x, failed)
        pool = np.unique(sampling.resample(worth, 3 * count, self.rng))
        self._spread(x[pool], worth[pool] ** 0.5, count, 1.0)

    def for_rare(self, limit: Limit, tail: Tail, count: int, failed: Mask) -> None:
        """Take points that settle most of the doubtful probability, and some that explore."""
        mean, std = limit.moments(limit.at(tail.z))
        weights = tail.weights * self._worth(self.space.values(self.space.scores(tail.z)), failed)
        gaps, p = np.abs(mean - tail.limits[0]), float(tail.weights @ tail.fails[0])
        sure = weights @ ndtr(-gaps / std) < tuned.SURE * p
        exploring = int(count * tuned.EXPLORING * (1 + sure) + self.rng.random())
        reach = float(np.clip(1 - ndtri(np.clip(p, tuned.LEAST, 0.5)), 3.5, 6.2))
        # However sure the emulator is, runs at the limit must check it.
        doubt = weights * ndtr(-gaps / np.maximum(std, limit.near(tail) / 100 + 1e-300))
        if doubt.sum() > 1e-4 * max(p, tuned.LEAST):
            rows = sampling.resample(doubt, tuned.CANDIDATES, self.rng)
            rows, counts = np.unique(rows, return_counts=True)
            self._settle(limit, tail, tail.z[rows], counts.astype(float), count - exploring, failed)
        self._settle(limit, tail, self._far(reach), None, exploring // 2, failed)
        self.fill(exploring - exploring // 2, failed, reach)

    def _settle(
        self, limit: Limit, tail: Tail, z: Floats, mass: Floats | None, count: int, failed: Mask
    ) -> None:
        """Take the points that most lower the variance over the `mass`, or the least sure ones."""
        x, busy = self.space.exact(z), np.vstack([self.x[failed], self.busy])[-256:]
        points, worth = limit.points(np.vstack([x, busy])), self._worth(x, failed)
        covariance, n = limit.kriging.covariance(points), len(x)
        gaps = np.abs(limit.moments(points[:n])[0] - tail.limits[0])
        floor = limit.kriging.noise**2
        before = np.diag(covariance)[:n].clip(floor)

        def know(k: int) -> None:
            column = covariance[k] / max(covariance[k, k], floor) ** 0.5
            covariance[:] -= np.outer(column, column)

        for k in range(n, len(points)):
            know(k)
        while count and worth.any():
            left = np.diag(covariance)[:n].clip(floor)
            if mass is None:
                gains = np.sqrt(left) / (gaps + np.sqrt(before))
            else:
                gains = covariance[:n, :n] ** 2 @ (mass / np.sqrt(before * left)) / left
            best = int(np.argmax((gains + 1e-300) * worth))
            worth[best] = 0
            if self.take(x[best]):
                know(best)
                count -= 1

    def _spread(self, x: Floats, worth: Floats, count: int, power: float) -> None:
        """Take the points with the most worth times a power of the distance to any other."""
        others = np.vstack([self.x, self.busy])[-_COMPARED:]
        gaps, worth = self.space.distances(x, others).min(1, initial=1e3), worth.copy()
        while count and worth.any():
            best = int(np.argmax(worth * (gaps + 1e-9) ** power))
            worth[best] = 0
            if self.take(x[best]):
                gaps = np.minimum(gaps, self.space.distances(x, x[[best]])[:, 0])
                count -= 1

    def _worth(self, x: Floats, failed: Mask) -> Floats:
        """Return from 1 down to nearly 0 as the model is likely to fail, by a vote of near runs."""
        if not failed.any():
            return np.ones(len(x))
        gaps = self.space.distances(x, self.x[-_COMPARED:]) + 1e-9
        votes = (gaps.min(1, keepdims=True) / gaps) ** (self.space.d + 2)
        return np.asarray((votes @ ~failed[-_COMPARED:] / votes.sum(1)) ** tuned.SHUNNING + 1e-30)

    def _far(self, reach: float) -> Floats:
        """Return points out to `reach`, in directions that few inputs, or many, have a part in."""
        shape = (tuned.CANDIDATES, self.space.d)
        z = self.rng.normal(size=shape) * self.rng.random(shape) ** self.rng.integers(
            5, size=(shape[0], 1)
        )
        radii = reach * self.rng.uniform(0.7, 1, (shape[0], 1))
        return z * radii / np.linalg.norm(z, axis=1, keepdims=True)


def _disagreement(goals: Sequence[Contrast], drawn: Floats) -> Floats:
    """Return each point's share in how far (draw, point) outputs differ in the goals' losses."""
    spreads = [((drawn - drawn[0]) ** 2).mean(0)]
    for goal in goals if np.ptp(drawn[0]) else ():
        with suppress(Undefined):
            scorer = goal.scorer(drawn[0])
            z = scorer.prepare(drawn)
            losses = scorer.loss(z, scorer.fit(z[0]))
            spreads.append(np.nan_to_num(((losses - losses[0]) ** 2).mean(0), posinf=0))
    sizes = np.sqrt(spreads)
    return np.asarray((sizes / (sizes.sum(1, keepdims=True) + 1e-300)).sum(0))
