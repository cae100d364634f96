"""A goal's feature and its interval, from the runs alone."""

import numpy as np
from scipy import special, stats

from gosa_dist._analysis.intervals import margin
from gosa_dist._analysis.methods.contract import Feature
from gosa_dist._analysis.runs import Floats
from gosa_dist._analysis.table.layout import Layout
from gosa_dist._contrasts import Average, Pinball, Scorer

_SECTIONS = 8
_MANY = 30  # runs on either side of a threshold, from which the gain of even points can be told


def feature(scorer: Scorer, y: Floats, layout: Layout | None = None) -> Feature:
    """Return the feature of (n,) runs, which are independent unless their `layout` is given."""
    z = scorer.prepare(y)
    theta, interval = scorer.fit(z), None
    if scorer.knots is None:
        ends = _interval(scorer, z, float(theta[0]), layout)
        low, high = np.sort(scorer.feature(np.array(ends)[:, None]))
        interval = float(low), float(high)
    return Feature(theta, float(scorer.risk(z, theta)), len(y), interval)


def _interval(scorer: Scorer, z: Floats, theta: float, layout: Layout | None) -> list[float]:
    n = len(z)

    def worth(hits: Floats) -> float:
        """Return the independent runs that would give the share of `hits` as well."""
        if layout is None or min(hits.sum(), n - hits.sum()) < _MANY:
            return n
        return n / max(layout.variance_ratio(hits), 1 / n)

    if isinstance(scorer, Pinball):
        # The order statistics between which the quantile lies, whatever the distribution.
        runs = round(worth((z > theta).astype(float)))
        ranks = stats.binom.ppf([0.025, 0.975], runs, scorer.levels[0]) * n / runs
        ordered = np.concatenate([[-np.inf], np.sort(z), [np.inf]])
        return [ordered[int(np.floor(ranks[0]))], ordered[int(np.ceil(ranks[1])) + 1]]
    if not isinstance(scorer, Average):
        sections = np.array([scorer.fit(z[k::_SECTIONS])[0] for k in range(min(_SECTIONS, n))])
        half = margin(sections) + abs(sections.mean() - theta)
        return [theta - half, theta + half]
    if np.isin(z, (0, 1)).all():
        # Clopper and Pearson's interval.
        hits, misses = np.array([theta, 1 - theta]) * worth(z)
        return [
            special.betaincinv(hits, misses + 1, 0.025),
            special.betaincinv(hits + 1, misses, 0.975),
        ]
    half = margin(z, layout.variance_ratio(z) if layout else 1)
    return [max(theta - half, z.min()), min(theta + half, z.max())]
