"""Runs that were made for another study of the same model."""
