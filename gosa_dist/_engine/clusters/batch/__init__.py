"""Batch systems. dask-jobqueue writes and submits the jobs; the fleet decides how many."""
