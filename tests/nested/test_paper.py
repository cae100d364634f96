"""`paper` is the published estimator, run for run."""

import numpy as np
import pytest
from scipy import stats

import gosa_dist as gosa
from tests.nested.helpers import campaign, quietly


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def pinball(level):
    return (
        lambda y, theta: (y - theta) * (level - (y <= theta)),
        lambda y: np.quantile(y, level, method="inverted_cdf"),
    )


# The loss and its minimiser. No level times n1 or n2 is whole, so each minimiser is unique.
CONTRASTS = {
    "mean": (lambda y, theta: (y - theta) ** 2, np.mean),
    "median": (lambda y, theta: abs(y - theta) / 2, np.median),
    "quantile:0.9": pinball(0.9),
    "exceedance:5": (lambda y, theta: ((y >= 5) - theta) ** 2, lambda y: np.mean(y >= 5)),
    "likelihood:normal-scale": (
        lambda y, theta: (y**2 / theta + np.log(2 * np.pi * theta)) / 2,
        lambda y: np.mean(y**2),
    ),
}


def published(goal, x, inner, subset):
    """Steps 1 and 2 of the paper's section on estimation. Row j of `inner` serves point j."""
    loss, fit = CONTRASTS[goal]
    y = ishigami(x)
    overall = fit(y)
    variation = denominator = 0
    for j, block in enumerate(inner):
        held = block.copy()
        held[:, subset] = x[j, subset]
        variation += loss(y[j], overall) - loss(y[j], fit(ishigami(held)))
        denominator += loss(y[j], overall) - loss(y[j], fit(y[j : j + 1]))
    return variation / denominator


@pytest.mark.parametrize(("sampler", "points"), [("random", None), ("sobol", 40)])
def test_a_campaign_gives_the_published_estimate(tmp_path, sampler, points):
    inputs = {name: stats.uniform(-np.pi, 2 * np.pi) for name in "abc"}
    design = {"n1": 101, "n2": 33, "points": points, "groups": [["a", "c"]], "total": True}
    made = campaign(tmp_path, ishigami, inputs, sampler=sampler, **design)
    result = quietly(made.indices, list(CONTRASTS), method="paper")
    x, inner = made.runs().inputs.values, made.runs("conditional").inputs.values
    subsets = [[0], [1], [2], [0, 2], [1, 2], [0, 1]]
    if sampler == "random":
        # The paper has one inner sample, for every point and subset.
        one = np.column_stack([inner[1, 0, :, 0], inner[0, 0, :, 1:]])
        inner = np.broadcast_to(one, inner.shape)
    for goal in CONTRASTS:
        a, b, c, ac, bc, ab = (
            published(goal, x, *pair) for pair in zip(inner, subsets, strict=True)
        )
        row = result.sel(goal=goal)
        np.testing.assert_allclose(row.first_order, [a, b, c], atol=1e-10)
        np.testing.assert_allclose(row.group_index, [ac], atol=1e-10)
        np.testing.assert_allclose(row.total_order, [1 - bc, 1 - ac, 1 - ab], atol=1e-10)
        assert row.feature == pytest.approx(CONTRASTS[goal][1](ishigami(x)))
    assert (result.method == "paper").all()
    assert (result.first_order_low <= result.first_order).all()
    assert (result.first_order <= result.first_order_high).all()


@pytest.mark.parametrize("method", ["paper", "nested"])
def test_conditional_runs_are_needed(tmp_path, method):
    with pytest.raises(gosa.InputError, match=r"needs conditional runs.*n2 = 0"):
        campaign(tmp_path, n1=16).indices("mean", method=method)
