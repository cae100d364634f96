"""From mean losses to the share of the risk that a subset leaves, and to the feature's interval."""

import numpy as np
from scipy import special

from gosa_dist._analysis.methods.contract import Risk
from gosa_dist._analysis.methods.nested import tuned
from gosa_dist._analysis.methods.nested.plan import Means, Target
from gosa_dist._analysis.runs import Floats
from gosa_dist._contrasts import Average, Pinball


def share_left(own: Means, overall: Means, tail: float, largest: float) -> tuple[Risk, float]:
    """Return one component's risk, and the share of the risk that the subset's points miss.

    The loss without the subset is a control variate, whose mean the `overall` runs know better.
    `largest` is the largest loss among those runs.
    """
    risk, d_risk = overall.values[0], overall.errors[0] / overall.values[0]
    (before, _, after, bias), (d_before, _, d_after, _) = own.values / risk, own.errors / risk
    gap, variance = 1 - before, d_before @ d_before
    slope = np.clip(d_before @ d_after / variance, 0, 1) if variance > 0 else 0.0
    share = np.clip(after + slope * gap, 0, 1)
    errors = d_after - slope * d_before - (share - slope) * d_risk
    # One more run could be extreme. Where most points leave no loss, one more could carry it.
    run = (slope - share) * tuned.EXTREME * largest / risk / overall.points
    point = own.flat / (4 * own.points * tail)
    down, up = max(point * share, -run), max(point * (1 - share), run)
    terms, below, above = _margins(errors, own.freedom - 1, down, up)
    # Risk that the points miss mostly lies at extreme values, and knowing those may remove it all.
    # That it is all left is allowed for only as far as the gap is beyond chance.
    gap, chance = max(gap, 0), tuned.CHANCE**2 * (variance + d_risk @ d_risk)
    real = gap**2 / (gap**2 + chance) if gap else 0.0
    most = real * (gap + 2 * np.linalg.norm(d_risk))
    below, above = below + slope * max(gap, most), np.hypot(above, (1 - slope) * most)
    below, above = np.sqrt(np.maximum(np.square([below, above]) - terms @ terms, 0))
    return Risk(share, below, above, np.append(terms, bias)), float(real * gap)


def interval(target: Target, overall: Means, z: Floats, done: float) -> tuple[float, float] | None:
    """Return the features at which the mean score may be 0: Woodruff's interval, for a quantile.

    z holds the pool's finished runs, which are the share `done` of its runs.
    """
    scorer, scores = target.scorer, target.losses(z)[1]
    if scorer.knots is not None or not isinstance(scorer, Pinball | Average):
        return None
    down, up = np.array([-scores.min(), scores.max()]) / len(z)
    _, below, above = _margins(overall.errors[1] / done, overall.freedom, down, up)
    shift = overall.values[1] / done - scores.mean()
    ends = np.array([min(shift - below, 0), max(shift + above, 0)])
    if isinstance(scorer, Pinball):
        # The count of the pool's runs between theta and the true quantile is itself random.
        ranks = (scorer.levels[0] + ends) * len(z) + np.array([-2, 2]) * abs(shift * len(z)) ** 0.5
        at = np.clip([np.floor(ranks[0]), np.ceil(ranks[1])], 0, len(z) + 1).astype(int)
        thetas = np.concatenate([[-np.inf], np.sort(z), [np.inf]])[at]
    else:
        thetas = target.theta + np.clip(ends, scores.min(), scores.max())
    low, high = np.sort(scorer.feature(thetas[:, None]))
    return float(low), float(high)


def _margins(errors: Floats, freedom: int, down: float, up: float) -> tuple[Floats, float, float]:
    """Return the errors' terms at 95%, and the margins below and above of a score interval.

    As in Wilson's interval, the variance grows towards the side that a few large terms lie on.
    Terms of the sizes `down` and `up` are allowed for, even if none is seen.
    """
    terms, variance = special.stdtrit(max(freedom, 1), 0.975) * errors, errors @ errors
    skew = (errors**3).sum() / variance if variance > 0 else 0.0
    shifts = 2 * np.maximum([-skew, skew], [down, up])
    below, above = shifts + np.sqrt(terms @ terms + shifts**2)
    return terms, below, above
