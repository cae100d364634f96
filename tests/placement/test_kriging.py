"""The process with a posterior."""

import numpy as np
import pytest
from scipy import optimize

from gosa_dist._emulators.kriging import Kriging

X = np.random.default_rng(0).normal(size=(60, 3))
NEW = 1.5 * np.random.default_rng(1).normal(size=(200, 3))


def ridge(x):
    return np.sin(x[:, 0] - x[:, 1]) + 0.3 * x[:, 2] ** 2


def test_the_likelihoods_gradient():
    fit, y = Kriging(X, ridge(X), np.array([0, 1, 1]), 0), ridge(X)
    at = np.random.default_rng(2).normal(0, 0.5, 2 + 4 + 9)
    slopes = optimize.approx_fprime(at, lambda each: fit._loss(each, y)[0], 1e-7)
    assert fit._loss(at, y)[1] == pytest.approx(slopes, abs=1e-4)


def test_draws_spread_as_the_posterior_does_and_it_holds_the_model():
    fit = Kriging(X, ridge(X), np.arange(3), 0)
    (mean, std), drawn = fit.moments(NEW), fit.draws(NEW)
    assert drawn[0] == pytest.approx(mean, abs=1e-6)
    assert np.sqrt((((drawn[1:] - mean) / std) ** 2).mean()) == pytest.approx(1, abs=0.25)
    assert np.mean(np.abs(fit.warp(ridge(NEW)) - mean) < 2 * std) > 0.85
    assert fit.restore(fit.t) == pytest.approx(ridge(X))


def test_the_last_run_is_held_out_alike_in_both_ways():
    fit = Kriging(X, ridge(X), np.arange(3), 0)
    assert np.array(fit.held_out())[:, -1] == pytest.approx(np.ravel(fit.held_out(59)), rel=1e-3)
