"""The queue: it starts drivers for open orders, and notices when they end."""

import logging
import os
import subprocess
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field

from gosa_dist._errors import GosaError
from gosa_dist._service import children
from gosa_dist._service.driver import GRACE
from gosa_dist._service.folder import Ending, Folder
from gosa_dist._service.root import Root
from gosa_dist._service.settings import Settings
from gosa_dist._service.wire import describe_error

_DEATHS = 3  # in a row, after which a driver is not started again
_HEALTHY = 600.0  # seconds of life that break such a row
_log = logging.getLogger(__package__)


@dataclass
class _Driver:
    folder: Folder
    process: subprocess.Popen[bytes] | None
    """None for one that an earlier server started."""
    started: float = field(default_factory=time.monotonic)

    def is_alive(self) -> bool:
        if self.process:
            return self.process.poll() is None
        try:
            return self.folder.has_driver()
        except OSError:  # its folder was removed
            return False


class Supervisor:
    """All that it knows is in the folders, so a new one takes over where a killed one was."""

    def __init__(self, root: Root, settings: Settings) -> None:
        self._root, self._settings = root, settings
        self._drivers: dict[str, _Driver] = {}
        self._deaths: Counter[str] = Counter()
        self.endings: Counter[str] = Counter()
        """How many drivers of each campaign have ended."""
        self.queue: dict[str, int] = {}
        """The waiting campaigns, and how many wait before each."""
        for folder in root.scan():
            if (driver := _Driver(folder, None)).is_alive():
                _log.info("%s: its driver is still running", folder.id)
                self._drivers[folder.id] = driver
            else:  # it may have ended since the folder was read
                folder.read_ending()

    def is_running(self, folder: Folder) -> bool:
        return folder.id in self._drivers

    def tend(self) -> None:
        """Bring the processes in line with the orders."""
        for driver in list(self._drivers.values()):
            if not driver.is_alive():
                self._bury(driver)
            elif driver.folder.entry.cancelled:
                driver.folder.permit.unlink(missing_ok=True)
        waiting = [f for f in self._root.known.values() if f.is_open and not self.is_running(f)]
        waiting.sort(key=lambda folder: folder.entry.ordered)
        while waiting and len(self._drivers) < self._settings.max_running:
            self._start(waiting.pop(0))
        self.queue = {folder.id: ahead for ahead, folder in enumerate(waiting)}

    def close(self) -> None:
        """Stop every driver. Their orders stay open for the next start."""
        for driver in self._drivers.values():
            driver.folder.permit.unlink(missing_ok=True)
        if self._drivers:
            _log.info("Stopping the running campaigns. They go on at the next start.")
        end = time.monotonic() + GRACE + 5
        while any(d.is_alive() for d in self._drivers.values()) and time.monotonic() < end:
            time.sleep(0.05)

    def _start(self, folder: Folder) -> None:
        try:
            lock = folder.lock()
            process = None if lock is None else self._spawn(folder, lock)
        except OSError as error:
            self._give_up(folder, f"Its driver could not be started: {error}.")
        else:
            self._drivers[folder.id] = _Driver(folder, process)
            _log.info("%s: running", folder.id)

    def _spawn(self, folder: Folder, lock: int) -> subprocess.Popen[bytes]:
        """The driver inherits the lock, so there is no moment at which a second could start."""
        where = {"cluster": self._settings.cluster, "workers": self._settings.workers}
        try:
            folder.permit.touch()
            with folder.log.open("ab") as log:
                return subprocess.Popen(
                    children.command("driver", path=str(folder.path), lock=lock, **where),
                    cwd=folder.path,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    pass_fds=[lock],
                    start_new_session=True,
                )
        finally:
            os.close(lock)

    def _bury(self, driver: _Driver) -> None:
        folder, before = driver.folder, driver.folder.ending
        del self._drivers[folder.id]
        self.endings[folder.id] += 1
        if not self._root.find(folder.id):
            return
        folder.read_ending()
        died = folder.ending.order <= before.order and folder.permit.exists()
        if not died or time.monotonic() - driver.started > _HEALTHY:
            del self._deaths[folder.id]
        self._deaths[folder.id] += died
        code = driver.process.returncode if driver.process else None
        how = "" if code is None else f" by signal {-code}" if code < 0 else f" with status {code}"
        if self._deaths[folder.id] >= _DEATHS:
            cause = f"Its driver died {_DEATHS} times in a row, last{how}. It may lack memory."
            self._give_up(folder, f"{cause} The log is {folder.log}.")
        else:
            _log.info("%s: its driver %s%s", folder.id, "died" if died else "ended", how)

    def _give_up(self, folder: Folder, cause: str) -> None:
        _log.error("%s: %s", folder.id, cause)
        del self._deaths[folder.id]
        error = GosaError(f"The campaign stopped. {cause} Resume it once that is mended.")
        if self._root.find(folder.id):
            with suppress(GosaError):
                folder.write_ending(Ending(folder.entry.order, describe_error(error)))
