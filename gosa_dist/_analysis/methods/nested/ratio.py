"""From a subset's risks to its index and interval."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from gosa_dist._analysis.intervals import bounded
from gosa_dist._analysis.methods.nested.outer import Risks
from gosa_dist._analysis.runs import Floats
from gosa_dist._contrasts import Undefined

_WIDEST_SLOPE = 0.6  # a margin that covers about every slope from 0 to 1


@dataclass(frozen=True)
class Denominator:
    """An estimate of the unconditional risk."""

    runs: int
    value: float
    deviations: Floats
    """Independent contributions to its error."""

    @classmethod
    def pooled(cls, parts: Sequence["Denominator"]) -> "Denominator":
        """Return the mean of independent estimates, weighted by their runs."""
        runs = sum(part.runs for part in parts)
        value = sum(part.runs / runs * part.value for part in parts)
        return cls(runs, value, np.hstack([part.runs / runs * part.deviations for part in parts]))


def closed_index(own: Risks, outside: Denominator, tail: float, unmet: float) -> Floats:
    """Return the index and the ends of its 95% interval.

    Other runs estimate the unconditional risk too. As far as they know better, both of the
    subset's own risks move along the line on which their errors lie. So would they with the
    `unmet` risk, that lies beyond every run.
    """
    (risk, left), (d_risk, d_left) = own.means, own.deviations
    gap, variance = risk - outside.value, d_risk @ d_risk
    outside_variance = outside.deviations @ outside.deviations
    slope, slope_margin = _slope(d_risk, d_left)
    if (unexplained := gap**2 - 4 * (variance + outside_variance)) > 0:
        # Runs that miss a rare event altogether cannot tell which inputs would bring it about.
        blind = own.silent * unexplained / gap**2
        slope += blind * (own.free - slope)
        slope_margin = max(slope_margin, blind * max(own.free, 1 - own.free))
    # Points that miss a tail also miss the variance that it brings. The gap gives that away.
    variance = max(variance, gap**2 - outside_variance)
    trust = variance / (variance + outside_variance) if variance > 0 else 0.0
    risk, left = risk - trust * gap, left - slope * trust * gap
    if not risk > 0:
        raise Undefined("no conditional run has any loss")
    ratio = left / risk
    pull = trust * (slope - ratio)
    deviations = np.concatenate([d_left - (ratio + pull) * d_risk, pull * outside.deviations])
    # Where most points leave no loss, a few carry both risks, and the slope is a guess.
    silent = own.silent if own.grouped else 0.0
    guess = silent * gap * np.sqrt(max(ratio * (1 - ratio), 0))
    margins = [_margin(deviations, own.freedom), slope_margin * trust * gap, own.doubt, guess]
    half = float(np.linalg.norm(margins) / risk)
    # One or two such points could have been missed: with much loss left, or with none.
    missed, share = silent / (3 * own.points * tail), np.clip(ratio, 0, 1)
    least, most = np.clip([slope - slope_margin, slope + slope_margin], 0, 1)
    below = missed * (1 - share) + max(most - share, 0) * unmet / risk
    above = missed * share + max(share - least, 0) * unmet / risk
    index = bounded(1 - ratio, half + below, half + above)
    if lack := lacking(own, outside):
        # Knowing the subset may remove none of the risk that its runs lack, or all of it.
        lack *= 1 + 2 * outside_variance**0.5 / abs(gap)
        ends = 1 - (own.means[1] + np.array([lack, 0])) / (own.means[0] + lack)
        index[1:] = np.clip([min(index[1], ends[0] - half), max(index[2], ends[1] + half)], 0, 1)
    return index


def lacking(own: Risks, outside: Denominator) -> float:
    """Return the risk that other runs show and the subset's do not, beyond their own spread."""
    gap = outside.value - own.means[0]
    chance = 9 * own.deviations[0] @ own.deviations[0] + outside.deviations @ outside.deviations
    return float(max(gap - chance / gap, 0)) if gap > 0 else 0.0


def _slope(d_risk: Floats, d_left: Floats) -> tuple[float, float]:
    """Return how much of an error in the first risk shows in the second, and its 95% margin."""
    variance = d_risk @ d_risk
    if not variance > 0:
        return 0.0, 0.0
    slope = float(np.clip(d_risk @ d_left / variance, 0, 1))
    residuals, terms = d_left - slope * d_risk, 1 / ((d_risk**2 / variance) ** 2).sum()
    return slope, min(2 * np.sqrt(residuals @ residuals / variance / terms), _WIDEST_SLOPE)


def _margin(deviations: Floats, freedom: float) -> float:
    """Return Student's 95% margin. A variance that few terms carry is itself poorly known."""
    total = deviations @ deviations
    if not total > 0:
        return 0.0
    freedom = min(max(2 / ((deviations**2 / total) ** 2).sum(), 3), freedom)
    return special.stdtrit(max(freedom, 1), 0.975) * total**0.5
