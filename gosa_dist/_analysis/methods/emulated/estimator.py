"""Fits the emulator, integrates it over the inputs' law, and says how far it can be trusted."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
from threadpoolctl import threadpool_limits

from gosa_dist import _emulators
from gosa_dist._analysis.diagnostics import Diagnostic, diagnose
from gosa_dist._analysis.diagnostics.cautions import thin_sample
from gosa_dist._analysis.goals import undefined
from gosa_dist._analysis.methods.contract import Estimate, Goal, Request, Risk, Subset
from gosa_dist._analysis.methods.emulated import tuned
from gosa_dist._analysis.methods.emulated.grids import Grids
from gosa_dist._analysis.methods.emulated.integration import Integrator
from gosa_dist._analysis.methods.emulated.scoring import TERMS, Target
from gosa_dist._analysis.table.copula import Inferred
from gosa_dist._analysis.table.layout import Layout, shuffled
from gosa_dist._contrasts import Undefined
from gosa_dist._emulators import DRAWS, Stack

_TOGETHER = 16  # components whose predictions are in memory at once
_INFERRED = 2**16  # runs from which a law is inferred


def fitted(request: Request) -> Stack:
    """Return the emulators of the request's sample."""
    categories = np.array([column.kind == "category" for column in request.runs.columns])
    return _emulators.fit(*shuffled(*request.sample, request.seed), categories, request.seed)


def estimate(request: Request) -> list[Estimate]:
    """Return the risk of every subset asked for. The runs must be within the emulator's limits."""
    runs, stack = request.runs, fitted(request)
    # After failures the indices describe the runs that worked, and not the study's inputs.
    law, draws, checks = None if runs.failed else runs.law, [], []
    if law is None:
        x = shuffled(*request.sample, request.seed)[0][:_INFERRED]
        inferred = Inferred(x, runs.columns, Layout(x, runs.sampler).even)
        rng = np.random.default_rng(request.seed)
        law, checks = inferred.law, [inferred.check()]
        draws = [inferred.another(rng) for _ in range(DRAWS)]
    grids, components = Grids(law, draws, stack.noisy.any(), request.seed), len(stack.noisy)
    results = [_blank(request.subsets, components) for _ in request.goals]
    targets: list[list[Target]] = [[] for _ in request.goals]
    with threadpool_limits(1, "blas"):
        for start in range(0, components, _TOGETHER):
            part = slice(start, min(start + _TOGETHER, components))
            owners = {}
            for goal, result, own in zip(request.goals, results, targets, strict=True):
                for c in range(components)[part]:
                    if scorer := goal.scorers[c]:
                        with suppress(Undefined):
                            own.append(Target(stack, scorer, c))
                            owners[own[-1]] = result
            Integrator(request, stack, grids, part).fill(owners)
    for goal, result, own in zip(request.goals, results, targets, strict=True):
        result.diagnostics += checks + _verdict(request, stack, goal, own, result)
    return results


def _blank(subsets: Iterable[Subset], components: int) -> Estimate:
    zero = np.zeros(components)
    least = zero + tuned.RESOLUTION
    risks = {s: Risk(zero + np.nan, least, least, np.zeros((components, TERMS))) for s in subsets}
    return Estimate(risks, noise=zero.copy())


def _verdict(
    request: Request, stack: Stack, goal: Goal, targets: Sequence[Target], result: Estimate
) -> list[Diagnostic]:
    """Say how the emulator did on held-out runs, and whether it can stand in for missing ones."""
    found, n = [], len(request.sample[1])
    if lost := [c for c, each in enumerate(goal.scorers) if each and c not in result.features]:
        why = Undefined("the emulator's predictions do not vary for this goal")
        found.append(undefined(request.runs, lost, why))
    if not targets:
        return found
    unexplained = np.array([target.unexplained for target in targets])
    if poor := int((unexplained >= tuned.POOR).sum()):
        figures = {"unexplained": unexplained.max(), "limit": tuned.POOR, "count": poor}
        misfit = diagnose("emulator_misfit", **figures, components=len(goal.scorers))
        useless = unexplained.mean() >= tuned.USELESS
        found.append(misfit.replace(severity="doubt") if useless else misfit)
    else:
        shares = zip(stack.emulators, np.mean([t.weights for t in targets], axis=0), strict=True)
        weights = {emulator.name: share for emulator, share in shares if share}
        figures = {"unexplained": unexplained.mean(), "weights": weights}
        found.append(diagnose("emulator_fit", **figures, noisy=stack.noisy.any()))
    # Where not one run is expected, no run can check the emulator.
    if not all(
        max(t.unexplained, t.error) < tuned.TRUSTED and t.scorer.tail * n >= 1 for t in targets
    ):
        found += thin_sample(goal, request.sample[1], request.runs.output)
    return found
