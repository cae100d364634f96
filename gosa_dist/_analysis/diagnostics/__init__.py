"""Findings about how far a result can be trusted: their records, their words, and checks."""

from gosa_dist._analysis.diagnostics.records import Diagnostic, diagnose, diagnostics

__all__ = ["Diagnostic", "diagnose", "diagnostics"]
