"""One goal's indices on the emulator's predictions, checked against runs that it did not see."""

import math
from dataclasses import dataclass

import numpy as np

from gosa_dist._analysis.curves import losses
from gosa_dist._analysis.estimate import Subset
from gosa_dist._analysis.grids import Grid, Grids, Side
from gosa_dist._analysis.marginals import Marginals
from gosa_dist._analysis.outskirts import Outskirts
from gosa_dist._analysis.runs import Floats
from gosa_dist._analysis.uncertainty import bounded, margin
from gosa_dist._contrasts import Average, Held, Pinball, Quadratic, Undefined

_DRAWS = 16  # of the noise, for each run that checks
_NUMBERS = 2**21  # in a grid, times the size of the feature
_CHUNK = 2**15
_STRETCH = 0.4  # the least error that is checked, in the output's central range, times n**0.2
_FINEST = 2e-4  # the grids' resolution


def built_in(held: Held) -> bool:
    """Whether fitting is quick. The user's own loss is searched, or minimised row by row."""
    return isinstance(held, Average | Pinball)


@dataclass(frozen=True)
class Parts:
    """What is known of one index. Margins are at 95%."""

    index: float
    """On the emulator's predictions."""
    margin: float
    """Of integrating on the grid, and of not knowing a table's distributions."""
    shift: float
    """What the index gains when held-out runs take the place of their predictions."""
    shift_margin: float


