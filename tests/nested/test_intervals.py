"""How often the intervals hold a closed form, over seeds. benchmarks/ measures this in full."""

import numpy as np
import pytest
from scipy import stats

import gosa_dist as gosa
from benchmarks.in_memory import model_runs
from benchmarks.models import Model
from tests.nested.helpers import nested, normal_runs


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
