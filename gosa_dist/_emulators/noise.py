"""Errors whose size may vary with the inputs: a scale function times a distribution."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gosa_dist._emulators import tuned
from gosa_dist._emulators.base import DRAWS, Floats, Predictor, Training
from gosa_dist._emulators.gp import Process

_LEVELS = 512


class Scatter:
    """A model of (run, component) `errors`.

    The scale is a Gaussian process on their sizes, where that predicts held-out sizes better
    than a constant does. A draw has its own scale, and a bootstrap sample of the scaled errors.
    """

    def __init__(self, runs: Training, errors: Floats) -> None:
        typical = np.abs(errors).mean(0)
        sizes = np.abs(errors) / np.where(typical > 0, typical, 1) - 1
        self._process = Process(replace(runs, y=sizes), warp=False)
        missed = ((self._process.held_out - sizes) ** 2).sum(0)
        self._varies = missed < (sizes**2).sum(0)
        scaled = errors / self._scale(self._process.held_out, self._varies)
        rng, n = np.random.default_rng([runs.seed, 1]), len(errors)
        samples = [scaled, *(scaled[rng.integers(n, size=n)] for _ in range(DRAWS))]
        self.margins = np.sort(np.abs(scaled), axis=0)[min(math.ceil(0.95 * (n + 1)), n) - 1]
        """(component,): the size that a new scaled error stays under with a chance of 95%."""
        ranks = ((np.arange(_LEVELS) + 0.5) / _LEVELS * n).astype(int)
        self._quantiles = np.array([np.sort(each, axis=0)[ranks].T for each in samples])

    def scale(self, nodes: Sequence[Floats], components: slice) -> Predictor:
        """Return the scale's predictor."""
        sizes, varies = self._process.on(nodes, components), self._varies[components, None, None]
        return lambda at, draws: self._scale(sizes(at, draws), varies)

    def quantiles(self, levels: Floats, draws: Sequence[int], components: slice) -> Floats:
        """Return (draw, component, ...): the scaled errors at `levels`, from 0 to below 1."""
        return self._quantiles[list(draws), components].take((levels * _LEVELS).astype(int), -1)

    @staticmethod
    def _scale(sizes: Floats, varies: np.ndarray) -> Floats:
        return np.maximum(1 + sizes * varies, tuned.LEAST_SCALE)
