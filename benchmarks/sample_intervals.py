"""How honest and how sharp the intervals of the method `sample` are.

    python -m benchmarks.sample_intervals [--seeds N] [--only SECTION]... [--cache DIR] [--tuning]

It takes about 7 minutes on one core. The exit status is 1 if an interval holds the true value
less than 90% of the time, or if the typical half-width is over 3 times the error.
"""

import warnings
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import special, stats
from scipy.stats import qmc

import gosa_dist as gosa
from benchmarks.in_memory import make_runs, model_runs
from benchmarks.models import AWKWARD, ROUGH, STANDARD, Model, feature, true_indices
from benchmarks.trials import GOALS, Trials, main
from benchmarks.tuning_models import TUNING
from gosa_dist._analysis import indices
from gosa_dist._analysis.methods.sample.feature import feature as sample_feature
from gosa_dist._analysis.table.layout import Layout
from gosa_dist._contrasts import NoRisk, parse_goal
from gosa_dist._study import Points

DESIGNS = tuple(product((256, 4096), ("sobol", "random")))
SLACK = 0.0002  # the true indices' own error
COVERAGE, WIDTH = 0.9, 3
NORMAL = stats.norm()
OUTPUTS = (
    Model("lognormal", lambda x: np.exp(x.sum(1) / 3**0.5), (NORMAL,) * 3, 3.6),
    Model("student 3", lambda x: x.sum(1), (stats.t(3), NORMAL, NORMAL), 2.6),
    Model("pareto 2.5", lambda x: x[:, 0] + x[:, 1] / 3, (stats.pareto(2.5), NORMAL), 2.6),
    Model("counts", lambda x: np.floor(np.exp(x.sum(1) / 2)), (NORMAL,) * 3, 3),
    Model("rare loss", lambda x: np.maximum(x.sum(1) - 3.5, 0), (NORMAL,) * 3, 1),
)
"""Skewed, heavy-tailed, tied and mostly zero. The last one's threshold has a chance of 0.005."""
CORRELATED = {
    "three inputs": ([1, 1, 2], {(1, 2): 0.5}),
    "idle inputs": ([2, 1, 0, 0, 0], {(0, 2): 0.9, (1, 3): -0.2}),
    "chain": (0.8 ** np.arange(8), {(k, k + 1): 0.45 for k in range(7)}),
}
"""The slopes of a sum of standard normals, and their correlations."""


class Report(Trials):
    """Prints tables of the models that are judged."""

    def __init__(self, seeds, folder, tuning):
        super().__init__(seeds, folder)
        self.models = TUNING if tuning else STANDARD + AWKWARD + ROUGH
        print("Each cell has the coverage, the mean half-width over the error, and that error.")

    def table(self, title, errors, slack=1e-12):
        """Print each name's (3, trial, goal) errors of the estimate and of its interval's ends."""
        print(f"\n| {title:<32} |", " | ".join(f"{goal:>18}" for goal in GOALS), "|")
        print("|---" * (1 + len(GOALS)) + "|")
        rows = {}
        for name, (error, low, high) in errors.items():
            rms = np.sqrt(np.nanmean(error**2, 0))
            width = np.mean(high - low, 0) / 2 / np.where(rms > 1e-12, rms, np.nan)
            rows[name] = np.array([((low <= slack) & (high >= -slack)).mean(0), width, rms])
        held, width, rms = np.stack(list(rows.values()), 1)
        summary = held.min(0), np.nanmedian(width, 0), np.sqrt((rms**2).mean(0))
        rows["worst, median, root mean square"] = np.array(summary)
        for name, cells in rows.items():
            texts = (f"{a:4.0%} {b:4.1f}x {c:7.4f}" for a, b, c in cells.T)
            print(f"| {name:<32} |", " | ".join(texts), "|", flush=True)
        return held.min() >= COVERAGE and summary[1].max() <= WIDTH


def _first_order(campaigns, goals):
    """Return (3, campaign, goal, input)."""
    results = [indices(runs, goals, method="sample") for runs in campaigns]
    return np.array(
        [[each["first_order" + end] for each in results] for end in ("", "_low", "_high")]
    )


