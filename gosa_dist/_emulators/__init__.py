"""Emulators: runs in, a function out. They know nothing of laws, indices or stores."""

from gosa_dist._emulators.base import DRAWS, Emulator, Training, at_points
from gosa_dist._emulators.choice import Stack, fit, obstacle

__all__ = ["DRAWS", "Emulator", "Stack", "Training", "at_points", "fit", "obstacle"]
