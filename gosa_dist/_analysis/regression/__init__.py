"""A feature as a function of one input, by regression in bins."""
