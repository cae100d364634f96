"""What each campaign's status is, read from its store as seldom as will do."""

import asyncio
import os
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from gosa_dist._campaign.status import read_status
from gosa_dist._errors import GosaError
from gosa_dist._service.folder import Folder
from gosa_dist._service.supervisor import Supervisor
from gosa_dist._service.wire import describe_error
from gosa_dist._status import Status
from gosa_dist._store import lease
from gosa_dist._store.store import Store, open_blobs

_FRESH = 0.5  # seconds for which the counts of a running campaign are reused
_RESTING = 300.0  # and those of one at rest, whose store nobody has opened for writing since
_SHARE = 0.05  # of a core, at most, for reading one large store over and over

Facts = dict[str, Any]


@dataclass
class _Reading:
    mark: object
    task: "asyncio.Task[tuple[Facts, float]]"

    def is_good(self, mark: object) -> bool:
        if mark != self.mark:
            return False
        return not self.task.done() or time.monotonic() < self.task.result()[1]


class Board:
    """However many clients ask, they share one reading."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._readings: dict[str, _Reading] = {}
        self._findings: dict[str, tuple[object, Any]] = {}
        self._threads = asyncio.Semaphore(4)

    async def summary(self, folder: Folder, facts: Facts | None = None) -> dict[str, Any]:
        """Return the body of a campaign's GET. `facts` stands in for the usual reading."""
        # The state is taken before the counts, so "finished" never comes with stale ones.
        entry, ending = folder.entry, folder.ending
        driven, ahead = self._supervisor.is_running(folder), self._supervisor.queue.get(folder.id)
        ended = ending.order == entry.order and not driven
        facts = dict(facts or await self._read(folder, driven))
        if (more := entry.runs - facts["total"]) > 0:
            facts |= {"total": entry.runs, "pending": facts["pending"] + more}
            facts |= {"design": entry.design}
        if driven:
            note = facts["note"] if facts["state"] == "running" else ""
            facts |= {"state": "running", "note": "stopping" if entry.cancelled else note}
            facts["error"] = None
        elif ahead is not None:
            note = f"behind {ahead:,} in the queue" if ahead else "next in the queue"
            facts |= {"state": "queued", "note": note, "seconds_left": None, "error": None}
        elif facts["state"] == "running":  # by hand, on the store
            pass
        elif error := facts["error"] or (ended and ending.error):
            facts |= {"state": "error", "note": error["detail"], "error": error}
        elif facts["pending"]:
            facts |= {"state": "cancelled", "note": ""} if entry.cancelled else {"state": "stopped"}
        else:
            facts["note"] = ""
        return {
            "id": folder.id,
            "name": entry.name,
            "submitted": datetime.fromtimestamp(entry.submitted, UTC).isoformat("T", "seconds"),
            **facts,
            "warnings": ending.warnings if ended else [],
        }

    async def findings(self, folder: Folder, make: Callable[[], Awaitable[Any]]) -> Any:
        """Return what `make` gives, or gave if nobody has written to the store since."""
        mark = self._mark(folder, driven=False)
        if (known := self._findings.get(folder.id)) and known[0] == mark:
            return known[1]
        at_rest = (await self.summary(folder))["state"] != "running"
        found = await make()
        if at_rest:
            self._findings[folder.id] = mark, found
        return found

    def forget(self, folder: Folder) -> None:
        self._readings.pop(folder.id, None)
        self._findings.pop(folder.id, None)

    def _mark(self, folder: Folder, driven: bool) -> object:
        return self._supervisor.endings[folder.id], driven or _last_written(folder.store)

    async def _read(self, folder: Folder, driven: bool) -> Facts:
        mark, reading = self._mark(folder, driven), self._readings.get(folder.id)
        if not (reading and reading.is_good(mark)):
            reading = _Reading(mark, asyncio.create_task(self._renew(folder.store, driven)))
            self._readings[folder.id] = reading
        return (await asyncio.shield(reading.task))[0]

    async def _renew(self, store: Path, driven: bool) -> tuple[Facts, float]:
        async with self._threads:
            start = time.monotonic()
            facts = await asyncio.to_thread(read_facts, store, False if driven else None)
        now = time.monotonic()
        if driven or facts["state"] in ("running", "error"):
            # The first reading of failures also waits for imports, which says nothing of the next.
            return facts, now + min(max(_FRESH, (now - start) / _SHARE), 3 * (now - start) + 2)
        return facts, now + _RESTING


def read_facts(path: Path, verify: bool | None) -> Facts:
    """Return what a store says of itself. One that cannot be read must not hide the others."""
    try:
        store = Store.open(open_blobs(path))
        status = asdict(read_status(store, verify))
    except Exception as error:
        described = describe_error(GosaError(error) if isinstance(error, GosaError) else error)
        nothing = asdict(Status(0, 0, 0, 0, "error"))
        return {**nothing, "title": "", "outputs": [], "design": None, "error": described}
    study = {"title": store.record.study.get("title", ""), "design": store.record.study["design"]}
    return {**status, **study, "outputs": list(store.layout.outputs), "error": None}


def _last_written(store: Path) -> int | None:
    """Every writer takes the lease, and so changes its folder."""
    for path in (store / lease.FOLDER, store):  # a downloaded copy has no lease
        with suppress(OSError):
            return os.stat(path).st_mtime_ns
    return None
