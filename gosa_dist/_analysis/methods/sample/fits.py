"""Each input's curves, in ever finer bins, and the choice among them."""

from collections.abc import Sequence

import numpy as np

from gosa_dist._analysis.methods.sample import tuned
from gosa_dist._analysis.regression.bins import Bins
from gosa_dist._analysis.regression.curves import fit_curves, jumps
from gosa_dist._analysis.runs import Floats
from gosa_dist._contrasts import Scorer

_WIDEST = 3  # curves, of 1, 2 and 4 bins: dependence shows in them, and an alias hardly ever


class Input:
    """One input of the runs that fit the curves: their order, and a ladder of ever finer bins."""

    def __init__(self, values: Floats, category: bool) -> None:
        self.low, self.span, self.category = values.min(), np.ptp(values) or 1.0, category
        levels, counts = np.unique(values, return_counts=True)
        self.common = levels[counts > 1]
        self.order = np.argsort(self.code(values), kind="stable")
        x, n = self.code(values[self.order]), len(values)
        most = max(min(n / tuned.IN_BIN, tuned.FINEST * n**0.5), 2)
        sizes = [1] if category else [2**k for k in range(int(most).bit_length())]
        ladder = [Bins.cut(x, size) for size in sizes if size < len(levels)]
        self.discrete = category or len(levels) <= 2 * sizes[-1]
        if self.discrete:
            ladder.append(Bins.by_value(x))
        self.ladder = list({len(bins): bins for bins in ladder}.values())

    def code(self, values: Floats) -> Floats:
        """Return values free of their units. Categories that only one run has become one."""
        scaled = (values - self.low) / self.span
        return np.where(np.isin(values, self.common), scaled, 2) if self.category else scaled


class Fit:
    """An input's curves, from the constant up. Arrays have a share of the risk for each curve."""

    def __init__(self, scorer: Scorer, z: Floats, source: Input) -> None:
        self.input, z, ladder = source, z[source.order], source.ladder
        self.curves = fit_curves(scorer, z, ladder, not source.category)
        # A jump is sought in bins that follow the trend, and hold twice as many runs as there
        # are bins. One that falls near an edge shows only in the next wider ones.
        wide = [curve for curve in self.curves if 8 <= len(curve.bins) <= (len(z) / 2) ** 0.5]
        for curve in reversed([] if source.category else wide[-2:]):
            if len(found := jumps(scorer, z, curve, tuned.JUMP)):
                self.curves[1:] = fit_curves(scorer, z, [b.split(found) for b in ladder[1:]], True)
                break
        both = np.array([(curve.risk, curve.optimism) for curve in self.curves]).T
        self.risk, self.optimism = both / (self.curves[0].risk or 1)
        self.penalty, self.alias = np.full(len(ladder), tuned.PENALTY), np.zeros(len(ladder))
        """`alias` is the part of the gain that is other inputs' effect."""

    @property
    def costs(self) -> Floats:
        """Mallows's Cp. The least belongs to the curve that would predict new runs best."""
        return (self.risk + 2 * self.alias + self.penalty * self.optimism).round(9)

    def effect(self) -> Floats:
        """Return a number for each run that follows the best curve, with its index as variance."""
        best, values = self.costs.argmin(), np.zeros(len(self.input.order))
        gain = 1 - self.risk[best] - self.optimism[best]
        if best and gain > 0:
            theta = self.curves[best].at(self.curves[best].bins.x)
            values[self.input.order] = theta[:, theta.var(0).argmax()]
            values = (values - values.mean()) * (gain / (values.var() or 1)) ** 0.5
        return values


def find_aliases(fits: Sequence[Fit], correlation: Floats | None) -> None:
    """Measure what each input borrows from others: first from stronger ones, then from all.

    In some pairs of Sobol' dimensions, a narrow bin of one input holds only part of the other's
    range, and so shows its effect. Between dependent inputs that is no error. If their
    `correlation` is not known, an input is taken to be dependent when its widest bins show it.
    """
    for fit in fits:
        # An interaction can be borrowed too. That is not measured, so fine bins must gain more.
        fit.penalty = np.sqrt([len(curve.bins) for curve in fit.curves]).clip(2)
    effects = np.zeros((len(fits), len(fits[0].input.order)))
    total = effects.sum(0)
    for k in np.tile(np.argsort([fit.costs.min() for fit in fits], kind="stable"), 2):
        related = [k] if correlation is None else correlation[k] != 0
        others = (total - effects[related].sum(0))[fits[k].input.order]
        ladder = [curve.bins for curve in fits[k].curves]
        between = np.array([bins.counts @ bins.means(others) ** 2 for bins in ladder])
        chance = others.var() * np.array([len(bins) - 1 for bins in ladder])
        alias = ((between - tuned.ALIAS * chance) / len(others)).round(12).clip(0)
        fits[k].alias = alias * (correlation is not None or not alias[:_WIDEST].any())
        total -= effects[k]
        effects[k] = fits[k].effect()
        total += effects[k]
