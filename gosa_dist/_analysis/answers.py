"""One goal's indices and feature, by one method or picked from several."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gosa_dist._analysis import kinds, methods
from gosa_dist._analysis.diagnostics import Diagnostic, diagnose
from gosa_dist._analysis.methods.contract import Estimate, Feature, Goal, Request, Risk
from gosa_dist._analysis.methods.sample.feature import feature
from gosa_dist._analysis.runs import Floats
from gosa_dist._contrasts import Pinball, Scorer


@dataclass
class Answer:
    method: str
    """The method that gave the features."""
    indices: dict[str, kinds.Indices]
    """By kind."""
    features: dict[int, Feature]
    diagnostics: list[Diagnostic]


def answers(method: str, request: Request, wanted: Sequence[str] = ()) -> list[Answer]:
    """Return one method's answer for each goal, by default with every kind that is asked."""
    runs, everything = request.runs, tuple(range(len(request.runs.columns)))
    if wanted:
        subsets, chains = kinds.subsets(wanted, runs), kinds.sampled(wanted, runs)
        request = replace(request, subsets=subsets, chains=chains)
    defined = any(any(goal.scorers) for goal in request.goals)
    estimates = (
        methods.estimate(method, request) if defined else [Estimate() for _ in request.goals]
    )
    found = []
    for goal, estimate in zip(request.goals, estimates, strict=True):
        # No conditional run holds every input.
        assumed = method in methods.CONDITIONAL and everything in request.subsets
        if assumed := assumed and bool(estimate.risks) and everything not in estimate.risks:
            estimate.risks[everything] = Risk(*np.zeros((3, len(goal.scorers))))
            estimate.diagnostics.append(diagnose("no_noise_assumed", ["group", "shapley"]))
        indices = {
            k: kinds.compute(k, runs, estimate, method) for k in wanted or kinds.wanted(runs)
        }
        for row, group in enumerate(runs.groups if assumed and "group" in indices else ()):
            if len(group) == len(everything):
                indices["group"].methods[row] = "exact"
        found.append(Answer(method, indices, estimate.features, estimate.diagnostics))
    return found


def beyond_the_runs(scorer: Scorer | None, runs: float) -> bool:
    """Whether the feature is a quantile beyond which not one of so many runs is expected."""
    return isinstance(scorer, Pinball) and scorer.knots is None and scorer.tail * runs < 1


def complete_features(answer: Answer, goal: Goal, y: Floats, fitted: int) -> None:
    """Fill in from the (n, component) sample what the method gave no feature or interval for.

    `fitted` counts the runs that the emulator has.

    A quantile beyond which no run is expected gets a bound and no estimate: an emulator cannot be
    checked there, and the most extreme run would read as a margin that does not exist.
    """
    unsupported = []
    for c, scorer in enumerate(goal.scorers):
        if scorer is None:
            continue
        own = answer.features.get(c)
        runs = own.runs if own and answer.method in methods.CONDITIONAL else len(y)
        runs = fitted if own and answer.method == "emulator" else runs
        beyond = beyond_the_runs(scorer, runs)
        if len(y) < 2 and (own is None or beyond):
            unknown = own or Feature(np.full(scorer.size, np.nan), np.nan, 0)
            answer.features[c] = replace(unknown, interval=(-np.inf, np.inf), supported=False)
        elif own is None or beyond:
            answer.features[c] = replace(feature(scorer, y[:, c]), supported=not beyond)
        elif own.interval is None and scorer.knots is None:
            ends = [float(scorer.feature(own.theta)), *(feature(scorer, y[:, c]).interval or ())]
            answer.features[c] = replace(own, interval=(min(ends), max(ends)))
        unsupported += [c] * beyond
    if unsupported and (scorer := goal.scorers[unsupported[0]]):
        low, high = answer.features[unsupported[0]].interval or (np.nan, np.nan)
        figures = (
            {"side": "least", "bound": low} if high == np.inf else {"side": "most", "bound": high}
        )
        figures |= {"runs": fitted, "needed": math.ceil(math.log(0.025) / math.log1p(-scorer.tail))}
        figures |= {
            "in_tail": scorer.tail * fitted,
            "count": len(unsupported),
            "components": len(goal.scorers),
        }
        answer.diagnostics.append(diagnose("feature_unsupported", ["feature"], **figures))
