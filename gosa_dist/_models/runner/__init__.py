"""The code of the process that runs a model. It starts on the standard library alone."""
