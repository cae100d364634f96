"""The tables that gosa.analyze takes, and those that it refuses."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gosa_dist as gosa
from tests.sample.helpers import linear, normal_points

X = normal_points(128)
Y = linear(X)
FRAME = pd.DataFrame(X, columns=["x1", "x2", "x3"])


def by_sample(x, y, **options):
    return gosa.analyze(x, y, method="sample", **options)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (FRAME, Y),
        (FRAME.to_dict("list"), list(Y)),
        (X.tolist(), Y[:, None]),
        (FRAME.astype(str), Y),
        (FRAME, pd.Series(Y)[::-1]),
    ],
    ids=["frame", "dict", "lists", "numbers as text", "rows matched by label"],
)
def test_forms_of_a_table(x, y):
    xr.testing.assert_allclose(by_sample(x, y).first_order, by_sample(X, Y).first_order)


def test_the_users_arrays_are_left_alone():
    x, y = X.copy(), Y.copy()
    x[0, 0] = np.nan
    with pytest.warns(gosa.GosaWarning, match="1 of 128 runs failed"):
        result = gosa.analyze(x, y)
    assert result.runs_left_out == 1
    np.testing.assert_array_equal(y, Y)


def test_many_missing_values_need_permission():
    y = np.where(np.arange(128) < 16, np.inf, Y)
    with pytest.raises(gosa.GosaError, match="16 of 128 runs failed.*allow_failed=True"):
        by_sample(X, y)
    with pytest.warns(gosa.GosaWarning, match="left out"):
        allowed = by_sample(X, y, allow_failed=True)
    xr.testing.assert_allclose(allowed.first_order, by_sample(X[16:], Y[16:]).first_order)


@pytest.mark.parametrize("method", ["sample", "emulator"])
def test_a_constant_input_has_no_effect(method):
    result = gosa.analyze(FRAME.assign(fixed=9.81), Y, method=method)
    assert result.first_order.sel(input="fixed").item() < 1e-6


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        (X, Y[:-1], {}, r"x has 128 rows, so y must have the shape \(128,\)"),
        (X[:3], Y[:3], {}, "at least 4 runs"),
        (X[:0], Y[:0], {}, "it is empty"),
        (X[None], Y, {}, "must be a DataFrame or an"),
        (np.zeros((4, 2000)), Y[:4], {}, "pass x.T"),
        (X, Y + 1j, {}, "complex"),
        (X + 1j, Y, {}, "'x1' is complex"),
        (X, ["high"] * 128, {}, "must hold real numbers"),
        (FRAME.set_axis(list("aab"), axis=1), Y, {}, "Two inputs are named 'a'"),
        (FRAME.assign(notes=np.nan), Y, {}, "Leave out the empty columns: 'notes'"),
        ({"a": ["n/a!", *Y[1:]]}, Y, {}, "holds numbers, but also the text 'n/a!'"),
        (X, Y, {"groups": ["x1", "x2"]}, "A group is a list"),
        (X, Y, {"groups": [["x1", "x9"]]}, "names no input 'x9'"),
        (X, Y, {"method": "nested"}, "needs conditional runs"),
        (X, Y, {"method": "emulater"}, "emulator"),
        (X, Y, {"seed": -1}, "A seed must be"),
    ],
)
def test_bad_input_is_named(x, y, options, message):
    with pytest.raises(gosa.InputError, match=message):
        gosa.analyze(x, y, **options)
