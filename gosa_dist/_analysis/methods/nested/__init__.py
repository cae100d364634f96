"""The method `nested`: the risk given any subset, from its conditional runs."""

from gosa_dist._analysis.methods.nested.estimator import estimate

__all__ = ["estimate"]
