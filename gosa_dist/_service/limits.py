"""What the service refuses. docs/service.md lists each of these."""

UPLOAD_BYTES = 220_000_000
"""Zipped or not: a model's 200 MB, with room for its study and parameter files."""
UPLOAD_FILES = 10_002
PATH_BYTES = 1000
BODY_BYTES = 1_000_000
NAME_LENGTH = 200
GOALS = 50
QUEUED = 1000
WAITING_CHORES = 32
QUICK_SECONDS = 300.0
"""To check a study or a change."""
HEAVY_SECONDS = 3600.0
"""For indices, a report, a download or a verification."""

ID = r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}"
