"""How far a rare goal's answer can be trusted, and what is known where no run fails."""

import numpy as np
from scipy.special import bdtr, bdtrc, betaincinv

from gosa_dist._analysis.diagnostics import Diagnostic, diagnose
from gosa_dist._analysis.methods.contract import Request
from gosa_dist._analysis.methods.rare import tuned
from gosa_dist._analysis.runs import Floats, is_done
from gosa_dist._contrasts import Contrast, Exceedance, Quantile, meets
from gosa_dist._placement.breakdowns import Breakdowns
from gosa_dist._placement.limit import Limit, Tail
from gosa_dist._placement.tuned import LEAST, MATERIAL

_COMPARED = 2**14  # points of the importance sample on which two fits are compared


def verdict(
    request: Request, limit: Limit, tail: Tail, regions: int
) -> tuple[list[float], list[Diagnostic]]:
    """Return the goal's value with its interval's ends, and the findings about it."""
    ends, p = limit.interval(tail), float(tail.weights @ tail.fails[0])
    close = np.abs(limit.outputs - tail.limits[0]) < limit.near(tail)
    counts = {"runs": len(request.training[1]), "beyond": limit.beyond(tail)}
    found = [diagnose("rare_goal", **counts, near=close.sum(), regions=regions)]
    if close.sum() < (needed := max(tuned.NEAR_RUNS, limit.space.d)):
        found.append(diagnose("limit_unchecked", near=close.sum(), needed=needed))
    found += _last_runs(limit, tail, p)
    if (factor := limit.with_noise(tail) / p) > tuned.SETTLED:
        found.append(diagnose("limit_blurred", factor=factor, limit=tuned.SETTLED))
    if limit.misfit > tuned.ROUGH * limit.fold:
        found.append(diagnose("limit_rough", misfit=limit.misfit / limit.fold, limit=tuned.ROUGH))
    broken = _breakdowns(request, limit, tail)
    ends, moved = broken.widened(ends)
    if near := int(broken.near().sum()):
        _, low, high = limit.feature(np.append(ends[0], moved))
        found.append(diagnose("failed_near_limit", failed=near, low=low, high=high))
    if far := int(broken.lost.sum()) - near:
        share = broken.elsewhere()
        value = limit.feature(np.full(3, broken.if_failures(ends[0], share)))[0]
        said = diagnose("failed_elsewhere", failed=far, share=share, value=value)
        found.append(said if share > tuned.HARMLESS * p else said._replace(severity="note"))
    return limit.feature(ends).tolist(), found


def _last_runs(limit: Limit, tail: Tail, p: float) -> list[Diagnostic]:
    """Check the emulator of the earlier runs on the last ones, which it was least sure of."""
    last, level, found = min(tuned.LAST, len(limit.outputs) // 4), tail.limits[0], []
    earlier, y = len(limit.outputs) - last, limit.outputs[-last:]
    errors, sizes = limit.kriging.held_out(earlier)
    guesses = y - limit.sign * errors
    near = (np.minimum(y, guesses) < level + limit.near(tail)) & (
        np.maximum(y, guesses) > level - limit.near(tail)
    )
    missed = near & (np.abs(errors) > np.maximum(tuned.SURPRISE * sizes, MATERIAL * limit.fold))
    if missed.sum() >= tuned.MISSED:
        found.append(diagnose("limit_mispredicted", missed=missed.sum(), checked=near.sum()))
    some = np.random.default_rng(0).permutation(len(tail.z))[:_COMPARED]
    before = limit.sign * limit.kriging.mean(limit.at(tail.z[some]), earlier) >= level
    both = np.maximum(np.array([before, tail.fails[0, some]]) @ tail.weights[some], p / 1e6)
    if (factor := both.max() / both.min()) > tuned.SETTLED:
        found.append(diagnose("limit_unsettled", factor=factor, limit=tuned.SETTLED, runs=last))
    return found


def _breakdowns(request: Request, limit: Limit, tail: Tail) -> Breakdowns:
    runs, (x, y) = request.runs, request.sample
    if runs.failed:
        x, y = request.compute(runs.x, runs.y)
        # Pending runs look the same as failed ones, but come after them.
        ended = is_done(x) & (is_done(y) | ((~is_done(y)).cumsum() <= runs.failed))
        x, y = x[ended], y[ended]
    lost = ~is_done(y)
    if runs.extra:
        x, lost = np.vstack([x, runs.extra.x]), np.append(lost, ~is_done(runs.extra.y))
    return Breakdowns(limit, tail, x, lost)


def against_sample(goal: Contrast, y: Floats, low: float, high: float) -> list[Diagnostic]:
    """Doubt a value's interval if the sample's (n,) runs, which assume nothing, rule it out."""
    if isinstance(goal, Exceedance):
        most = least = int(meets(goal, y).sum())
    else:
        assert isinstance(goal, Quantile)
        most, least = int((y < low).sum()), int((y <= high).sum())
        low = high = goal.level
    chance = min(bdtrc(most - 1, len(y), high), bdtr(least, len(y), low)) if len(y) else 1
    figures = {"runs": len(y), "p_value": chance, "limit": tuned.CONTRADICTED}
    return [diagnose("limit_contradicted", **figures)] if chance < tuned.CONTRADICTED else []


def binomial_bound(seen: int, runs: int) -> float:
    """Return the 95% upper bound on a probability from a sample (Clopper and Pearson)."""
    return float(betaincinv(seen + 1, runs - seen, 0.95)) if seen < runs else 1.0


def emulated_bound(request: Request, limit: Limit, tail: Tail, beyond: int) -> float:
    """Return the probability of all that the emulator cannot rule out, or 1 if runs refute it."""
    if beyond and limit.with_noise(tail) < LEAST and not tail.fails.any():
        return 1.0
    broken = _breakdowns(request, limit, tail)
    open_ = (limit.highest(tail.z) >= tail.limits[0]) | broken.unknown()
    drawn = float((tail.fails @ tail.weights).max())
    bound = max(float(tail.weights @ open_) + 2 * tail.error(open_), drawn, 10 * LEAST)
    # A model often breaks down just where the real thing fails, and then no run is beyond.
    return bound + broken.elsewhere()
