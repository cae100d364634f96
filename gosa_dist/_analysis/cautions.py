"""Signs that a sample cannot be trusted, whichever method reads it."""

from typing import Any

import numpy as np

from gosa_dist._analysis.estimate import Goal, compute
from gosa_dist._analysis.runs import Floats, Runs, is_done
from gosa_dist._columns import Column

_ENOUGH = 40  # runs, below which a few always carry most of a loss
_CARRIERS = 3.5  # the effective number of runs, below which a risk is a matter of chance
_LOOKED_AT = 2**16  # runs searched for a value before all of them are


def unseen_values(runs: Runs, scheduler: Any) -> list[str]:
    """Warn of each input that a study lets vary in a way that no finished run shows."""
    unseen = dict(runs.possible)
    for rows in (slice(_LOOKED_AT), slice(None)):
        if not unseen:
            break
        x, y = compute(scheduler, runs.x[rows][:, list(unseen)], runs.y[rows])
        x = x[is_done(y)]
        for k, seen in zip(list(unseen), map(np.unique, x.T), strict=True):
            unseen[k] = np.setdiff1d(unseen[k], seen)
            if not len(unseen[k]) or (len(seen) > 1 and runs.columns[k].kind != "category"):
                del unseen[k]
    return [_never_drawn(runs.columns[k], values) for k, values in unseen.items()]


def _never_drawn(column: Column, values: Floats) -> str:
    which = " or ".join(repr(column.decode(value)) for value in values[:3])
    return (
        f"No finished run has {column.name} = {which}{' or others' * (len(values) > 3)}, so the "
        "indices miss whatever happens there. Raise n1 until some runs have it."
    )


def dominant_runs(goal: Goal, y: Floats, output: str) -> list[str]:
    """Warn if very few of the (n, component) runs carry a goal's risk."""
    held = {c: each for c, each in enumerate(goal.held) if each and each.size == 1}
    if not held or len(y) < _ENOUGH:
        return []
    unit, loss = max(each.log_unit for each in held.values()), np.zeros(len(y))
    for c, each in held.items():
        z = each.prepare(y[:, c])
        loss += np.exp(each.log_unit - unit) * each.loss(z, each.fit(z))
    if not 0 < loss.sum() < np.inf:
        return []
    share = loss / loss.sum()
    carriers = 1 / (share @ share)
    if carriers >= _CARRIERS:
        return []
    top = np.argsort(-share)[: round(carriers)]
    who = "One run carries" if len(top) == 1 else f"{len(top)} runs carry"
    values = f" ({output} = {', '.join(f'{v:.6g}' for v in y[top, 0])})" * (y.shape[1] == 1)
    return [
        f"{who} {share[top].sum():.0%} of this goal's loss{values}, so trust neither the indices "
        "nor their intervals. Use more runs or a goal such as a quantile or, if that is an "
        "error code or a total, leave it out."
    ]
