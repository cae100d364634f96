"""Calls of a batch system's programs."""

import os
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path

from gosa_dist._errors import GosaError

_PATIENCE = 120  # seconds
# Settings of a user's shell that would hide our jobs, or move their logs.
_MISLEADING = re.compile(r"SQUEUE_|SCANCEL_|SBATCH_(JOB_NAME|OUTPUT|ERROR|TIMELIMIT|ARRAY|WAIT$)")
_OF_THIS_JOB = re.compile(r"SLURM_(?!CONF|CLUSTERS$|JWT$)")


class Refused(GosaError):
    """A program of the batch system failed. The message is what it said."""


def call(command: Sequence[str], folder: Path | None = None, text: str = "") -> str:
    """Return a program's output. Ctrl-C does not reach it, so no submission is half made."""
    in_job = "SLURM_JOB_ID" in os.environ
    env = {
        name: value
        for name, value in os.environ.items()
        if not (_MISLEADING.match(name) or (in_job and _OF_THIS_JOB.match(name)))
    }
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            env=env | ({"PWD": str(folder)} if folder else {}),
            input=text,
            capture_output=True,
            errors="replace",
            timeout=_PATIENCE,
            start_new_session=True,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise Refused(f"{command[0]} gave no answer in {_PATIENCE} s") from None
    except OSError as error:
        raise Refused(f"{command[0]} did not start: {error}") from None
    if done.returncode:
        said = (done.stderr.strip() or done.stdout.strip())[-2000:]
        raise Refused(said or f"{command[0]} ended with status {done.returncode}")
    return done.stdout
