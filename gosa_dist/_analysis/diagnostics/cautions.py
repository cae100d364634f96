"""Signs that a sample cannot be trusted, whichever method reads it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gosa_dist._analysis.diagnostics import Diagnostic, diagnose
from gosa_dist._analysis.methods.contract import Goal, compute
from gosa_dist._analysis.runs import Floats, Runs, is_done
from gosa_dist._columns import Column

FEWEST_RUNS = 4  # for any index: two bins of two
_IN_TAIL = 10  # runs, the usual least count for a normal approximation to a binomial
_ENOUGH = 40  # runs, below which a few always carry most of a loss
_CARRIERS = 3.5  # the effective number of runs, below which a risk is a matter of chance
_MOST_ALONE = 0.05  # the share of runs that may have a category to themselves
_LOOKED_AT = 2**16  # runs searched for a value before all of them are


def unseen_values(runs: Runs, scheduler: Any) -> list[Diagnostic]:
    """Warn of each input that a study lets vary in a way that no finished run shows."""
    unseen = dict(runs.possible)
    for rows in (slice(_LOOKED_AT), slice(None)):
        if not unseen:
            break
        x, y = compute(scheduler, runs.x[rows][:, list(unseen)], runs.y[rows])
        x = x[is_done(y)]
        if extra := runs.extra:
            x = np.vstack([x, extra.x[is_done(extra.y)][:, list(unseen)]])
        for k, seen in zip(list(unseen), map(np.unique, x.T), strict=True):
            unseen[k] = np.setdiff1d(unseen[k], seen)
            if not len(unseen[k]) or (len(seen) > 1 and runs.columns[k].kind != "category"):
                del unseen[k]
    found = []
    for k, values in unseen.items():
        name, some = runs.columns[k].name, list(map(runs.columns[k].decode, values[:3]))
        found.append(diagnose("unseen_values", input=name, values=some, count=len(values)))
    return found


def lone_categories(x: Floats, columns: Sequence[Column]) -> list[Diagnostic]:
    """Name the categorical inputs that have too many categories for the runs."""
    found = []
    for values, column in zip(x.T, columns, strict=True):
        if column.kind == "category":
            alone = int((np.unique(values, return_counts=True)[1] == 1).sum())
            if alone > max(_MOST_ALONE * len(values), 1):
                found.append(diagnose("lone_categories", input=column.name, count=alone))
    return found


def few_runs(goal: Goal, runs: int, key: str) -> list[Diagnostic]:
    """Warn if so few `runs` cannot carry the goal. `key` is what to raise in the design."""
    tails = sorted(scorer.tail for scorer in goal.scorers if scorer)
    thin = [tail for tail in tails if tail * runs < _IN_TAIL]
    if not thin:
        return []
    figures = {"in_tail": thin[0] * runs, "limit": _IN_TAIL, "runs": runs, "key": key}
    figures |= {"needed": math.ceil(_IN_TAIL / thin[0] - 1e-6), "count": len(thin)}
    return [diagnose("few_runs", **figures, components=len(goal.scorers))]


def thin_sample(goal: Goal, y: Floats, output: str) -> list[Diagnostic]:
    """Warn if a goal rests on very few of the (n, component) runs."""
    return few_runs(goal, len(y), "n1") or _dominant_runs(goal, y, output)


def _dominant_runs(goal: Goal, y: Floats, output: str) -> list[Diagnostic]:
    scorers = {c: each for c, each in enumerate(goal.scorers) if each and each.size == 1}
    if not scorers or len(y) < _ENOUGH:
        return []
    unit, loss = max(each.log_unit for each in scorers.values()), np.zeros(len(y))
    for c, each in scorers.items():
        z = each.prepare(y[:, c])
        loss += np.exp(each.log_unit - unit) * each.loss(z, each.fit(z))
    if not 0 < loss.sum() < np.inf:
        return []
    share = loss / loss.sum()
    carriers = 1 / (share @ share)
    if carriers >= _CARRIERS:
        return []
    top = np.argsort(-share)[: round(carriers)]
    values, carried = y[top, 0] if y.shape[1] == 1 else [], share[top].sum()
    return [diagnose("dominant_runs", runs=len(top), share=carried, output=output, values=values)]
