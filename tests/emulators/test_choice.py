"""How the emulators are blended, and what the blend knows of an output's values."""

import numpy as np
import pytest

from gosa_dist import _emulators
from tests.sample.helpers import jump, linear, normal_points

pytestmark = pytest.mark.filterwarnings("error")
X, FRESH = normal_points(128), np.random.default_rng(0).normal(size=(2000, 3))


def fit(y, seed=0):
    return _emulators.fit(X, y[:, None], np.zeros(3, bool), seed)


def test_a_smooth_model_needs_one_emulator_and_is_fitted_once():
    stack = fit(linear(X))
    assert [each.name for each in stack.emulators] == ["Gaussian process"]
    assert fit(linear(X)) is stack
    assert fit(linear(X), seed=1) is not stack and fit(-linear(X)) is not stack


def test_networks_take_a_jump_which_is_not_taken_for_noise():
    stack = fit(jump(X))
    assert stack.weights(0)[0] <= 0.25 and not stack.noisy.any()
    assert np.median(np.abs(stack.predict(FRESH)[0, :, 0] - jump(FRESH))) < 0.05


def test_a_floor_is_predicted_exactly():
    found, true = fit(np.maximum(linear(X) - 2, 0)).predict(FRESH)[0, :, 0], linear(FRESH) - 2
    assert found.min() == 0 and (found[true < -0.2] == 0).mean() > 0.98
    assert np.abs(found - true.clip(0)).mean() < 0.02


def test_counts_stay_whole():
    found = fit(np.round(linear(X) / 2)).predict(FRESH)[0, :, 0]
    assert not (found % 1).any() and (found == np.round(linear(FRESH) / 2)).mean() > 0.8


def test_intervals_follow_the_size_of_the_noise():
    def noisy(x):
        return linear(x) + np.where(x[:, 0] > 0, 2, 0.3) * rng.normal(size=len(x))

    rng = np.random.default_rng(0)
    stack, y = fit(noisy(X)), noisy(FRESH)
    _, low, high = stack.predict(FRESH)[..., 0]
    assert stack.noisy.all() and ((low < y) & (y < high)).mean() > 0.9
    assert (high - low)[FRESH[:, 0] > 0.5].mean() > 2 * (high - low)[FRESH[:, 0] < -0.5].mean()
