import hashlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kstest, qmc

from gosa_dist import InputError
from gosa_dist._study.points import VERSION, Points

SAMPLERS = ("sobol", "random")


@pytest.mark.parametrize(
    ("sampler", "digest"), [("sobol", "496747ecb899e9b8"), ("random", "ca750533937cd330")]
)
def test_the_points_of_version_1_never_change(sampler, digest):
    """Stores derive their conditional inputs from these bits. A change needs a new VERSION."""
    points = Points.from_record(json.loads(json.dumps(Points.new(5, sampler, 1).record())))
    runs = np.array([0, 1, 2, 1023, 1024, 2**20 + 7, 10**9 - 1])
    inners = np.array([0, 1, 2, 63, 2048, 4097, 10**6 - 1])
    blocks = [points.inner(subset, runs // 10, inners) for subset in [(1,), (0, 2, 4)]]
    if sampler == "sobol":  # version 1 makes no use of the held inputs' columns
        blocks[0][:, 1] = blocks[1][:, ::2] = 0.5
    u = np.vstack([points.sample(runs), *blocks])
    assert hashlib.sha256(u.astype("<f8").tobytes()).hexdigest()[:16] == digest


def test_points_of_a_later_version_are_refused():
    with pytest.raises(InputError, match="Upgrade gosa-dist"):
        Points.from_record(Points.new(2, "sobol", 0).record() | {"version": VERSION + 1})


def test_the_sample_fills_the_same_boxes_as_the_sobol_sequence_of_scipy():
    ours = Points.new(12, "sobol", 3).sample(np.arange(2048))
    theirs = qmc.Sobol(12, scramble=False).random(2048)

    def occupancy(u, columns, cells):
        counts = np.histogramdd(u[:, columns], cells, [(0, 1)] * len(cells))[0]
        return np.sort(counts, axis=None)

    for k in range(12):
        assert (occupancy(ours, [k], [2048]) == 1).all()
        for cells in ([32, 64], [4, 512]):
            pair = [k, (k + 5) % 12]
            assert (occupancy(ours, pair, cells) == occupancy(theirs, pair, cells)).all()


def test_half_blocks_are_independent_and_as_even_as_a_nested_scramble():
    at, inners = np.divmod(np.arange(4000 * 32), 32)
    u = Points.new(3, "sobol", 1).inner((0,), at, inners).reshape(4000, 32, 3)[..., 1:]
    means = np.hstack([u[:, ::2].mean(axis=1), u[:, 1::2].mean(axis=1)])
    # One independent uniform point in each of 16 strata.
    np.testing.assert_allclose(means.std(axis=0), (12 * 16**3) ** -0.5, rtol=0.05)
    np.testing.assert_allclose(np.corrcoef(means.T), np.eye(4), atol=0.06)
    assert kstest(u[:, 5, 1], "uniform").pvalue > 0.001


def test_random_points_share_one_inner_sample_that_is_not_the_sample():
    points, n = Points.new(3, "random", 1), np.arange(5000)
    inner = points.inner((0,), 0 * n, n)
    np.testing.assert_array_equal(inner, points.inner((1, 2), 0 * n + 7, n))
    both = np.hstack([inner, points.sample(n)])
    np.testing.assert_allclose(np.corrcoef(both.T), np.eye(6), atol=0.06)
    assert kstest(both.ravel(), "uniform").pvalue > 0.001


@given(st.sampled_from(SAMPLERS), st.lists(st.integers(0, 10**6 - 1), min_size=1, max_size=9))
def test_a_point_does_not_depend_on_its_batch(sampler, runs):
    points, runs = Points.new(4, sampler, 2), np.array(runs)
    for make in (points.sample, lambda some: points.inner((2,), some // 7, some)):
        together = make(runs)
        np.testing.assert_array_equal(together, np.vstack([make(one) for one in runs[:, None]]))
        assert ((together > 0) & (together < 1)).all()
