"""What the service does, apart from HTTP. It lives on one event loop, so it needs few locks."""

import asyncio
import hashlib
import logging
import secrets
import shutil
import time
from collections.abc import AsyncIterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from gosa_dist._service import limits
from gosa_dist._service.board import Board
from gosa_dist._service.chore_pool import ChorePool
from gosa_dist._service.folder import Entry, Folder
from gosa_dist._service.root import Root
from gosa_dist._service.settings import Settings
from gosa_dist._service.supervisor import Supervisor
from gosa_dist._service.wire import Refusal

_TICK = 0.2
_log = logging.getLogger(__package__)


class Service:
    def __init__(self, root: Root, settings: Settings) -> None:
        self.root, self._max_runs = root, settings.max_runs
        self.supervisor = Supervisor(root, settings)
        self.board = Board(self.supervisor)
        # Two pools, so that a submit never waits behind somebody's report.
        self._quick = ChorePool(2, limits.QUICK_SECONDS)
        self.heavy = ChorePool(2, limits.HEAVY_SECONDS, niceness=5)
        self._planning = asyncio.Lock()

    async def keep_going(self) -> None:
        """Tend the queue until cancelled."""
        try:
            while True:
                try:
                    self.supervisor.tend()
                except Exception:
                    _log.exception("The queue could not be tended. Trying again in 5 s.")
                    await asyncio.sleep(5)
                for pool in (self._quick, self.heavy):
                    await pool.trim()
                await asyncio.sleep(_TICK)
        finally:
            for pool in (self._quick, self.heavy):
                await pool.trim(idle=0)

    async def submit(
        self, body: AsyncIterator[bytes], study: str | None, name: str | None, key: str | None
    ) -> tuple[Folder, bool, list[str]]:
        """Return the campaign, whether it is new, and warnings. One key gives one campaign."""
        id = hashlib.sha256((key or secrets.token_hex()).encode()).hexdigest()[:12]
        if not self.root.find(id):
            self._check_room()
        warned: list[str] = []
        scratch = self.root.scratch()
        archive, staged = scratch / "upload.zip", scratch / id
        try:
            staged.mkdir(parents=True)
            digest = await _save(body, archive, f"{study!a}{name!a}")
            if not self.root.find(id):
                (study, name), warned = await self._quick.call(
                    "stage",
                    archive=archive,
                    folder=staged,
                    campaigns=self.root.campaigns,
                    study=study,
                    name=name,
                    max_runs=self._max_runs,
                )
            # Looked up again: the first try may have ended while this one was staged.
            if folder := self.root.find(id):
                if folder.entry.digest != digest:
                    raise Refusal(
                        400, f"The key made the campaign {id} from other files. Use a new key."
                    )
                return folder, False, warned
            now = time.time()
            Folder(staged).write_entry(Entry(name or id, now, study, digest, order=1, ordered=now))
            folder = self.root.admit(staged, id)
            _log.info("%s: submitted", id)
            self.supervisor.tend()
            return folder, True, warned
        finally:
            await asyncio.to_thread(shutil.rmtree, scratch, ignore_errors=True)

    async def cancel(self, folder: Folder) -> None:
        """Withdraw the order, and give its driver a moment to commit."""
        if folder.is_open:
            folder.write_entry(replace(folder.entry, cancelled=True))
            _log.info("%s: cancelled", folder.id)
            self.supervisor.tend()
        end = time.monotonic() + 10
        while folder.entry.cancelled and self.supervisor.is_running(folder):
            if time.monotonic() > end:
                break
            await asyncio.sleep(_TICK / 4)

    async def resume(self, folder: Folder, flags: dict[str, bool], aim: dict[str, Any]) -> None:
        """Queue the campaign. If it is running, what is new in the order comes after.

        `aim` holds the arguments of `Campaign.run` that go with `precision`.
        """
        options: dict[str, Any] = {name: True for name, value in flags.items() if value}
        aims = aim["precision"] is not None or aim["max_runs"] is not None
        if aims or aim["method"] != "auto":
            await self._quick.call("check_aim", **self._design_of(folder), aim=aim)
        if aims:
            options |= aim
        self._order(folder, folder.entry, options)

    async def extend(self, folder: Folder, changes: dict[str, Any], run: bool) -> None:
        """Record a larger design. A running driver first finishes the one that it has."""
        async with self._planning:
            (design, runs), _ = await self._quick.call(
                "plan", **self._design_of(folder), changes=changes
            )
            entry = replace(folder.entry, design=design, runs=runs)
            if run:
                self._order(folder, entry, {})
            else:
                folder.write_entry(entry)

    def _design_of(self, folder: Folder) -> dict[str, Any]:
        return {"store": folder.store, "planned": folder.entry.design, "max_runs": self._max_runs}

    def _order(self, folder: Folder, entry: Entry, options: dict[str, Any]) -> None:
        """An order that is still open keeps its place and its options."""
        if folder.is_open:
            entry = replace(entry, options=entry.options | options)
            if entry == folder.entry and entry.runs == entry.ordered_runs:
                return
        else:
            self._check_room()
            entry = replace(entry, options=options, ordered=time.time())
        order = max(entry.order, folder.ending.order) + 1
        folder.write_entry(replace(entry, order=order, ordered_runs=entry.runs, cancelled=False))
        self.supervisor.tend()

    def _check_room(self) -> None:
        if len(self.supervisor.queue) >= limits.QUEUED:
            raise Refusal(429, f"{limits.QUEUED:,} campaigns are queued already. Try again later.")


async def _save(body: AsyncIterator[bytes], path: Path, more: str) -> str:
    """Write an upload to a file. Return a digest of it and of `more`."""
    digest = hashlib.sha256(more.encode())
    with path.open("wb") as file:
        async for chunk in body:
            digest.update(chunk)
            await asyncio.to_thread(file.write, chunk)
    return digest.hexdigest()
