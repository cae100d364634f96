"""Fits the emulator, integrates it over the inputs' law, and says how far it can be trusted."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from gosa_dist import _emulators
from gosa_dist._analysis.diagnostics import Diagnostic, diagnose
from gosa_dist._analysis.diagnostics.cautions import thin_sample
from gosa_dist._analysis.diagnostics.reach import reach
from gosa_dist._analysis.goals import undefined
from gosa_dist._analysis.methods.contract import Estimate, Goal, Request, Risk, Subset
from gosa_dist._analysis.methods.emulated import reduced, tuned
from gosa_dist._analysis.methods.emulated.grids import Grids
from gosa_dist._analysis.methods.emulated.integration import Integrator
from gosa_dist._analysis.methods.emulated.scoring import TERMS, Target
from gosa_dist._analysis.runs import Floats, Ints
from gosa_dist._analysis.table.copula import Inferred
from gosa_dist._analysis.table.layout import Layout, shuffled
from gosa_dist._contrasts import Undefined
from gosa_dist._emulators import DRAWS, Reduced, Stack

_TOGETHER = 16  # components whose predictions are in memory at once
_BESIDE = 1024  # runs of the sample that are fitted beside placed and reused ones
_JUDGES = 64  # runs of the sample that can choose a blend alone
_DRAWN = 2048
_INFERRED = 2**16  # runs from which a law is inferred


def fitted(request: Request) -> Stack | Reduced:
    """Return the emulators of the request's runs."""
    categories = np.array([column.kind == "category" for column in request.runs.columns])
    x, y = request.training
    if request.runs.extra:
        # Emulators take only so many runs, and a long sample must not crowd out the others.
        kept = np.r_[: min(len(request.sample[1]), _BESIDE), len(request.sample[1]) : len(y)]
        x, y = x[kept], y[kept]
    # Morris trajectories and quadrature nodes, under a law that is continuous.
    real = (v for v, c in zip(x.T, request.runs.columns, strict=True) if c.kind == "real")
    gridded = bool(request.runs.extra) and any(len(np.unique(v)) <= len(v) / 2 for v in real)
    fit = _emulators.fit_reduced if y.shape[1] > tuned.REDUCED else _emulators.fit
    return fit(*shuffled(x, y, request.seed), categories, request.seed, gridded)


def predicted_sample(request: Request) -> Floats:
    """Return the (n, component) predictions at a sample of the law, and the sample's own runs."""
    stack, x = fitted(request), _drawn(request)
    with threadpool_limits(1, "blas"):
        return np.vstack([stack.roughly(x), request.sample[1][:_BESIDE]])


def _drawn(request: Request) -> Floats:
    assert request.runs.law, "Only a study's runs can be placed or reused."
    points = qmc.Sobol(len(request.runs.columns), rng=request.seed).random(_DRAWN)
    return request.runs.law.sample(points.clip(1e-12))


def estimate(request: Request) -> list[Estimate]:
    """Return the risk of every subset asked for. The runs must be within the emulator's limits."""
    runs, stack = request.runs, fitted(request)
    # After failures the indices describe the runs that worked, and not the study's inputs.
    unusable = runs.failed and not _emulators.obstacle(*request.sample[0].shape)
    law, draws = None if unusable else runs.law, []
    checks = reach(runs, stack.x, _drawn(request)) if runs.extra else []
    if law is None:
        x = shuffled(*request.sample, request.seed)[0][:_INFERRED]
        inferred = Inferred(x, runs.columns, Layout(x, runs.sampler).even)
        rng = np.random.default_rng(request.seed)
        law, checks = inferred.law, [*checks, inferred.check()]
        draws = [inferred.another(rng) for _ in range(DRAWS)]
    grids = Grids(law, draws, stack.noisy.any(), request.seed)
    if isinstance(stack, Reduced):
        with threadpool_limits(1, "blas"):
            results = reduced.estimate(request, stack, grids)
    else:
        results = _by_component(request, stack, grids)
    for result in results:
        result.diagnostics[:0] = checks
    return results


def _by_component(request: Request, stack: Stack, grids: Grids) -> list[Estimate]:
    components = len(stack.noisy)
    results = [_blank(request.subsets, components) for _ in request.goals]
    targets: list[list[Target]] = [[] for _ in request.goals]
    judges = judges_of(request, stack)
    with threadpool_limits(1, "blas"):
        for start in range(0, components, _TOGETHER):
            part = slice(start, min(start + _TOGETHER, components))
            owners = {}
            for goal, result, own in zip(request.goals, results, targets, strict=True):
                for c in range(components)[part]:
                    if scorer := goal.scorers[c]:
                        with suppress(Undefined):
                            own.append(Target(stack, scorer, c, judges))
                            owners[own[-1]] = result
            Integrator(request, stack, grids, part).fill(owners)
    for goal, result, own in zip(request.goals, results, targets, strict=True):
        result.diagnostics += _verdict(request, stack, goal, own, result)
    return results


def judges_of(request: Request, stack: Stack) -> Ints | None:
    """Return the sample's rows among placed runs, if they are enough to choose the blend.

    Placed runs crowd where every emulator errs, and would favour one that is poor elsewhere.
    """
    if not request.runs.extra:
        return None
    own = set(map(tuple, request.sample[0][:_BESIDE]))
    rows = np.flatnonzero([tuple(row) in own for row in stack.x])
    return rows if len(rows) >= _JUDGES else None


def _blank(subsets: Iterable[Subset], components: int) -> Estimate:
    zero = np.zeros(components)
    least = zero + tuned.RESOLUTION
    risks = {s: Risk(zero + np.nan, least, least, np.zeros((components, TERMS))) for s in subsets}
    return Estimate(risks, noise=zero.copy())


def _verdict(
    request: Request, stack: Stack, goal: Goal, targets: Sequence[Target], result: Estimate
) -> list[Diagnostic]:
    """Say how the emulator did on held-out runs, and whether it can stand in for missing ones."""
    found = []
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
        found.append(misfit._replace(severity="doubt") if useless else misfit)
    else:
        shares = zip(stack.emulators, np.mean([t.weights for t in targets], axis=0), strict=True)
        weights = {emulator.name: share for emulator, share in shares if share}
        figures = {"unexplained": unexplained.mean(), "weights": weights}
        found.append(diagnose("emulator_fit", **figures, noisy=stack.noisy.any()))
    if not all(_trusted(request, each, result) for each in targets):
        found += thin_sample(goal, request.training[1], request.runs.output)
    return found


def _trusted(request: Request, target: Target, result: Estimate) -> bool:
    """Whether the emulator is nearly exact, with a run in the goal's tail to check it there."""
    scorer, y = target.scorer, request.training[1][:, target.component]
    in_tail = scorer.tail * len(y)
    if request.runs.extra and scorer.size == 1 and target.component in result.features:
        above = scorer.prepare(y) > result.features[target.component].theta
        in_tail = min(above.sum(), (~above).sum())
    return in_tail >= 1 and max(target.unexplained, target.error) < tuned.TRUSTED
