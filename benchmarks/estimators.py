"""Each method, and each other library, as a function of a model, a number of runs and a seed.

All return (3, goal, input): the estimates and their intervals' ends, NaN where there are none.
"""

import math
import warnings
from functools import partial

import numpy as np
from scipy import stats
from scipy.stats import qmc

from benchmarks.in_memory import model_runs
from gosa_dist import GosaWarning
from gosa_dist._analysis import indices


def own(method, model, runs, seed):
    """One of this package's methods, on the design that docs/budget.md advises."""
    design = {"n1": runs}
    if method == "nested":
        n1 = min(runs // 4, 1024)
        design |= {"n1": n1, "n2": 64, "points": min((runs - n1) // (64 * model.d), n1)}
    elif method == "paper":
        n1 = math.isqrt(runs // model.d)
        design |= {"n1": n1, "n2": (runs - n1) // (n1 * model.d), "sampler": "random"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GosaWarning)
        result = indices(model_runs(model, seed=seed, **design), model.goals, method=method)
    return np.array([result["first_order" + end].values for end in ("", "_low", "_high")])


def scipy_sobol(model, runs, seed):
    """Saltelli's design, whose size must be a power of 2: the nearest to the runs."""
    result = stats.sobol_indices(
        func=lambda x: model.function(x.T)[None],
        n=2 ** round(math.log2(runs / (model.d + 2))),
        dists=model.distributions,
        rng=seed,
    )
    return _mean_only(model, result.first_order)


def salib_sobol(model, runs, seed):
    """Saltelli's design, of the same size as SciPy's."""
    from SALib.analyze import sobol as analysis
    from SALib.sample import sobol

    size = 2 ** round(math.log2(runs / (model.d + 2)))
    u = sobol.sample(_cube(model), size, calc_second_order=False, seed=seed)
    y = model.function(model.quantiles(u))
    result = analysis.analyze(_cube(model), y, calc_second_order=False, num_resamples=2, seed=1)
    return _mean_only(model, result["S1"])


def salib_rbd_fast(model, runs, seed):
    """SALib's estimator for a plain sample, on Sobol' points."""
    from SALib.analyze import rbd_fast

    u = qmc.Sobol(model.d, rng=seed).random(runs)
    y = model.function(model.quantiles(u))
    return _mean_only(model, rbd_fast.analyze(_cube(model), u, y, num_resamples=2, seed=1)["S1"])


def openturns_chaos(model, runs, seed):
    """Polynomial chaos on Sobol' points, with its default basis.

    Its selection of terms is on for few runs or few inputs. Otherwise it takes minutes a fit,
    and the full basis is fitted on the unit cube: on an unbounded input it would be far off.
    """
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    sparse = runs <= 256 or model.d < 4
    ot.ResourceMap.SetAsBool("FunctionalChaosAlgorithm-Sparse", sparse)
    families = {
        "uniform": lambda each: ot.Uniform(*each.support()),
        "expon": lambda each: ot.Exponential(1 / each.mean()),
        "gumbel_r": lambda each: ot.Gumbel(each.args[1], each.args[0]),
        "triang": lambda each: ot.Triangular(each.support()[0], each.mean(), each.support()[1]),
    }
    u = qmc.Sobol(model.d, rng=seed).random(runs)
    x, marginals = model.quantiles(u), [families[e.dist.name](e) for e in model.distributions]
    chaos = ot.FunctionalChaosAlgorithm(
        ot.Sample(x if sparse else u),
        ot.Sample(model.function(x)[:, None]),
        ot.JointDistribution(marginals if sparse else [ot.Uniform(0, 1)] * model.d),
    )
    chaos.run()
    result = ot.FunctionalChaosSobolIndices(chaos.getResult())
    return _mean_only(model, [result.getSobolIndex(k) for k in range(model.d)])


def _cube(model):
    names = [f"x{k}" for k in range(model.d)]
    return {"num_vars": model.d, "names": names, "bounds": [[0, 1]] * model.d}


def _mean_only(model, first_order):
    values = np.full((3, len(model.goals), model.d), np.nan)
    values[0, 0] = first_order
    return values


ESTIMATORS = {
    **{name: partial(own, name) for name in ("auto", "emulator", "sample", "nested", "paper")},
    "SciPy sobol_indices": scipy_sobol,
    "SALib sobol": salib_sobol,
    "SALib rbd_fast": salib_rbd_fast,
    "OpenTURNS chaos": openturns_chaos,
}
