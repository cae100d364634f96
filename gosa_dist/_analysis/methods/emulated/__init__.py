"""The method `emulator`: the risk given any subset, from a function fitted to the sample."""

from gosa_dist._analysis.methods.emulated.estimator import estimate

__all__ = ["estimate"]