def _pooled(errors):
    """(3, seed, goal, input) -> (3, trial, goal)."""
    return errors.swapaxes(2, 3).reshape(3, -1, len(GOALS))


def independent(report):
    """First order, over all inputs."""
    met = True
    for n1, sampler in DESIGNS:
        errors, large = {}, []
        for model in report.models:
            truth = report.kept(f"true_indices {model.name}", true_indices, model)
            runs = (model_runs(model, n1=n1, sampler=sampler, seed=s) for s in range(report.seeds))
            found = _first_order(runs, model.goals) - truth
            errors[model.name] = _pooled(found)
            large += list(((found[1] <= SLACK) & (found[2] >= -SLACK))[:, truth > 0.05].flat)
        met &= report.table(f"{n1:,} runs, {sampler}", errors, SLACK)
        print(f"\nOf the indices above 0.05, {np.mean(large):.0%} are in their intervals.")
    return met


def exact_first_order(slopes, correlation, chance):
    """Return the (goal, input) indices of a sum of standard normals, and the goals."""
    variance, level = slopes @ correlation @ slopes, special.ndtri(chance)
    share = (correlation @ slopes) ** 2 / variance
    both = chance - 2 * special.owens_t(level, np.sqrt((1 - share) / (1 + share)))
    spread, exceeding = 1 - np.sqrt(1 - share), (both - chance**2) / (chance * (1 - chance))
    goals = ("mean", "median", "quantile:0.95", f"exceedance:{-level * variance**0.5}")
    return np.array([share, spread, spread, exceeding]), goals


def dependent(report):
    """First order under a Gaussian copula: of a campaign, and of its runs read as a table."""
    met = True
    for n1, sampler in DESIGNS:
        errors = {}
        for name, (slopes, pairs) in CORRELATED.items():
            slopes, matrix = np.array(slopes, float), np.eye(len(slopes))
            for (j, k), value in pairs.items():
                matrix[j, k] = matrix[k, j] = value
            truth, goals = exact_first_order(slopes, matrix, 0.1)
            design = {"n1": n1, "sampler": sampler, "correlation": matrix}
            runs = [
                make_runs(slopes.__rmatmul__, special.ndtri, len(slopes), seed=seed, **design)
                for seed in range(report.seeds)
            ]
            errors[name] = _pooled(_first_order(runs, goals) - truth)
            if sampler == "sobol":
                tables = [replace(each, law=None, sampler=None) for each in runs]
                errors[f"{name}, as a table"] = _pooled(_first_order(tables, goals) - truth)
        met &= report.table(f"{n1:,} runs, {sampler}", errors)
    return met


def _true_features(model):
    """Return (goal,), from 4 million Sobol' points."""
    cubes = (qmc.Sobol(len(model.distributions), rng=s).random(2**19) for s in range(8))
    y = np.concatenate([model.function(model.quantiles(u)) for u in cubes])
    return np.array([feature(goal, y) for goal in model.goals], float)


def _features(model, n1, sampler, seed):
    """Return (3, goal). This is what `indices` gives, without the time that the indices take."""
    x = model.quantiles(Points.new(model.d, sampler, seed).sample(np.arange(n1)))
    y, layout, found = model.run(x, np.random.default_rng([seed, 1])), Layout(x, sampler), []
    for goal in model.goals:
        try:
            scorer = parse_goal(goal).scorer(y)
        except NoRisk as reason:
            found.append([np.nan, *reason.bound])
        else:
            own = sample_feature(scorer, y, layout)
            found.append([scorer.feature(own.theta), *own.interval])
    return np.array(found, float).T


def features(report):
    """The mean, quantile or probability, from 10 times the seeds."""
    met = True
    for n1, sampler in DESIGNS:
        errors = {}
        for model in report.models + OUTPUTS * (report.models is not TUNING):
            truth = report.kept(f"true_features {model.name}", _true_features, model)
            found = [_features(model, n1, sampler, seed) for seed in range(10 * report.seeds)]
            errors[model.name] = np.stack(found, 1) - truth
        met &= report.table(f"{n1:,} runs, {sampler}", errors)
    return met


if __name__ == "__main__":
    warnings.simplefilter("ignore", gosa.GosaWarning)
    main(__doc__, [independent, dependent, features], 20, Report, tuning="use the tuning models")
