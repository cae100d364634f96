"""Tables in and out: runs made elsewhere, exports, and indices as text."""

from gosa_dist._tables.export import format_indices, write_indices, write_runs
from gosa_dist._tables.read import read_table
from gosa_dist._tables.rows import index_rows

__all__ = ["format_indices", "index_rows", "read_table", "write_indices", "write_runs"]
