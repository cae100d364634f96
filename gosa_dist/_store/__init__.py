"""What is known: the Zarr layout, commits, and the driver's lease."""
