"""Indices from risks, whichever method gave them."""

import sys
from itertools import combinations, permutations
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gosa_dist._analysis import dispatch, indices, kinds, methods
from gosa_dist._analysis.methods.contract import Chains, Estimate, Risk
from gosa_dist._analysis.methods.emulated.grids import latin_orders
from tests.sample.helpers import SHARES, normal_runs

ZERO = np.zeros(1)


def game(d, seed):
    """Return each subset's risk, where random effects go once all their inputs are known."""
    subsets = [each for size in range(d + 1) for each in combinations(range(d), size)]
    effects = np.random.default_rng(seed).dirichlet(np.ones(len(subsets) - 1))
    effects = dict(zip(subsets[1:], effects, strict=True))
    left = {s: sum(size for of, size in effects.items() if not {*of} <= {*s}) for s in subsets}
    return effects, left


def runs(d):
    return SimpleNamespace(columns=range(d), y=np.zeros(1), groups=[(d - 1, 0)] * (d > 1))


@given(st.integers(2, 5), st.integers(0, 1000))
def test_every_kind_of_a_known_decomposition(d, seed):
    effects, left = game(d, seed)
    estimate = Estimate({s: Risk(ZERO + share, ZERO, ZERO) for s, share in left.items() if s})
    expected = {
        "first_order": [effects[k,] for k in range(d)],
        "group": [effects[0,] + effects[d - 1,] + effects[0, d - 1]],
        "total_order": [sum(size for of, size in effects.items() if k in of) for k in range(d)],
        "shapley": [sum(e / len(of) for of, e in effects.items() if k in of) for k in range(d)],
    }
    for kind, values in expected.items():
        found = kinds.compute(kind, runs(d), estimate, "known").values[..., 0]
        np.testing.assert_allclose(found, [values] * 3, atol=1e-12)


def test_chains_in_every_order_give_the_exact_effects():
    effects, left = game(6, 0)
    orders = np.array([list(permutations(range(6)))] * 2)
    shares = [[left[tuple(sorted(order[:n]))] for n in range(7)] for order in orders[0]]
    chains = Chains(orders, np.tile(np.array(shares)[..., None], (2, 2, 1, 1, 1)))
    expected = [sum(e / len(of) for of, e in effects.items() if k in of) for k in range(6)]
    found = kinds.compute("shapley", runs(6), Estimate(chains=chains), "known").values[..., 0]
    np.testing.assert_allclose(found, [expected] * 3, atol=1e-12)


@given(st.integers(2, 12), st.integers(0, 1000))
def test_each_input_takes_each_place_equally_often(d, seed):
    orders = latin_orders(3, 2, d, seed)
    assert (np.sort(orders, axis=2) == np.arange(d)).all()
    assert (np.sort(orders, axis=1) == np.repeat(np.arange(d), 2)[:, None]).all()


def test_errors_that_subsets_share_cancel_in_a_difference():
    shared, own = np.full((1, 1), 0.1), ZERO + 0.1
    shares = {(0,): 0.7, (1,): 0.4, (0, 1): 0.3}
    for parts, margin in (((ZERO, ZERO, shared), 0.05), ((own, own), 0.05 * 3**0.5)):
        estimate = Estimate({s: Risk(ZERO + share, *parts) for s, share in shares.items()})
        value, low, high = kinds.compute("shapley", runs(2), estimate, "known").values[:, 0, 0]
        assert (value, value - low, high - value) == pytest.approx((0.2, margin, margin))


def test_a_new_method_is_one_module_and_one_line(monkeypatch):
    def estimate(request):
        left = {s: ZERO + 1 - SHARES[list(s)].sum() for s in request.subsets}
        return [Estimate({s: Risk(share, ZERO, ZERO) for s, share in left.items()})]

    module = SimpleNamespace(estimate=estimate)
    monkeypatch.setitem(sys.modules, f"{methods.__name__}.oracle", module)
    monkeypatch.setitem(methods.MODULES, "oracle", "oracle")
    monkeypatch.setattr(dispatch, "METHODS", ("auto", *methods.MODULES))
    result = indices(normal_runs(n1=64, total=True, shapley=True), "mean", method="oracle")
    for kind in ("first_order", "total_order", "shapley"):
        np.testing.assert_allclose(result[kind][0], SHARES)
    assert result.feature_low < 0 < result.feature_high
