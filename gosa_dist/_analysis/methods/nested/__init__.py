"""The method `nested`: the risk given any subset, from its conditional runs.

docs/method.md has the estimator. The optimism is the jackknife's over the even and odd inner
runs, or for a quantile that of cross-validation. The control variate's coefficient is clipped to
[0, 1]. All subsets share the batches of points, and the interval also allows for:

- one more extreme run and, where most points leave no loss, one more point that does;
- the risk that the points missed: knowing the subset may remove all of it or, if the gap is
  significant, none;
- the next term of the optimism, for a quantile or a likelihood.

The feature's interval inverts its estimating equation, as Woodruff's does for a quantile. On
random points, or for a user's own contrast, it comes from the sample alone.
"""

from gosa_dist._analysis.methods.nested.estimator import estimate

__all__ = ["estimate"]
