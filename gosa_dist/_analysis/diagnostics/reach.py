"""Whether placed and reused runs reach wherever the inputs' law goes."""

from itertools import combinations

import numpy as np
from scipy import special, stats

from gosa_dist._analysis.diagnostics import Diagnostic, diagnose
from gosa_dist._analysis.diagnostics.designs import one_at_a_time
from gosa_dist._analysis.runs import Floats, Runs, is_done

_FALSE_ALARM = 0.01  # the chance that a sample of the law itself gets a warning
_OUTSIDE = 0.02  # the share of the law that may always lie beyond the runs
_DOUBT = 0.25  # that share, from which nothing is concluded
_GAP = 0.4  # the share between two neighbouring runs, which a design of 2 or 3 levels leaves
_PAIRED = 30  # inputs, up to which the diagonals of every pair are looked along


def reach(runs: Runs, x: Floats, drawn: Floats) -> list[Diagnostic]:
    """Compare the (n, d) inputs of every finished run with points `drawn` from the law."""
    if not runs.extra:
        return []
    found = []
    if failed := int((~is_done(runs.extra.y)).sum()):
        found.append(diagnose("failed_extra_runs", failed=failed, ended=len(runs.extra.y)))
    ordered = [k for k, column in enumerate(runs.columns) if column.kind != "category"]
    if not (runs.extra.reused and ordered):
        return found
    share, limit, inputs = _beyond(x[:, ordered], drawn[:, ordered])
    varied = np.ptp(x, axis=0) > 0
    if varied.sum() > 1 and one_at_a_time(x[:, varied]):
        share, inputs = 1, []
    if share > limit:
        names = [runs.columns[ordered[k]].name for k in inputs]
        said = diagnose("extrapolation", inputs=names, share=share, limit=limit)
        found.append(said._replace(severity="doubt") if share > _DOUBT else said)
    return found


def _beyond(x: Floats, drawn: Floats) -> tuple[float, float, list[int]]:
    """Return the most of the law that the runs miss along any axis, its limit, and the inputs.

    The axes are the inputs, the diagonals of their pairs, and the runs' principal components.
    """
    (n, d), spread = x.shape, np.where(np.ptp(drawn, axis=0) > 0, drawn.std(0), 1)
    x, drawn = ((each - drawn.mean(0)) / spread for each in (x, drawn))
    pairs = combinations(np.eye(d), 2) if d <= _PAIRED else ()
    axes = [*np.eye(d), *(a + sign * b for a, b in pairs for sign in (1, -1))]
    axes += list(np.linalg.svd(x - x.mean(0), full_matrices=False)[2])
    # A sample of n leaves a share with the distribution Beta(2, n - 1) beyond its two ends.
    limit = max(special.betaincinv(2, n - 1, 1 - _FALSE_ALARM / len(axes)), _OUTSIDE)
    shares = []
    for number, axis in enumerate(axes):
        seen, wanted = np.unique(x @ axis), drawn @ axis
        slack = 1e-9 * (1 + np.abs(seen).max())
        shares.append(np.mean((wanted < seen[0] - slack) | (wanted > seen[-1] + slack)))
        if number < d and len(between := wanted[~np.isin(wanted, seen)]):
            gap = stats.mode(np.searchsorted(seen, between)).count / len(wanted)
            shares[-1] = max(shares[-1], gap * (gap >= _GAP))
    # Name single inputs if any is at fault.
    worst = int(np.argmax(shares))
    alone = [k for k in range(d) if shares[k] > limit]
    return shares[worst], limit, alone or np.flatnonzero(np.abs(axes[worst]) > 0.3).tolist()
