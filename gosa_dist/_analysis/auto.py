"""The method `auto`: for each index, the method with the best evidence."""

from collections.abc import Sequence

from gosa_dist._analysis import sample
from gosa_dist._analysis.estimate import Estimate, Request


def estimate(request: Request) -> Sequence[Estimate]:
    """Return the first order from the sample, and the rest from the conditional runs."""
    results = sample.estimate(request)
    if request.runs.conditional is not None:
        from gosa_dist._analysis import nested

        for result, other in zip(results, nested.estimate(request), strict=True):
            for subset, index in other.index.items():
                if subset not in result.index:
                    result.put(subset, other.method[subset], index)
    return results
