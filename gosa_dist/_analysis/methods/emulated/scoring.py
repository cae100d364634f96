"""One goal's losses on the emulator's predictions."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from gosa_dist._analysis.intervals import replicate_errors
from gosa_dist._analysis.methods.contract import Feature
from gosa_dist._analysis.methods.emulated import tuned
from gosa_dist._analysis.methods.emulated.grids import POOLED, Grid
from gosa_dist._analysis.runs import Floats, Ints
from gosa_dist._contrasts import Average, Pinball, Quadratic, Scorer, Undefined
from gosa_dist._emulators import DRAWS, Stack

TERMS = DRAWS + DRAWS // POOLED
"""In a risk's joint errors."""
_SEARCH = 32  # what fitting the user's own loss costs, in built-in losses
_NUMBERS = 2**16  # scored at once, so that they stay in the processor's cache


class Target:
    """One goal and one component of the output.

    Arrays of predictions or risks have an axis of length 2: the best function, and a draw.
    `judges` are the runs that choose the blend, by default all.
    """

    def __init__(
        self, stack: Stack, scorer: Scorer, component: int, judges: Ints | None = None
    ) -> None:
        self.scorer, self.component = scorer, component
        y = stack.y[:, component]
        self._range, self._whole = (y.min(), y.max()), not (y % 1).any()
        z = scorer.prepare(y)
        theta = scorer.fit(z)
        self.weights = stack.weights(
            component, lambda y: scorer.loss(self._prepare(y), theta), judges
        )
        guess = stack.held_out(self.weights, component)
        guessed = self._prepare(guess)
        if scorer.equivariant:
            left = scorer.risk(z - guessed, scorer.fit(z - guessed))
        else:
            left = scorer.loss(z[:, None], scorer.fit(guessed[:, None])).mean()
        self.unexplained = float(np.fmin(left / (scorer.risk(z, theta) + 1e-300), 1))
        """The share of the goal's risk that is left when a run's held-out prediction is known."""
        self.error = float(np.abs(y - guess).mean() / max(np.abs(y - np.median(y)).mean(), 1e-300))
        """The same for the absolute error, which every run measures."""
        self._runs = len(y) / max(self.unexplained, 0.01)
        self._quick = isinstance(scorer, Average | Pinball)

    @property
    def cost(self) -> int:
        """About what scoring a prediction costs, in losses of one number."""
        return max(self.scorer.size // 4, 1) if self._quick else _SEARCH

    @property
    def inner(self) -> int:
        """The fewest inner points, a power of 2. A squared loss's correction is exact with any."""
        tail = 0.2 if isinstance(self.scorer, Quadratic) else self.scorer.tail
        return 2 ** int(np.ceil(np.log2(np.clip(tuned.IN_TAIL / tail, 64, 2**14))))

    def start(self, y: Floats) -> Feature:
        """Fit the feature to (replicate, 2, point) predictions with nothing known."""
        scorer, z = self.scorer, self._prepare(y)
        theta, each = scorer.fit(z[:, 0].ravel()), scorer.fit(z)
        self._thetas = theta + each - each[:, :1]
        self._overall = scorer.risk(z[:, 0], theta)
        if not 0 < self._overall.mean() < np.inf:
            raise Undefined("the emulator's predictions do not vary for this goal")
        interval = None
        if scorer.knots is None:
            best, other = each[..., 0].T
            half = np.linalg.norm(replicate_errors(best, tuned.WIDER * (other - best), POOLED))
            half = np.hypot(half, tuned.RESOLUTION * z.std() * scorer.equivariant)
            ends = theta + np.array([[-half], [half]])
            ends = ends.clip(z.min(), z.max()) if self._quick else ends
            low, high = np.sort(scorer.feature(ends))
            interval = float(low), float(high)
        return Feature(theta, float(self._overall.mean()), self._runs, interval)

    def score(self, y: Floats, grids: Sequence[Grid]) -> Floats:
        """(grid, 2, m, k) predictions -> (grid, 2, 2): the risk without the subset, and with it."""
        replicates, weights = [grid.replicate for grid in grids], [grid.weights for grid in grids]
        rows = y.reshape(-1, y.shape[-1])
        thetas = np.repeat(self._thetas[replicates].reshape(-1, self.scorer.size), y.shape[2], 0)
        step = max(_NUMBERS // (rows.shape[1] * self.scorer.size), 1)
        parts = [slice(start, start + step) for start in range(0, len(rows), step)]
        risks = np.concatenate([self._risks(rows[part], thetas[part]) for part in parts])
        return np.einsum("gfmr,gm->gfr", risks.reshape(*y.shape[:3], 2), weights)

    def _risks(self, y: Floats, theta: Floats) -> Floats:
        """Return each row's two risks. A loss is too small on the points that fitted it."""
        scorer, z = self.scorer, self._prepare(y)
        halves = z.reshape(len(z), 2, -1)
        fits = scorer.fit(halves)
        if isinstance(scorer, Pinball):
            # A half's fit is as much too good on that half as it is too poor on the other.
            left = scorer.risk(z[:, None], fits).mean(1)
        else:
            whole = fits.mean(1) if isinstance(scorer, Average) else scorer.fit(z)
            left = 2 * scorer.risk(z, whole) - scorer.risk(halves, fits).mean(1)  # the jackknife
        return np.column_stack([scorer.risk(z, theta), left])

    def risk(self, scores: Floats) -> tuple[float, Floats]:
        """Return a subset's share of the risk, and its joint errors, from its replicates' scores.

        The grids' own overall risk shares some of their error, and `start`'s has less error. The
        denominator is the mix of the two that leaves least in the ratio.
        """
        (own, left), (own_shift, left_shift) = scores[:, 0].T, (scores[:, 1] - scores[:, 0]).T
        ratio = left.mean() / self._overall.mean()
        errors = replicate_errors(np.array([left, own, self._overall]))
        mixes = np.linspace(0, 1, 5)
        mixed = np.outer(mixes, errors[1]) + np.outer(1 - mixes, errors[2])
        mix = mixes[np.argmin(((errors[0] - ratio * mixed) ** 2).sum(1))] * (own.mean() > 0)
        overall = mix * own + (1 - mix) * self._overall
        ratio, risk = left.mean() / overall.mean(), overall.mean()
        shifts = tuned.WIDER * (left_shift - ratio * own_shift)
        return np.clip(ratio, 0, 1), replicate_errors(left - ratio * overall, shifts, POOLED) / risk

    def _prepare(self, y: Floats) -> Floats:
        """Prepare predictions, kept to what the runs show if the goal does not allow them."""
        with suppress(Undefined):
            return self.scorer.prepare(y)
        return self.scorer.prepare(np.clip(y.round() if self._whole else y, *self._range))
