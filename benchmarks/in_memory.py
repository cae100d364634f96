"""A campaign's runs without a store or a cluster, to judge the estimators quickly."""

from dataclasses import replace
from functools import partial
from itertools import combinations

import dask.array as da
import numpy as np

from gosa_dist._analysis import Conditional, Extra, Runs
from gosa_dist._columns import Column
from gosa_dist._contrasts import parse_goal
from gosa_dist._placement import Aim, next_round
from gosa_dist._study import Law, Points


class _Marginal:
    """A distribution given by its quantile function, and taken to be continuous."""

    def __init__(self, ppf):
        self.ppf = ppf

    def cell(self, u):
        return None


def _column(quantiles, d, k, u):
    cube = np.full((u.size, d), 0.5)
    cube[:, k] = u.ravel()
    return np.asarray(quantiles(cube), float)[:, k].reshape(u.shape)


def make_runs(function, quantiles, d, *, n1, n2=0, points=None, seed=0, **design):
    """Return the `Runs` that a campaign with this design would store.

    `function` maps (n, d) inputs to (n,) or (n, component) outputs, with NaN for a failed run.
    `quantiles` maps points of the unit cube to inputs, or lists each input's quantile function.
    `design` may hold `sampler`, `total`, `shapley`, `groups` (as positions), `kinds` (of the
    columns) and a copula's `correlation`.
    """
    sampler, total = design.get("sampler", "sobol"), design.get("total", False)
    groups = tuple(map(tuple, design.get("groups", ())))
    kinds = design.get("kinds") or ["real"] * d
    cube = Points.new(d, sampler, seed)
    columns = [partial(_column, quantiles, d, k) for k in range(d)]
    law = Law(
        list(map(_Marginal, columns if callable(quantiles) else quantiles)),
        design.get("correlation"),
    )
    x = law.sample(cube.sample(np.arange(n1)))
    y = np.asarray(function(x), float)
    others = [tuple(j for j in range(d) if j != k) for k in range(d)] if total else []
    shapley = design.get("shapley", False)
    if shapley and n2:
        others = [each for size in range(2, d) for each in combinations(range(d), size)]
    more = [tuple(sorted(each)) for each in (*groups, *others) if 0 < len(each) < d]
    subsets = tuple(dict.fromkeys([(k,) for k in range(d)] + more))

    def inputs(position, at, inners):
        subset = subsets[position]
        return law.given(subset, cube.sample(at), cube.inner(subset, at, inners))

    return Runs(
        "y",
        tuple(Column(f"x{k + 1}", kind) for k, kind in enumerate(kinds)),
        x,
        y,
        failed=int(np.isnan(y.reshape(n1, -1)[:, 0]).sum()),
        dim="t" if y.ndim > 1 else None,
        sampler=sampler,
        law=law,
        groups=groups,
        total=total,
        shapley=shapley,
        conditional=_conditional(function, inputs, subsets, points or n1, n2) if n2 else None,
        seed=seed,
    )


def model_runs(model, *, seed=0, **design):
    """Return `make_runs` for a model of benchmarks.models."""
    rng = np.random.default_rng([seed, 1])
    design.setdefault("correlation", getattr(model, "correlation", None))
    quantiles = [each.ppf for each in model.distributions[: model.d]]
    return make_runs(lambda x: model.run(x, rng), quantiles, model.d, seed=seed, **design)


def place(runs, function, goals, placed, size=16):
    """Return the `Runs` with `placed` more, chosen for the goals in rounds of this size."""
    x, y, goals = runs.x, runs.y, list(map(parse_goal, goals))
    for number in range(placed // size):
        settings = {"pending": x[:0], "count": size, "seed": runs.seed, "number": number}
        new = next_round(runs.law, runs.columns, x, {"y": Aim(y, goals)}, **settings).x
        x, y = np.vstack([x, new]), np.concatenate([y, function(new)])
    return replace(runs, extra=Extra(x[len(runs.x) :], y[len(runs.x) :]))


def _conditional(function, inputs, subsets, points, n2):
    at, inners = np.divmod(np.arange(points * n2), n2)
    y = np.array([function(inputs(s, at, inners)) for s in range(len(subsets))], float)
    failed = np.isnan(y.reshape(len(subsets), points * n2, -1)[..., 0]).sum(axis=1)
    y = y.reshape(len(subsets), points, n2, *y.shape[2:])
    stored = da.from_array(y, chunks=(1, *y.shape[1:]), name=False)
    waiting = da.zeros(y.shape[:3], dtype=bool)
    return Conditional(subsets, stored, failed, np.zeros_like(failed), inputs, waiting)
