"""What must change no index: offsets, units, chunks, the scheduler and the other goals."""

from dataclasses import replace
from functools import cache

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from benchmarks.in_memory import make_runs
from gosa_dist._analysis import indices, reducer
from gosa_dist._analysis.methods.nested import outer
from tests.nested.helpers import EVERY_KIND, assert_same, nested, normal_runs, quietly

SMALL = {"n1": 100, "points": 24, "n2": 14, "total": True}
METHODS = ["nested", "paper"]


def model(x):
    return x[:, 0] + np.exp(x[:, 1] / 2) * x[:, 2]


@pytest.mark.parametrize("method", METHODS)
def test_the_offset_and_units_of_the_output(method):
    def result(scale, offset):
        at = scale + offset
        goals = ["mean", "quantile:0.8", "quantile-tail:0.6", "density", "density-basis:4"]
        goals += [f"exceedance:{at}", f"probability-tail:{at}", f"density:{scale / 2}"]
        runs = normal_runs(lambda x: scale * model(x) + offset, **SMALL)
        return quietly(nested, runs, goals, method)

    expected = result(1, 0)
    for scale, offset in [(1e-100, 1e-94), (1e100, -3e100)]:
        assert_same(result(scale, offset), expected, 1e-6)


@pytest.mark.parametrize("family", ["normal-scale", "exponential"])
def test_the_units_of_a_scale_family(family):
    one, other = (
        nested(normal_runs(lambda x, k=k: k * abs(model(x)), **SMALL), f"likelihood:{family}")
        for k in (1, 1e-200)
    )
    assert_same(one, other, 1e-6)


def test_the_offsets_and_units_of_the_inputs():
    scale, offset = np.array([1e-9, 1e9, 1]), np.array([0, 5e9, 1e4])
    moved = make_runs(
        lambda x: model((x - offset) / scale),
        lambda u: scale * special.ndtri(u) + offset,
        3,
        **SMALL,
    )
    one, other = (
        quietly(nested, runs, EVERY_KIND) for runs in (moved, normal_runs(model, **SMALL))
    )
    assert_same(one, other, 1e-6)


@cache
def unchunked(method, sampler):
    def with_failures(x):
        return np.where(x[:, :1] > 2.2, np.nan, np.column_stack([model(x), x[:, 1] + x[:, 2]]))

    runs = normal_runs(with_failures, sampler=sampler, **SMALL)
    return runs, quietly(nested, runs, ["mean", "quantile:0.8"], method, allow_failed=True)


@settings(max_examples=6)
@given(
    st.sampled_from(METHODS),
    st.sampled_from(["sobol", "random"]),
    st.tuples(st.integers(7, 100), st.integers(3, 24), st.integers(5, 14), st.integers(1, 2)),
    st.sampled_from(["sync", "threads"]),
)
def test_chunks_and_the_order_of_tasks(method, sampler, sizes, scheduler):
    (runs, expected), (rows, points, inners, components) = unchunked(method, sampler), sizes
    chunked = replace(
        runs,
        x=da.from_array(runs.x, (rows, -1)),
        y=da.from_array(runs.y, (rows + 1, components)),
        conditional=replace(
            runs.conditional, y=runs.conditional.y.rechunk((1, points, inners, components))
        ),
    )
    options = {"method": method, "allow_failed": True, "scheduler": scheduler}
    assert_same(
        quietly(indices, chunked, expected.goal.values.tolist(), **options), expected, 1e-12
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_design_too_large_to_keep_each_point_gives_the_same_indices(monkeypatch, method):
    runs = normal_runs(model, n1=2048, points=1100, n2=64, total=True)
    whole = nested(runs, ["mean", "median"], method)
    monkeypatch.setattr(reducer, "_SLAB", 2**14)
    monkeypatch.setattr(outer, "_KEPT", 256)
    pieces = nested(runs, ["mean", "median"], method)
    for kind in ("first_order", "total_order"):
        np.testing.assert_allclose(
            pieces[kind], whole[kind], atol=0.01 if method == "nested" else 1e-12
        )
        assert (pieces[f"{kind}_low"] <= whole[f"{kind}_high"]).all()
        assert (whole[f"{kind}_low"] <= pieces[f"{kind}_high"]).all()


def test_the_other_goals_and_components():
    alone = quietly(nested, normal_runs(model, **SMALL), "quantile:0.8")
    runs = normal_runs(lambda x: np.column_stack([x[:, 0], model(x)]), **SMALL)
    together = quietly(nested, runs, EVERY_KIND)
    assert_same(alone, together.sel(goal=["quantile:0.8"], t=1))
