"""The risks of an output of many components, from an emulator on a reduced basis.

The grids, draws and errors are those of `integration`. To them comes a bound on what the
emulator misses, the truncation included: held-out errors show its size in each component, and
the interval lets it be the effect of any inputs.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from gosa_dist._analysis.diagnostics import Diagnostic, diagnose
from gosa_dist._analysis.diagnostics.cautions import thin_sample
from gosa_dist._analysis.goals import undefined
from gosa_dist._analysis.intervals import replicate_errors
from gosa_dist._analysis.methods.contract import (
    Chains,
    Estimate,
    Feature,
    Goal,
    Request,
    Risk,
    Subset,
)
from gosa_dist._analysis.methods.emulated import scoring, tuned
from gosa_dist._analysis.methods.emulated.cells import cells_of
from gosa_dist._analysis.methods.emulated.grids import POOLED, Grid, Grids, latin_orders
from gosa_dist._analysis.runs import Floats, Ints
from gosa_dist._contrasts import Exceedance, Undefined
from gosa_dist._emulators import DRAWS, Reduced
from gosa_dist._emulators.base import Predictor

_MOST_POINTS = 2**12  # of one grid
_NORMAL = 1.96


def estimate(request: Request, emulator: Reduced, grids: Grids) -> list[Estimate]:
    """Return each goal's risks."""
    predict = emulator.on(grids.nodes)
    return [
        _Integral(request, emulator, grids, predict, goal).estimate()
        if any(goal.scorers)
        else Estimate()
        for goal in request.goals
    ]