class Emulated:
    """One goal and one component of the output."""

    def __init__(
        self,
        grids: Grids,
        outskirts: Outskirts,
        held: Held,
        component: int,
        marginals: Marginals | None,
    ) -> None:
        self.surrogate, self.held, self.component = grids.surrogate, held, component
        self.marginals = marginals
        y, held_out = self.surrogate.y[:, component], self.surrogate.held_out[:, component]
        guess = self.surrogate.outputs(held_out, component)
        self._range, self._whole, self._confined = (y.min(), y.max()), not (y % 1).any(), False
        count = _DRAWS if self.surrogate.noisy[component] else 1
        draws = (np.arange(count) + np.arange(len(y))[:, None] * 0.618034 % 1) / count
        self.z = held.prepare(y)
        self.guesses = self._prepare(self.surrogate.outputs(held_out[:, None], component, draws))
        predictions = self._prepare(grids.outputs(component))
        self.theta, seen = held.fit(predictions), held.fit(self.z)
        self.fitted = seen, float(held.risk(predictions, self.theta))
        """The runs' own theta, and the risk that weighs this component in an aggregate."""
        risk = held.risk(self.z, seen)
        if not risk > 0:
            raise Undefined("the runs that check the emulator do not vary for this goal")
        if held.equivariant:
            errors = self.z - self._prepare(guess)
            left = held.risk(errors, held.fit(errors))
        else:
            left = losses(held, self.z, held.fit(self.guesses)).mean()
        self.unexplained = float(left / risk)
        """The share of the goal's risk that is left when each run's prediction is known."""
        self._truths, self._weights = self.z, np.ones(len(y))
        if isinstance(held, Quadratic) and not held.equivariant and count == 1:
            self._stretch(y, guess)
            if held.size == 1:
                wrong = losses(held, self._truths, held.fit(self.guesses))
                self.unexplained = float((wrong * self._weights).mean() / risk)
        self.overall = self._change(self.theta)
        self._doubts = np.zeros((2, grids.d))
        if held.size == 1:
            self._doubts = outskirts.doubts(
                component, lambda far: held.risk(self._prepare(far), self.theta)
            )

    def index(self, subset: Subset, grid: Grid) -> Floats:
        """Return the closed index of `subset`, and the ends of its interval."""
        parts, unexplained = self.parts(subset, grid), min(self.unexplained, 1)
        size, spread = abs(parts.shift), parts.shift_margin
        if len(subset) > 1:
            # A held-out run's whole error counts against these inputs, so the shift is a bound.
            checked = min(size + spread, 1.5 * unexplained + spread / 2)
            width = math.hypot(parts.margin, checked, _FINEST)
            # What was taken for noise may be a rough effect of these very inputs.
            rough = unexplained if self.surrogate.noisy[self.component] else 0
            return bounded(parts.index, width, math.hypot(width, rough))
        # The shift is applied as far as it stands out from its own noise.
        trusted = 1 - (0.8 * spread / size) ** 2 if size > 0.8 * spread else 0
        # It cannot show what a better conditional feature would gain.
        missed = 0.2 * unexplained * max(parts.index, 0.01) ** 0.5
        width = math.hypot(parts.margin, 0.8 * size, spread, missed, _FINEST)
        return bounded(parts.index + trusted * parts.shift, width, width)

    def parts(self, subset: Subset, grid: Grid) -> Parts:
        """Return the closed index of `subset`, and the evidence on its error."""
        outer, inner = self._affordable(grid)
        y = grid.outputs(self.component)[: len(outer), : len(inner)]
        theta, by_row, by_column = self._integrate(y, grid.fitting, outer.shares, inner.shares)
        known, risk = by_row @ outer.shares
        if not (risk > 0 and np.isfinite(known + risk)):
            raise Undefined("the emulator's predictions do not vary for this goal")
        left = known / risk
        variance = 0.0
        for side, means in ((outer, by_row), (inner, by_column)):
            influence = (means[0] - left * means[1]) / risk
            variance += side.variance(influence)
            if self.marginals:
                variance += self.marginals.variance(
                    side.inputs, side.levels, side.shares, influence
                )
        # A feature that is fitted to the points that score it looks a little too good.
        optimism = 0.1 * left / (len(inner) * self.held.tail) if inner.weights is None else 0
        if grid.nodes is not None:
            x = self.surrogate.x[:, subset[0]]
            theta = np.column_stack([np.interp(x, grid.nodes, each) for each in theta.T])
        else:
            y = grid.outputs(self.component, at_runs=True)[
                : len(outer), : grid.fitting or len(inner)
            ]
            theta = self.held.fit(self._prepare(y))
        shifts = (self._change(theta) - left * self.overall[: len(theta)]) / risk
        # A held input's tail adds to what is explained, and a free one's to what is left.
        by_held, by_free = (self._doubts[:, side.inputs].sum(1) for side in (outer, inner))
        tails = (left * by_held @ [1, 0.3] + abs(1 - left) * by_free @ [0.5, 1.3]) / risk
        own = math.hypot(2 * variance**0.5, optimism, tails)
        return Parts(1 - left, own, float(shifts.mean()), margin(shifts))

    def _affordable(self, grid: Grid) -> tuple[Side, Side]:
        """Return the grid's sides, with fewer Sobol' points if the goal is costly."""
        numbers = _NUMBERS / (self.held.size if built_in(self.held) else 32)
        outer, inner = grid.held, grid.free
        while len(outer) * len(inner) > numbers:
            if outer.weights is None and len(outer) > 256:
                outer = outer.first(len(outer) // 2)
            elif inner.weights is None and len(inner) > 256:
                inner = inner.first(len(inner) // 2)
            else:
                break
        return outer, inner

    def _integrate(
        self, y: Floats, fitting: int | None, rows: Floats, columns: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return each row's theta, and the mean losses by row and by column.

        Both are (2, point): at the rows' own theta, and at the overall one.
        """
        thetas, by_row, by_column = [], np.zeros((2, len(rows))), np.zeros((2, len(columns)))
        step = max(_CHUNK // (len(columns) * self.held.size), 1) if built_in(self.held) else len(y)
        for part in (slice(start, start + step) for start in range(0, len(y), step)):
            z = self._prepare(y[part])
            thetas.append(self.held.fit(z[:, :fitting]))
            for which, theta in enumerate((thetas[-1], self.theta)):
                loss = self.held.loss(z, theta)
                by_row[which, part] = loss @ columns
                by_column[which] += rows[part] @ loss
        return np.concatenate(thetas), by_row, by_column

    def _stretch(self, y: Floats, guess: Floats) -> None:
        """Check with each small error made larger, and its effect made smaller in proportion.

        A threshold lies between a run and its prediction so rarely that few runs would show
        either no error or a large one. Outputs with ties may sit on the threshold, and stay.
        """
        if len(np.unique(y)) > 0.9 * len(y):
            least = _STRETCH * np.ptp(np.quantile(y, [0.1, 0.9])) / len(y) ** 0.2
            middle, errors = (y + guess) / 2, y - guess
            steps = np.copysign(np.maximum(np.abs(errors), least), errors)
            self._truths, self._weights = self._prepare(middle + steps / 2), errors / steps
            self.guesses = self._prepare(middle - steps / 2)[:, None]

    def _change(self, theta: Floats) -> Floats:
        """Return, for the first runs, the loss of each one's held-out prediction less its own."""
        count = len(theta) if theta.ndim > 1 else len(self.z)
        real = losses(self.held, self._truths[:count], theta)
        return (self.held.risk(self.guesses[:count], theta) - real) * self._weights[:count]

    def _prepare(self, y: Floats) -> Floats:
        """Prepare predictions, kept to what the runs show if the goal does not allow them."""
        if not self._confined:
            try:
                return self.held.prepare(y)
            except Undefined:
                self._confined = True
        return self.held.prepare(np.clip(y.round() if self._whole else y, *self._range))
