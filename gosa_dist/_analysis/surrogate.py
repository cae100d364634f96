"""A Gaussian process fitted to the sample, with a prediction for each run that left it out."""

import numpy as np
from scipy.linalg import lapack
from sklearn.gaussian_process import GaussianProcessRegressor

from gosa_dist._analysis.kernel import ProductKernel, tune
from gosa_dist._analysis.runs import Floats
from gosa_dist._analysis.warp import Warp

_TUNED = 512  # runs that choose the kernel, with 8 inputs
_FITTED = 2048  # runs that the process is fitted to, with 8 inputs
_CHECKED = 8192
_LEVELS = 512  # quantiles that stand for the noise
_NOISY = 0.02  # its median size over the output's standard deviation, from which it counts
_DIRECTIONS = 8  # principal components of a vector output that choose the kernel


class Surrogate:
    """Predicts every component of y from x. The runs must come in a random order.

    Attributes
    ----------
    x, y
        The runs that it is checked on. The first `fitted` of them also fit it.
    held_out
        The prediction of each of those runs by a process that did not see it. Like
        every prediction it is on the process's own scale, which `outputs` undoes.
    noisy
        For each component, whether predictions leave enough noise for it to be added back.
    """

    def __init__(self, x: Floats, y: Floats, categories: np.ndarray) -> None:
        work = (14 / (max(x.shape[1], 8) + 6)) ** 0.5
        self.x, self.y = x[:_CHECKED], y[:_CHECKED]
        self.fitted = min(len(x), int(_FITTED * work))
        self.tuned = min(len(x), max(int(_TUNED * work), 384))
        self._inputs, self._outputs = _Units(self.x), _Units(self.y)
        t, z = self._inputs.scale(self.x), self._outputs.scale(self.y)
        coarse_t, coarse_z = (_coarse(each[: self.tuned]) for each in (t, z))
        warp = Warp.suited(_coarse(z))
        self.kernel, noise, self.warp = tune(coarse_t, _principal(coarse_z), categories, warp)
        if self.warp:
            self._warped = _Units(self.warp.apply(z))
            z = self._warped.scale(self.warp.apply(z))
        self._t = np.asfortranarray(t[: self.fitted])
        process = _fit(self.kernel, noise, self._t, z[: self.fitted])
        self._weights = process.alpha_.reshape(self.fitted, -1)
        inverse = lapack.dpotri(process.L_, lower=True)[0]
        self._inverse = inverse + np.tril(inverse, -1).T
        self._errors = self._weights / np.diag(inverse)[:, None]
        others = self.kernel(t[self.fitted :], self._t) @ self._weights
        self.held_out = np.vstack([z[: self.fitted] - self._errors, others])
        # Part of a held-out error is the process's own doubt, and the rest is noise.
        share = float(np.median(process.alpha * np.diag(inverse)))
        errors = np.quantile(z - self.held_out, (np.arange(_LEVELS) + 0.5) / _LEVELS, axis=0)
        noise_levels = (errors - errors.mean(0)) * share**0.5
        # A jump or a far tail spoils a few predictions. Noise spoils the typical one.
        typical = np.median(np.abs(noise_levels - np.median(noise_levels, 0)), 0)
        self.noisy = typical > _NOISY
        self._noise = noise_levels * self.noisy

    def outputs(self, predictions: Floats, component: int, levels: Floats | None = None) -> Floats:
        """Return predictions in the output's units, with the noise's quantiles at `levels`."""
        if levels is not None and self.noisy[component]:
            at = (levels * _LEVELS).astype(int) & (_LEVELS - 1)
            predictions = predictions + self._noise[:, component].take(at)
        if self.warp:
            predictions = self.warp.undo(self._warped.restore(predictions, component))
        return self._outputs.restore(predictions, component)

    def factors(self, inputs: list[int], x: Floats) -> Floats:
        """(m, d) -> (m, fitted): the part of the covariance that comes from `inputs`."""
        return self.kernel.over(inputs, self._inputs.scale(x), self._t)

    def grid(self, rows: Floats, columns: Floats, component: int, left_out: bool = False) -> Floats:
        """Return predictions at every pairing of two sets of `factors`.

        With `left_out`, row i is predicted without run i.
        """
        weights = self._weights[:, component]
        if left_out:
            count = len(rows)
            weights = weights - self._inverse[:count] * self._errors[:count, component, None]
        return (rows * weights) @ columns.T


def _fit(kernel: ProductKernel, noise: float, t: Floats, z: Floats) -> GaussianProcessRegressor:
    """Fit the process, with more noise if rounding leaves its covariance singular."""
    try:
        return GaussianProcessRegressor(kernel, alpha=noise, optimizer=None).fit(t, z)
    except np.linalg.LinAlgError:
        return _fit(kernel, 100 * noise, t, z)


class _Units:
    """Each column's mean and spread, found without overflow."""

    def __init__(self, values: Floats) -> None:
        low, span = values.min(0), np.ptp(values, axis=0)
        span[span == 0] = 1
        unit = (values - low) / span
        self.centre = low + span * unit.mean(0)
        self.spread = span * np.where(unit.any(0), unit.std(0), 1)

    def scale(self, values: Floats) -> Floats:
        return (values - self.centre) / self.spread

    def restore(self, values: Floats, column: int | slice = slice(None)) -> Floats:
        return self.centre[column] + self.spread[column] * values


def _coarse(values: Floats) -> Floats:
    """Rounding keeps a change of units from sending the search along another path."""
    return np.round(values * 2**14) / 2**14


def _principal(z: Floats) -> Floats:
    if z.shape[1] == 1:
        return z
    left, sizes, _ = np.linalg.svd(z, full_matrices=False)
    return (left * sizes)[:, sizes > 1e-3 * sizes[0]][:, :_DIRECTIONS]
