"""Estimators, intervals and the reducer."""