class _Integral:
    """One goal. Its arrays run over the components that have a scorer."""

    def __init__(
        self, request: Request, emulator: Reduced, grids: Grids, predict: Predictor, goal: Goal
    ) -> None:
        self._request, self._emulator, self._goal = request, emulator, goal
        self._grids, self._predict, self._sets = grids, predict, cells_of(emulator, goal)
        self._at = np.concatenate([each.at for each in self._sets])
        self._scorers = [scorer for each in self._sets for scorer in each.scorers]
        self._tails = np.array([scorer.tail for scorer in self._scorers])
        self._inner = max(each.inner for each in self._sets)
        self._power = self._sets[0].power
        work = sum(each.cost * len(each.at) for each in self._sets)
        self._points = tuned.SCORED / max(work, 1) / (2 * DRAWS)
        """In one replicate of all the subsets of one size."""
        self._check()
        self._start()

    def estimate(self) -> Estimate:
        request, d = self._request, self._grids.d
        noise = np.zeros(len(self._at))
        if self._emulator.noisy[self._at].any():
            noise = self._share(tuple(range(d)), d)[0] * self._emulator.noisy[self._at]
        missed = self._missed + self._emulator.smooth[self._at] ** 0.5
        result = Estimate(features=self._features, missed=self._spread(missed))
        for subset in request.subsets:
            if len(subset) == d:
                share, joint = noise, np.zeros((len(noise), scoring.TERMS))
            else:
                alike = sum(len(each) == len(subset) for each in request.subsets)
                share, joint = self._share(subset, alike)
            parts = (share, *self._margins(subset, share, noise), joint)
            result.risks[subset] = Risk(*map(self._spread, parts))
        result.chains = self._chains() if request.chains else None
        result.diagnostics = self._verdict()
        return result

    def _check(self) -> None:
        """Measure the goal's loss, and the shift of its feature, on held-out predictions."""
        found = []
        for cells in self._sets:
            for z, guessed in cells.held_out():
                shifts = np.abs(cells.scorer.fit(z) - cells.scorer.fit(guessed))[:, 0]
                found.append([scoring.unexplained(cells.scorer, z, guessed), shifts, z.std(1)])
        self._unexplained, self._shifts, self._sizes = np.hstack(found)
        # Few runs are in a tail, and every run measures the error of the predictions.
        overall = self._emulator.missed[self._at] ** (1 / self._power)
        # Errors that are in a few runs may be larger where there is no run. Noise is in all.
        wider = np.where(self._emulator.noisy[self._at], 1, tuned.WIDER)
        self._missed = np.minimum(wider * np.maximum(self._unexplained, overall), 1)

    def _start(self) -> None:
        """Fit the features with nothing known."""
        k = max(scoring.power(min(self._points / 16, _MOST_POINTS)), 2 * self._inner, 256)
        found = [self._coefficients(grid) for grid in self._grids.of((), 1, k)]
        coefficients = np.stack([each[:, :, 0] for each, _ in found], axis=1)
        picks = np.array([each[0] for _, each in found])
        self._thetas: list[Floats] = []
        overall, halves = [], []
        for cells in self._sets:
            thetas = []
            for z in cells.values(coefficients, picks):
                theta, each = cells.scorer.fit(z[:, :, 0].reshape(len(z), -1)), cells.scorer.fit(z)
                thetas.append(theta[:, None, None] + each - each[:, :, :1])
                overall.append(cells.scorer.risk(z[:, :, 0], theta[:, None].astype(z.dtype)))
                best, other = np.moveaxis(each[..., 0], -1, 0)
                halves.append(replicate_errors(best, tuned.WIDER * (other - best), POOLED))
            self._thetas.append(np.concatenate(thetas).astype(float))
        self._overall = np.concatenate(overall).astype(float)
        risks, margins = self._overall.mean(1), np.linalg.norm(np.concatenate(halves), axis=1)
        self._lost = ~((risks > 0) & (risks < np.inf))
        fits = [theta for each in self._thetas for theta in each[:, 0, 0]]
        # Where the emulator is poor, the feature is left to the sample.
        served = ~self._lost & ((self._missed < tuned.POOR) | bool(self._request.runs.extra))
        self._features = {
            int(self._at[row]): self._feature(row, fits[row], float(risks[row]), margins[row])
            for row in np.flatnonzero(served).tolist()
        }

    def _feature(self, row: int, theta: Floats, risk: float, half: float) -> Feature:
        scorer, missed, interval = self._scorers[row], self._missed[row], None
        n = len(self._emulator.y)
        if scorer.knots is None:
            # What the errors do to the feature is known only as well as the runs show it.
            unseen, least = missed * risk, 0.0
            if scorer.equivariant:
                unseen = self._sizes[row] ** 2 * self._emulator.missed[self._at[row]] / scorer.tail
                least = tuned.RESOLUTION * self._sizes[row]
            half = math.hypot(half, self._shifts[row], _NORMAL * (unseen / n) ** 0.5, least)
            ends = np.sort(scorer.feature(theta + np.array([[-half], [half]])))
            low, high = ends.clip(0, 1) if isinstance(self._goal.contrast, Exceedance) else ends
            interval = float(low), float(high)
        return Feature(theta, risk, n / max(self._unexplained[row], 0.01), interval)

    def _share(self, subset: Subset, alike: int) -> tuple[Floats, Floats]:
        """Return a subset's share of the risk, and its joint errors."""
        points = min(self._points / alike, self._most(subset))
        k = self._inner
        if len(subset) == 1:
            k = max(scoring.power(points / (4 if points < 2**11 else 8)), k, 128)
        m = max(scoring.power(points / k), 2)
        with np.errstate(invalid="ignore", divide="ignore"):
            return scoring.share_left(self._scores(self._grids.of(subset, m, k)), self._overall)

    def _most(self, subset: Sequence[int]) -> float:
        """Return the most points in a grid. Those of dependent inputs are slow to predict."""
        return _MOST_POINTS / (1 + self._grids.coupled(subset) * len(self._emulator.y) / 256)

    def _margins(self, subset: Subset, share: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """Return by how much the true share may be less, and more, for what the emulator misses.

        That may all be an effect of the subset, or none of it. The part outside the basis is in
        no draw, and is uncorrelated with the rest only on the runs.
        """
        p, emulator = self._power, self._emulator
        missed, noise = np.maximum(self._missed, noise) ** p, np.minimum(noise**p, 1 - 1e-9)
        least = (share**p - noise).clip(0) * (1 - missed) / (1 - noise)
        most = least + missed
        if len(subset) == 1 and (noisy := emulator.noisy[self._at]).any():
            unowned = 1 - self._owned(subset[0], self._at[noisy]) ** (1 / p)
            least[noisy] += unowned * (np.minimum(most, share**p) - least)[noisy]
        # Cauchy and Schwarz bound what a smooth function can add to the effects that are seen.
        left = np.minimum(share**p, 1)
        shared = 2 * np.sqrt(left * (1 - left) * emulator.smooth[self._at])
        least, most = (least - shared).clip(0), most + shared
        below, above = share - least ** (1 / p), most ** (1 / p) - share
        chance = _NORMAL * np.sqrt(emulator.truncated[self._at] / len(emulator.y) / 2 / self._tails)
        least_margin = np.hypot(chance, tuned.RESOLUTION)
        return below.clip(0) + least_margin, above.clip(0) + least_margin

    def _owned(self, k: int, components: Ints) -> Floats:
        """Return a bound on the share of the held-out errors that is an effect of input k alone.

        Such an effect, however fast it varies, correlates the errors of runs that are neighbours
        in that input, or their sizes.
        """
        errors = self._emulator.errors[np.ix_(np.argsort(self._emulator.x[:, k]), components)]
        errors, found = errors / self._emulator.spread[components], []
        for each in (errors, np.abs(errors)):
            each = each - each.mean(0)
            found.append(np.abs((each[1:] * each[:-1]).sum(0)) / ((each**2).sum(0) + 1e-300))
        return np.minimum(np.max(found, axis=0) + _NORMAL / len(errors) ** 0.5, 1)

    def _chains(self) -> Chains:
        d = self._grids.d
        orders = latin_orders(DRAWS // 2, 1, d, self._request.seed)
        points = min(2 * self._points / d, 8 * self._most(range(d // 2))) / (d + 1)
        shape = max(scoring.power(points / self._inner), 2), self._inner
        shares = np.empty((2, *orders.shape[:2], d + 1, len(self._goal.scorers)))
        grids = self._grids.along(orders, *shape)
        for replicate in range(len(orders)):
            some = (next(grids) for _ in range(d * (d + 1)))
            left = self._scores(some)[..., 1].reshape(-1, d, d + 1, 2)
            with np.errstate(invalid="ignore", divide="ignore"):
                best, other = self._spread(left / left[:, :, :1].mean(1, keepdims=True)).T
            shares[:, replicate] = np.swapaxes([best, best + tuned.WIDER * (other - best)], 1, 2)
        return Chains(orders, shares)

    def _scores(self, grids: Iterable[Grid]) -> Floats:
        """Return (component, grid, 2, 2), as `Target.score` does for one component."""
        scores = []
        for grid in grids:
            coefficients, picks = self._coefficients(grid)
            each = (
                cells.score(coefficients, picks, grid.weights, thetas[:, grid.replicate])
                for cells, thetas in zip(self._sets, self._thetas, strict=True)
            )
            scores.append(np.concatenate(list(each)))
        return np.stack(scores, axis=1)

    def _coefficients(self, grid: Grid) -> tuple[Floats, Ints]:
        """Return (mode, 2, m, k) coefficients, and for (1, 1, k) points a run's number."""
        draws, n = [0, 1 + grid.replicate], len(self._emulator.y)
        if len(grid.at) == 1:
            found = self._predict(grid.at[0], draws)
        else:
            pairs = zip(grid.at, draws, strict=True)
            found = np.concatenate([self._predict(at, [draw]) for at, draw in pairs])
        found = np.broadcast_to(found, (*found.shape[:2], len(grid.weights), grid.k))
        levels = np.zeros(grid.k) if grid.noise is None else grid.noise[0]
        return found.swapaxes(0, 1), (levels * n).astype(np.intp).reshape(1, 1, -1)

    def _spread(self, values: Floats) -> Floats:
        """Return values for every component, NaN where there is no index."""
        every = np.full((len(self._goal.scorers), *values.shape[1:]), np.nan)
        every[self._at[~self._lost]] = values[~self._lost]
        return every

    def _verdict(self) -> list[Diagnostic]:
        """Say how the emulator did on held-out runs. A doubt takes much of the aggregate."""
        request, emulator, goal, found = self._request, self._emulator, self._goal, []
        if self._lost.any():
            why = Undefined("the emulator's predictions do not vary for this goal")
            found.append(undefined(request.runs, self._at[self._lost].tolist(), why))
        if self._lost.all():
            return found
        units = np.array([scorer.log_unit for scorer in self._scorers])
        weights = np.where(self._lost, 0, self._overall.mean(1) * np.exp(units - units.max()))
        weights, components = weights / weights.sum(), len(goal.scorers)
        missed, unexplained = emulator.missed[self._at], float(weights @ self._unexplained)
        figures = {"modes": emulator.loadings.shape[1], "components": components}
        if (unheld := missed >= tuned.UNHELD).mean() >= tuned.UNHELD_COMPONENTS:
            figures |= {"count": unheld.sum(), "missed": min(np.median(missed[unheld]), 1)}
            found.append(diagnose("basis_misfit", **figures, limit=tuned.UNHELD))
        else:
            found.append(diagnose("basis_fit", **figures, unexplained=unexplained))
        if unexplained >= tuned.POOR:
            figures = {"unexplained": self._unexplained.max(), "limit": tuned.POOR}
            figures |= {"count": (self._unexplained >= tuned.POOR).sum(), "components": components}
            misfit = diagnose("emulator_misfit", **figures)
            found.append(
                misfit._replace(severity="doubt") if unexplained >= tuned.USELESS else misfit
            )
        y = request.training[1]
        doubted = (self._tails * len(y) < 1) | (self._missed >= tuned.WIDER * tuned.TRUSTED)
        # Any threshold is far in the tail of some components, whose intervals are wide for it.
        thin = doubted & (self._tails * len(y) < tuned.IN_TAIL)
        doubted &= ~thin | (weights @ thin >= tuned.DOUBTED)
        if weights @ doubted >= tuned.DOUBTED:
            found += thin_sample(goal.only(self._at[doubted]), y, request.runs.output)
        return found
