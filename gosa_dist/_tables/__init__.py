"""Tables in and out: runs made elsewhere, exports, and indices as rows."""

from gosa_dist._tables.export import write_indices, write_runs
from gosa_dist._tables.read import read_table
from gosa_dist._tables.rows import index_rows

__all__ = ["index_rows", "read_table", "write_indices", "write_runs"]
