"""Batches, the driver, and clusters: the only layer that talks to `distributed`."""
