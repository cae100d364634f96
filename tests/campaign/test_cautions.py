"""Samples that would give a confident, wrong number."""

import warnings

import numpy as np
import pytest

import gosa_dist as gosa
from tests.campaign.helpers import INPUTS, make, run


def campaign_with(tmp_path, k):
    campaign = make(tmp_path / "s.zarr", lambda a, k: a, {"a": INPUTS["a"], "k": k}, n1=128)
    run(campaign)
    return campaign


@pytest.mark.parametrize(
    ("k", "missing"),
    [
        ({"dist": "categorical", "values": ["a", "b", "bad"], "weights": [1, 1, 1e-6]}, "'bad'"),
        ({"dist": "categorical", "values": [7, 3, 5], "weights": [1, 1e-6, 1]}, "3"),
        ({"dist": "bernoulli", "p": 1e-6}, "1"),
        ({"dist": "discrete", "values": [0.5, 9.5], "weights": [1, 1e-6]}, "9.5"),
    ],
)
def test_a_value_that_no_run_drew_withholds_conclusions(tmp_path, k, missing):
    with pytest.warns(gosa.GosaWarning, match=f"No finished run has k = {missing}, so"):
        result = campaign_with(tmp_path, k).indices(method="sample")
    assert "No conclusion" in str(gosa.summary(result))


@pytest.mark.parametrize(
    "k",
    [
        {"dist": "categorical", "values": ["a", "b", "never"], "weights": [1, 1, 0]},
        {"dist": "poisson", "mu": 3},
        {"dist": "integer", "low": 1, "high": 10**6},
    ],
)
def test_values_that_need_not_all_be_drawn_give_no_warning(tmp_path, k):
    with warnings.catch_warnings(action="error", category=gosa.GosaWarning):
        result = campaign_with(tmp_path, k).indices(method="sample")
    assert result.first_order.sel(input="a") > 0.95


@pytest.mark.parametrize(("codes", "who"), [(1, "One run carries"), (3, "3 runs carry")])
def test_error_codes_that_swamp_the_variance_are_named(codes, who):
    x = np.random.default_rng(0).normal(size=(200, 2))
    y = x[:, 0].copy()
    y[:codes] = -9999
    with pytest.warns(gosa.GosaWarning, match=rf"{who} 9\d% of this goal's loss \(y = -9999"):
        gosa.analyze(x, y, "mean", method="sample")


def test_an_output_that_varies_only_by_rounding_has_no_index():
    x = np.random.default_rng(0).normal(size=(200, 2))
    with pytest.warns(gosa.GosaWarning, match="constant up to rounding"):
        result = gosa.analyze(x, (x[:, 0] + 9.81) - x[:, 0])
    assert result.first_order.isnull().all()
    assert gosa.analyze(x, x[:, 0] + 1e13, method="sample").first_order[0, 0] > 0.95
