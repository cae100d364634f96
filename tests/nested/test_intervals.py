"""How often the intervals hold a closed form, over seeds. benchmarks/ measures this in full."""

import numpy as np
import pytest
from scipy import stats

import gosa_dist as gosa
from benchmarks.in_memory import model_runs
from benchmarks.models import Model
from tests.nested.helpers import nested, normal_runs, quietly


@pytest.mark.filterwarnings("ignore:.*miss a rare event")
def test_intervals_hold_the_sobol_indices_of_a_heavy_tailed_sum():
    inputs = (stats.lognorm(1), stats.norm(0, 1.5), stats.uniform(0, 3))
    model = Model("sum", lambda x: x.sum(axis=1), inputs, threshold=0)
    variances = np.array([each.var() for each in inputs])
    results = [
        nested(model_runs(model, seed=seed, n1=512, points=32, n2=32), "mean") for seed in range(20)
    ]
    estimate, low, high = (
        np.array([result[f"first_order{end}"][0] for result in results])
        - variances / sum(variances)
        for end in ("", "_low", "_high")
    )
    assert np.mean((low <= 0) & (high >= 0)) >= 0.9
    assert np.mean(high - low) / 2 <= 5 * np.sqrt(np.mean(estimate**2))


def test_an_aggregate_allows_for_the_error_of_its_weights():
    """Each component's total order is exactly 0 or 1, so only the weights are in doubt."""
    runs = normal_runs(lambda x: x * [1, 2], 2, n1=256, points=16, n2=16, total=True)
    result = nested(runs, "mean")
    low, high = result.total_order_aggregate_low[0], result.total_order_aggregate_high[0]
    assert ((low < [0.2, 0.8]) & (high > [0.2, 0.8]) & (high - low < 0.15)).all()


def test_a_rare_event_that_no_conditioning_point_has():
    def model(x):
        return x[:, 0] + 10 * (x[:, 2] > stats.norm.ppf(0.99))

    designs = (
        normal_runs(model, n1=1024, points=32, total=True, groups=[(1, 2)], seed=seed)
        for seed in range(20)
    )
    runs = next(each for each in designs if each.y[:32].max() < 5)
    with pytest.warns(gosa.GosaWarning, match="miss a rare event that other runs show"):
        result = nested(runs, "mean").sel(goal="mean", input="x1")
    assert result.group_index_low < 0.99 / 1.99 < result.group_index_high
    assert result.total_order_low < 1 / 1.99 < result.total_order_high


@pytest.mark.parametrize("sampler", ["sobol", "random"])
def test_intervals_hold_the_features_of_a_normal_sum(sampler):
    law, design = stats.norm(0, 14**0.5), {"n1": 256, "points": 32, "n2": 16, "sampler": sampler}
    goals, true = ["mean", "quantile:0.9", "exceedance:6"], [0, law.ppf(0.9), law.sf(6)]
    results = [quietly(nested, normal_runs(seed=seed, **design), goals) for seed in range(12)]
    estimate, low, high = (
        np.array([result[f"feature{end}"] for result in results]) - true
        for end in ("", "_low", "_high")
    )
    assert ((low <= estimate) & (estimate <= high)).all()
    assert np.mean((low <= 0) & (high >= 0)) >= 0.9
    assert ((high - low).mean(0) / 2 <= 6 * np.sqrt(np.mean(estimate**2, axis=0))).all()


def test_a_quantile_with_two_runs_beyond_it_has_no_upper_end():
    result = quietly(nested, normal_runs(n1=512, points=32, n2=16), "quantile:0.999")
    assert result.feature_low < stats.norm.ppf(0.999, scale=14**0.5)
    assert result.feature_high == np.inf


@pytest.mark.filterwarnings("ignore::gosa_dist.GosaWarning")
def test_intervals_hold_the_index_of_a_group_with_16_points():
    """The points often miss the extreme values, at which knowing the group gains most."""
    design = {"n1": 512, "points": 16, "n2": 32, "groups": [(1, 2)]}
    chance, z = 0.1, stats.norm.ppf(0.1)
    both = stats.multivariate_normal.cdf([z, z], cov=[[1, 13 / 14], [13 / 14, 1]])
    true = [1 - 14**-0.5, (both - chance**2) / (chance * (1 - chance))]
    goals = ["quantile:0.9", gosa.Exceedance(-z * 14**0.5)]
    results = [nested(normal_runs(seed=seed, **design), goals).squeeze() for seed in range(15)]
    held = [(each.group_index_low <= true) & (each.group_index_high >= true) for each in results]
    assert np.mean(held) >= 0.9
