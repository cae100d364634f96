"""Conditional features, on y = a + 2 b + 3 c with standard normal inputs."""

import numpy as np
import pytest
from scipy import stats

import gosa_dist as gosa
from gosa_dist._analysis import features
from tests.nested.helpers import SLOPES, campaign, normal_runs

SPREAD = np.sqrt(14 - SLOPES**2)[:, None]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    return campaign(tmp_path_factory.mktemp("features"), n1=1024, points=16, n2=2048)


@pytest.mark.parametrize(
    ("goal", "closed_form", "within"),
    [
        ("mean", lambda centre, spread: centre, 0.01),
        ("quantile:0.9", lambda centre, spread: stats.norm.ppf(0.9, centre, spread), 0.1),
        ("exceedance:2", lambda centre, spread: stats.norm.sf(2, centre, spread), 0.01),
        ("likelihood:normal-scale", lambda centre, spread: centre**2 + spread**2, 0.2),
    ],
)
def test_a_number_at_each_conditioning_point(made, goal, closed_form, within):
    result = made.features(goal)
    assert result.conditional.dims == ("input", "at")
    assert result.attrs["method"] == "nested"
    np.testing.assert_array_equal(result.x, np.sort(made.runs().inputs.values[:16].T))
    expected = closed_form(SLOPES[:, None] * result.x.values, SPREAD)
    np.testing.assert_allclose(result.conditional, expected, atol=within)
    assert result.feature == pytest.approx(closed_form(0, 14**0.5), abs=2 * within)


@pytest.mark.parametrize(
    ("goal", "closed_form", "within"),
    [
        (
            "density:1",
            lambda t, centre, spread: stats.norm.pdf(t, centre, np.hypot(spread, 1)),
            0.005,
        ),
        ("probability-tail:1", stats.norm.sf, 0.01),
        ("quantile-tail:0.2", stats.norm.ppf, 0.25),
    ],
)
def test_a_curve_at_each_conditioning_point(made, goal, closed_form, within):
    result = made.features(goal)
    assert result.conditional.dims == ("input", "at", "knot")
    centre = SLOPES[:, None] * result.x.values
    expected = closed_form(result.knots.values, centre[..., None], SPREAD[..., None])
    np.testing.assert_allclose(result.conditional, expected, atol=within)


def test_a_vector_output_has_nan_for_its_constant_component():
    runs = normal_runs(lambda x: np.column_stack([x[:, 0] + x[:, 1], 0 * x[:, 0]]), 2, n2=256)
    with pytest.warns(gosa.GosaWarning, match="1 of 2 components, the first at t = 1"):
        result = features(runs, "mean")
    np.testing.assert_allclose(result.conditional.sel(t=0), result.x, atol=0.02)
    assert result.conditional.sel(t=1).isnull().all()
