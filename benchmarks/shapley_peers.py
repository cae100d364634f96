"""Other libraries' Shapley effects for the mean, as functions of a model, its runs and a seed."""

import contextlib
import io

import numpy as np
import pandas as pd

from benchmarks.in_memory import model_runs


def shapleyx(model, runs, seed):
    """A sparse polynomial surrogate of our own sample, then Monte Carlo on every subset.

    Its default degrees, 10 and 5, swing widely beyond the runs, so they are lowered for inputs
    without bounds. It is given the true marginals and copula.
    """
    from shapleyx import rshdmr
    from shapleyx.utilities.mc_shapley import GaussianCopulaArbitrary

    sample = model_runs(model, seed=seed, n1=runs)
    names = [column.name for column in sample.columns]
    bounded = all(np.isfinite(each.support()).all() for each in model.distributions)
    table = pd.DataFrame(sample.x, columns=names).assign(Y=sample.y)
    with contextlib.redirect_stdout(io.StringIO()):
        fit = rshdmr(table, polys=[10, 5] if bounded else [4, 3, 2], resampling=False, n_jobs=1)
        for step in (fit.transform_data, fit.legendre_expand, fit.run_regression, fit.run_stats):
            step()
        fit.eval_all_indices()
        marginals = dict(zip(names, model.distributions, strict=True))
        law = GaussianCopulaArbitrary(marginals, getattr(model, "correlation", np.eye(model.d)))
        found = fit.get_mc_shapley(law, N=100_000, random_state=seed, k_max=None)
    return found["effect"].to_numpy()


def salib(model, runs, seed):
    """Goda's estimator on its own design, which needs independent inputs."""
    from SALib.analyze import shapley as analysis
    from SALib.sample import shapley

    if hasattr(model, "correlation"):
        return np.full(model.d, np.nan)
    names = [f"x{k}" for k in range(model.d)]
    cube = {"num_vars": model.d, "names": names, "bounds": [[0, 1]] * model.d}
    u = shapley.sample(cube, runs // (model.d + 1), seed=seed)
    return analysis.analyze(cube, u, model.function(model.quantiles(u)))["shapley_normalized"]


PEERS = {"shapleyx": shapleyx, "SALib": salib}
