"""The method `sample`: the risk given one input, from the unconditional runs alone.

docs/method.md has the estimator and its interval. The optimism of a bin's summed loss is:

- for a squared loss, that sum over m - 1, with m runs in the bin;
- for the pinball loss of level A, A (1 - A) / (2 f), with Siddiqui's estimate of the density f;
- for any other, the gain from fitting random halves separately.

Sobol' points are known from the study, or recognised in a table. On them the share of the
optimism that counts follows from the gain of the next halving. Aliasing is not subtracted between
dependent inputs. Aliased interactions are not estimated, so the penalty of Mallows's Cp becomes
the square root of the number of bins, and at least 2.

With under one run expected beyond a quantile, only a bound is given. A mean's interval is widened
for further runs as extreme as any seen, and a two-valued mean is treated as a probability. The
feature of a user's own contrast gets its interval by sectioning.
"""

from gosa_dist._analysis.methods.sample.estimator import conditional_features, estimate

__all__ = ["conditional_features", "estimate"]
