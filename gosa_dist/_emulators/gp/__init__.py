"""A Gaussian process, for smooth models, products of factors, and noise."""

from gosa_dist._emulators.gp.process import Process

__all__ = ["Process"]
