"""The method `sample`: the risk given one input, from the unconditional runs alone."""

from gosa_dist._analysis.methods.sample.estimator import conditional_features, estimate

__all__ = ["conditional_features", "estimate"]
