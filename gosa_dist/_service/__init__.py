"""The HTTP service and its client.

The service is three kinds of process. The server answers requests and keeps the queue. A driver
runs one campaign. Chore processes do what is heavy or reads an upload. Only a driver's workers
ever run a user's code.
"""
