"""Kriging with its posterior, for far tails, where the runs' errors say nothing of the next one's.

The output is put on the scale t = asinh((y - centre) / width), which can be anything from linear
to logarithmic. On it, the covariance is a Matérn-5/2 function with a length for each input, plus
a linear trend and a nugget. The likelihood chooses all of these together. Where it gains enough,
distance is also measured along a few oblique directions, across which a ridge or a kink may run.

A draw is a prior draw, made of random waves, less the fit to that draw (Wilson and others, 2020,
arXiv:2002.09309). So it is one function, which can be evaluated anywhere.
"""

from functools import cached_property

import numpy as np
from scipy import optimize
from scipy.linalg import blas, lapack

from gosa_dist._emulators.base import DRAWS, Floats, Ints, rounded

_WAVES = 256
_STEPS = 50
_RIDGES = 3
_RIDGE_COST = 1.5  # what each of their coefficients must add to the log likelihood; AIC asks 1
_CELLS = 2**15  # numbers worked on at once, so that they stay in the processor's cache
_RATE = (-1.5, 2.0)  # the prior's mean and variance for the logarithm of one over a length


class Kriging:
    """A process fitted to (run, feature) `x` of about unit spread, and (run,) `y` that varies.

    `owners` gives each feature's input. Predictions are on the scale of `warp`. `evidence` is the
    log posterior density of the fit, by which fits of the same runs can be compared.
    """

    _curvature: Floats
    """(feature, feature): of the loss along a new direction, where it was last evaluated."""

    def __init__(self, x: Floats, y: Floats, owners: Ints, seed: int) -> None:
        self.x, self._owners, self._seed = x, owners, seed
        self._centre = float(np.median(y))
        self._spread = float(np.abs(y - self._centre).mean())
        d, z = owners.max() + 1, (y - self._centre) / self._spread
        # Tied outputs would draw an ever sharper bend to their value.
        sharpest = -3.0 if len(np.unique(z)) > 0.95 * len(z) else 4.0
        bounds = [(-7.0, 2.5)] * d + [(-6.0, 8.0), (-20.0, 1.0), (-30.0, 30.0), (sharpest, 6.0)]
        start = np.array([*[-0.5 - np.log(d) / 2] * d, 0, -8, 0, max(sharpest, 2)])
        best, loss = self._search(start, z, bounds, _STEPS)
        # A new direction first gains most along the lowest eigenvectors of the loss's curvature.
        ridges = 0.1 * np.linalg.eigh(self._curvature)[1][:, :_RIDGES].ravel()
        if d > 1 and len(y) >= 4 * len(ridges):
            bounds = [*bounds, *[(-12.0, 12.0)] * len(ridges)]
            other, lower = self._search(np.append(best, ridges), z, bounds, 2 * _STEPS)
            if (lower := lower + _RIDGE_COST * len(ridges)) < loss:
                best, loss = other, lower
        self._set(best)
        self.evidence = -loss - len(y) * np.log(self._spread)
        self.t = self.warp(y)
        self._root = self._factor(self._prior(x, x))
        self._weights = self._solve(self.t)
        self.variance = float(self.t @ self._weights / len(y))
        """Of the process. The caller may raise it before the first draw."""
        self.noise = (self._nugget * self.variance) ** 0.5

    def warp(self, y: Floats | float) -> Floats:
        """Return t."""
        return np.arcsinh(((y - self._centre) / self._spread - self._bend) / self._width)

    def restore(self, t: Floats) -> Floats:
        """Return y."""
        return self._centre + self._spread * (self._bend + self._width * np.sinh(t.clip(-40, 40)))

    def mean(self, x: Floats, runs: int | None = None) -> Floats:
        """Return the (point,) prediction from every run, or from the first `runs`."""
        weights = self._weights if runs is None else self._solve(self.t[:runs])
        known = self.x[: len(weights)]
        return np.concatenate([self._prior(part, known) @ weights for part in self._parts(x)])

    def moments(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the (point,) mean and standard deviation, without noise."""
        means, left = [], []
        for part in self._parts(x):
            between = self._prior(part, self.x)
            means.append(between @ self._weights)
            known = between @ self._whiten
            own = 1 + self._trend * (1 + (part**2).sum(1))
            left.append(own - np.einsum("ij,ij->i", known, known))
        return np.concatenate(means), np.sqrt(np.concatenate(left).clip(1e-14) * self.variance)

    def covariance(self, x: Floats) -> Floats:
        """Return the (point, point) posterior covariance, with noise."""
        known = self._prior(x, self.x) @ self._whiten
        return (self._prior(x, x) - known @ known.T + self._nugget * np.eye(len(x))) * self.variance

    def held_out(self, runs: int | None = None) -> tuple[Floats, Floats]:
        """Return each run's error and its standard deviation, when it is left out.

        With `runs`, return those of the later runs, as predicted from the first so many.
        """
        if runs is None:
            precision = (self._whiten**2).sum(1)
            return self._weights / precision, np.sqrt(self.variance / precision)
        variances = (self._root[runs:, runs:] ** 2).sum(1) * self.variance
        return self.t[runs:] - self.mean(self.x[runs:], runs), np.sqrt(variances)

    def draws(self, x: Floats) -> Floats:
        """Return (1 + DRAWS, point): the mean, and then plausible functions."""
        waves, weights = self._drawn
        each = (self._prior(p, self.x) @ weights + self._waves(p) @ waves for p in self._parts(x))
        return np.concatenate(list(each)).T

    @cached_property
    def _whiten(self) -> Floats:
        return np.asarray(lapack.dtrtri(self._root, lower=True)[0].T)

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        """Frequencies and amplitudes. Fast waves are faint, but are what the runs leave open."""
        rng, d = np.random.default_rng([self._seed, 1]), self._axes.shape[1]
        # The Matérn function is a mixture of Gaussian ones, whose precisions are 1 / chi-squared.
        squares = np.geomspace(1e-4, 25, _WAVES)
        shares = squares**2.5 * np.exp(-squares / 2)
        frequencies = self._axes @ rng.normal(size=(d, _WAVES)) / squares**0.5
        return frequencies, np.tile(np.sqrt(shares / shares.sum()), 2)

    def _waves(self, x: Floats) -> Floats:
        phases = (x @ self._spectrum[0]).astype(np.float32)
        return np.column_stack([np.cos(phases), np.sin(phases), x, np.ones(len(x))])

    @cached_property
    def _drawn(self) -> tuple[Floats, Floats]:
        rng = np.random.default_rng([self._seed, 2])
        sizes = np.append(self._spectrum[1], np.full(self.x.shape[1] + 1, self._trend**0.5))
        scales = np.append(0, np.full(DRAWS, self.variance**0.5))
        waves = rng.normal(size=(len(sizes), 1 + DRAWS)) * sizes[:, None] * scales
        noise = rng.normal(size=(len(self.x), 1 + DRAWS)) * self._nugget**0.5 * scales
        return waves, self._solve(self.t[:, None] - self._waves(self.x) @ waves - noise)

    def _parts(self, x: Floats) -> list[Floats]:
        step = _CELLS // len(self.x)
        return np.split(x, range(step, len(x), step))

    def _search(
        self, start: Floats, z: Floats, bounds: list[tuple[float, float]], steps: int
    ) -> tuple[Floats, float]:
        options = {"maxfun": steps, "ftol": 1e-4, "maxcor": 30}
        found = optimize.minimize(
            self._loss, start, (z,), "L-BFGS-B", jac=True, bounds=bounds, options=options
        )
        return rounded(found.x), self._loss(rounded(found.x), z)[0] * len(z) ** 0.5

    def _set(self, parameters: Floats) -> None:
        """Take the logs of the inputs' rates, four more numbers, and the oblique directions."""
        d, features = self._owners.max() + 1, len(self._owners)
        ridges = parameters[d + 4 :].reshape(features, -1)
        self._axes = np.hstack([np.diag(np.exp(parameters[self._owners])), ridges])
        self._trend, self._nugget = np.exp(parameters[d : d + 2]) / [features, 1]
        self._bend, self._width = parameters[d + 2], np.exp(parameters[d + 3])

    def _distances(self, a: Floats, b: Floats) -> Floats:
        a, b = a @ self._axes, b @ self._axes
        r = a @ (-2 * b.T)
        r += (a**2).sum(1)[:, None]
        r += (b**2).sum(1)
        return np.sqrt(r.clip(0, 1e4, out=r), out=r)

    def _prior(self, a: Floats, b: Floats) -> Floats:
        r = self._distances(a, b)
        out = r / 3
        out += 1
        out *= r
        out += 1
        out *= np.exp(np.negative(r, out=r), out=r)
        out += self._trend
        return np.asarray(blas.dgemm(self._trend, b, a, 1.0, out.T, trans_b=1, overwrite_c=1).T)

    def _factor(self, prior: Floats) -> Floats:
        root, failed = lapack.dpotrf(prior + self._nugget * np.eye(len(prior)), lower=True)
        self._nugget *= 100 if failed else 1
        return self._factor(prior) if failed else root

    def _solve(self, t: Floats) -> Floats:
        return np.asarray(lapack.dpotrs(self._root[: len(t), : len(t)], t, lower=True)[0])

    def _loss(self, parameters: Floats, z: Floats) -> tuple[float, Floats]:
        """Return minus the log posterior density and its gradient, over the root of the runs."""
        self._set(parameters)
        x, n, u = self.x, len(z), (z - self._bend) / self._width
        t, slope = np.arcsinh(u), 1 / np.sqrt(1 + u * u)
        self._root = self._factor(self._prior(x, x))
        solved = self._solve(t)
        by_t = solved * n / (t @ solved)
        inverse = lapack.dpotri(self._root, lower=True)[0]
        pull = inverse + np.tril(inverse, -1).T - np.outer(by_t, solved)
        r, d = self._distances(x, x), self._owners.max() + 1
        steep = pull * (1 + r) * np.exp(-r)
        self._curvature = x.T @ (steep @ x - steep.sum(1)[:, None] * x) / 3
        by_rate, by_ridge = np.hsplit(self._curvature @ self._axes, [x.shape[1]])
        by_trend = self._trend / 2 * (pull.sum() + (x * (pull @ x)).sum())
        by_u, logs, ridges = (
            by_t * slope + u * slope**2,
            parameters[:d] - _RATE[0],
            parameters[d + 4 :],
        )
        value = n / 2 * np.log(t @ solved) + np.log(np.diag(self._root)).sum()
        value += n * np.log(self._width) - np.log(slope).sum()
        value += (logs @ logs / _RATE[1] + ridges @ ridges) / 2
        gradient = [
            *(np.bincount(self._owners, np.diag(by_rate) * np.diag(self._axes)) + logs / _RATE[1]),
            *(by_trend, self._nugget / 2 * np.trace(pull)),
            *(-by_u.sum() / self._width, n - by_u @ u),
            *(by_ridge.ravel() + ridges),
        ]
        return value / n**0.5, np.array(gradient) / n**0.5
