"""Tables that are no sample get a warning, and samples that resemble them do not."""

import numpy as np
import pytest
from scipy import optimize

import gosa_dist as gosa
from gosa_dist._analysis import runs_from_table
from gosa_dist._analysis.diagnostics.designs import no_sample


def sweeps(inputs, steps):
    x = np.full((inputs * steps + 1, inputs), 0.5)
    for k in range(inputs):
        x[k * steps : (k + 1) * steps, k] = np.linspace(0, 1, steps)
    return x


def bowl(x):
    return ((x - 0.3) ** 2).sum(-1)


@pytest.mark.parametrize(("inputs", "steps"), [(2, 30), (4, 2), (4, 5), (10, 1), (3, 2000)])
def test_sweeps_from_a_base_case(inputs, steps):
    x = sweeps(inputs, steps)
    with pytest.warns(gosa.GosaWarning) as heard:
        result = gosa.analyze(x, x.sum(1) + x.prod(1), method="sample")
    assert any("one input at a time" in str(each.message) for each in heard)
    assert "one input at a time" in result.warning.item()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("optimiser", ["simplex", "evolution"])
def test_an_optimisers_history(optimiser, sign):
    history = []

    def objective(x):
        history.append(x.copy())
        return bowl(x)

    if optimiser == "simplex":
        optimize.minimize(objective, np.ones(4), method="Nelder-Mead")
    else:
        optimize.differential_evolution(objective, [(-1, 1)] * 3, maxiter=40, rng=0)
    x = np.random.default_rng(0).permutation(history)
    with pytest.warns(gosa.GosaWarning) as heard:
        gosa.analyze(x, sign * bowl(x), method="sample")
    assert any("crowd around the best run" in str(each.message) for each in heard)


SAMPLES = {
    "uniform": lambda rng, size: rng.random(size),
    "skewed": lambda rng, size: rng.lognormal(0, 4, size),
    "long tails": lambda rng, size: rng.normal(size=size) / abs(rng.normal(size=(size[0], 1))),
    "nearly equal": lambda rng, size: rng.normal(size=(size[0], 1)) + rng.normal(0, 0.01, size),
    "mostly zero": lambda rng, size: rng.normal(size=size) * (rng.random(size) < 0.1),
    "one-hot": lambda rng, size: np.eye(size[1])[rng.integers(size[1], size=size[0])],
    "three levels": lambda rng, size: rng.integers(3, size=size),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_gets_no_such_warning(name):
    rng = np.random.default_rng(0)
    for size in [(30, 2), (100, 3), (1000, 2), (1000, 8)] * 10:
        x = SAMPLES[name](rng, size)
        for y in (x.sum(1), bowl(x), x[:, 0]):
            assert no_sample(runs_from_table(x, y)) == []
