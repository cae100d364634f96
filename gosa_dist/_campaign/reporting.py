"""Gathers from a store what its report shows."""

from html import escape
from typing import Any

from gosa_dist._campaign.reading import read_indices
from gosa_dist._store.store import Store
from gosa_dist._tables import format_indices


def report(store: Store, goals: Any, output: Any, method: str, allow_failed: bool) -> str:
    """Return the report's HTML."""
    names = [output] if isinstance(output, str) else output or store.layout.outputs
    results = [
        read_indices(store, goals, name, method=method, allow_failed=allow_failed) for name in names
    ]
    table = escape(format_indices(results))
    return f'<!doctype html><meta charset="utf-8"><title>Report</title><pre>{table}</pre>'
