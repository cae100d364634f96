"""A driver's own job, noted beside its log so that it can be cancelled before it starts."""

import json
import warnings
from contextlib import suppress
from pathlib import Path

from gosa_dist._engine.clusters.batch.commands import Refused
from gosa_dist._engine.clusters.batch.systems import SYSTEMS, System
from gosa_dist._errors import GosaWarning

NAME = "gosa-driver"
_FILE = "driver-jobs.jsonl"


def note_driver_job(folder: Path, kind: str, system: System, job: str) -> None:
    with (folder / _FILE).open("a") as file:
        print(json.dumps([kind, system.server, job]), file=file)


def cancel_driver_jobs(folder: Path) -> None:
    """An id counts only while a driver's job has it, as batch systems use ids again."""
    with suppress(OSError, KeyError, TypeError, ValueError):
        for kind, server, job in map(json.loads, (folder / _FILE).read_text().splitlines()):
            system = SYSTEMS[kind].at(server)
            try:
                system.cancel(system.jobs(NAME).keys() & {job})
            except Refused as error:
                warnings.warn(
                    f"A driver may still wait in {system.title}, whose queue cannot be read: "
                    f"{str(error).rstrip('.')}. Cancel again on a login node.",
                    GosaWarning,
                    stacklevel=2,
                )
                return
        (folder / _FILE).unlink()
