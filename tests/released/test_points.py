"""A study gives the points that it gave in the first release."""

import hashlib
import json
import math

import pytest
from scipy import stats
from scipy.stats._distr_params import distcont, distdiscrete

from gosa_dist._study.from_scipy import scipy_table
from gosa_dist._study.points import Points
from gosa_dist._study.values import plain

INF = math.inf


@pytest.mark.parametrize(
    ("d", "digest"),
    [
        (1, "147df8dd881c95a0"),
        (2, "af112f2fcafc7392"),
        (3, "c289cd4b718327b8"),
        (8, "bec367981d4b3df0"),
        (50, "e03e91c45365b719"),
        (1000, "1d8533a496290c5e"),
    ],
)
def test_the_direction_numbers_are_those_of_the_first_release(d, digest):
    directions = Points.new(d, "sobol", 0).record()["directions"]
    assert hashlib.sha256(json.dumps(directions).encode()).hexdigest()[:16] == digest


@pytest.mark.parametrize(
    ("thing", "table"),
    [
        (2 * stats.Normal(), {"dist": "norm", "loc": 0, "scale": 2, "truncate": [-INF, INF]}),
        (stats.Normal() + 3, {"dist": "norm", "loc": 3, "scale": 1, "truncate": [-INF, INF]}),
        (
            3 * (2 * stats.truncate(stats.Normal(), lb=0) + 1) + 1,
            {"dist": "norm", "loc": 4, "scale": 6, "truncate": [4, INF]},
        ),
        (
            stats.exp(stats.Normal(mu=0, sigma=0.5)),
            {"dist": "lognorm", "s": 0.5, "scale": 1, "truncate": [-INF, INF]},
        ),
        (stats.make_distribution(stats.gamma)(a=2.0), {"dist": "gamma", "a": 2}),
        (
            stats.rv_histogram(([1, 3], [0, 1, 2]))(loc=1),
            {"dist": "histogram", "edges": [1, 2, 3], "weights": [0.25, 0.75]},
        ),
    ],
)
def test_scipy_objects_are_still_recorded_exactly(thing, table):
    """This fails if SciPy moves the attributes that are read: a table gives other points."""
    assert {key: plain(value) for key, value in scipy_table(thing).items()} == table


def test_every_family_of_scipy_is_recorded_by_name_and_a_namesake_is_not():
    for name, shapes in [*distcont, *distdiscrete]:
        if isinstance(name, str):
            family = getattr(stats, name)
            assert scipy_table(family(*shapes))["dist"] == family.name
    namesake = type(stats.uniform)(a=-1.0, b=1.0, name="uniform")
    assert scipy_table(namesake())["dist"] == "histogram"
