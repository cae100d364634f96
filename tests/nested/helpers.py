import warnings

import numpy as np
from scipy import special, stats

import gosa_dist as gosa
from benchmarks.in_memory import make_runs
from gosa_dist._analysis import indices

SLOPES = np.array([1.0, 2.0, 3.0])
EVERY_KIND = [
    "mean",
    "median",
    "quantile:0.8",
    "quantile-tail:0.6",
    "exceedance:1",
    "probability-tail:1",
    "density",
    "density-basis:4",
    "likelihood:normal-scale",
]


def linear(x):
    return x @ SLOPES


def normal_runs(function=linear, d=3, **design):
    """Return runs on standard normal inputs."""
    return make_runs(function, special.ndtri, d, **({"n1": 512, "points": 64, "n2": 64} | design))


def exponential(u):
    return -np.log1p(-u)


def nested(runs, goals, method="nested", **options):
    return indices(runs, goals, method=method, scheduler="sync", **options)


def quietly(function, *arguments, **options):
    """Call a function whose design is too small, on purpose, for it not to warn."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gosa.GosaWarning)
        return function(*arguments, **options)


def campaign(folder, function=linear, inputs=None, **design):
    """Return a finished campaign, by default on three standard normal inputs."""
    made = gosa.Campaign.create(
        folder / "study.zarr",
        inputs=inputs or {name: stats.norm() for name in "abc"},
        model=gosa.PythonModel(function, vectorized=True),
        design=gosa.Design(**design),
        seed=1,
    )
    made.run("serial", progress=False)
    return made


def assert_near(result, expected, within, kind="first_order"):
    np.testing.assert_allclose(result[kind].squeeze(), np.squeeze(expected), atol=within, rtol=0)


def assert_same(one, other, within=1e-9):
    """Compare every index and interval of two results."""
    names = [name for name in one if name.startswith(("first_order", "total_order", "group"))]
    for name in (name for name in names if not name.endswith("method")):
        np.testing.assert_allclose(one[name], other[name], atol=within, rtol=0, equal_nan=False)
