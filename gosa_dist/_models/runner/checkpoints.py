"""How far a run has come, and the lasting folder in which one that was cut goes on.

    HOME/run-7-KEY.lock    held by the runner, and by every process that inherits it
    HOME/run-7-KEY/        a `Workspace`: the logs, the run's folder, and progress.json
    HOME/run-7-KEY.before/ that folder as it was, once the run has been started anew

The key is a digest of the model and the run's values, so nothing else ever finds the folder.
"""

import errno
import fcntl
import glob
import hashlib
import json
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any

from gosa_dist._models.runner.folders import remove, scratch_root
from gosa_dist._models.runner.job import Fault, Workspace

IDLE_STARTS = 5
"""Starts in a row that change no file, after which a run fails."""
PATIENCE = 600.0
"""Seconds to wait for another process to leave the folder."""
_BEAT = 5.0
_SILENCE = 30.0  # seconds without a beat, after which an owner on another machine counts as dead
_CLOCK_ERROR = 300.0
_HASHED = 2**28  # bytes of a folder; beyond them a file's time stands for its content


@dataclass(frozen=True)
class Restart:
    """Where the runs of one model keep their folders."""

    scratch: str
    """As the study gives it, or "" if `home` is absolute."""
    home: str
    model: str
    """A digest of the model."""
    most: int
    """Restarts of one run."""

    def root(self, run: int, values: Sequence[object]) -> str:
        key = hashlib.sha256(ascii((self.model, values)).encode()).hexdigest()[:16]
        return os.path.join(scratch_root(self.scratch), self.home, f"run-{run}-{key}")


@dataclass
class Progress:
    """How far a run has come, over all its starts."""

    step: int = -1
    """The step that is due, from 0, or -1 before the folder is written."""
    begun: bool = False
    """Whether that step has been started."""
    offsets: tuple[int, int] = (0, 0)
    """The sizes of standard output and of the error output at that moment."""
    seconds: float = 0.0
    step_seconds: float = 0.0
    starts: int = 0
    idle: int = 0
    """The last starts in a row that found the folder as an earlier one had."""
    states: list[str] = field(default_factory=list)
    renewed: bool = False
    """Whether the run has once been started anew, after a restart that failed."""

    def advance(self) -> None:
        self.step, self.begun, self.step_seconds = self.step + 1, False, 0.0


class Checkpoint:
    """A run's lasting folder, which this process has to itself until `release`."""

    def __init__(self, root: str, run: int) -> None:
        self.workspace, self._run, self._before = Workspace(root), run, f"{root}.before"
        self._owner = [os.uname().nodename, os.urandom(8).hex()]
        self._since = self._saved = time.monotonic()
        os.makedirs(os.path.dirname(root), exist_ok=True)
        self._lock = self._claim()
        try:
            self.progress = read_progress(root)
            if self.progress.step < 0 or not os.path.isdir(self.workspace.folder(run)):
                self.clear()
            else:
                self._write()
        except OSError:
            os.close(self._lock)
            raise

    def start(self, most: int) -> None:
        """Count a start in the written folder, or raise if the run makes no progress.

        The driver gives a run up after `most` restarts, so a further start is a retry's first.
        """
        progress, folder = self.progress, self.workspace.folder(self._run)
        state = _state(folder, progress.step)
        progress.idle = progress.idle + 1 if state in progress.states else 0
        progress.starts = progress.starts + 1 if progress.starts <= most else 1
        progress.states.append(state)
        if progress.idle >= IDLE_STARTS:
            progress.starts, progress.idle, progress.states = 0, 0, []
            self.save()
            raise Fault(
                "the run makes no progress between restarts",
                f"It was cut {IDLE_STARTS} times in a row with no file changed. Have the simulator "
                f"write checkpoints more often, or raise the walltime. A retry goes on in {folder}",
            )
        for log, start in zip(self.workspace.logs, progress.offsets, strict=True):
            if progress.begun:
                _drop_unended_line(log, start)
        self.save()

    def beat(self) -> None:
        """Show now and then that the owner lives, and note the time that was spent."""
        now = time.monotonic()
        if now - self._saved > min(_BEAT, 0.1 + (now - self._since) / 10):
            with suppress(OSError):  # The simulator may outlast its file system's outage.
                self.save()

    def save(self) -> None:
        if _note(self.workspace.root).get("owner", self._owner) != self._owner:
            raise Fault("another process has taken over the run's folder", outside=True)
        self._write()

    def sync(self) -> None:
        """Put the run's files on the disk, before a step counts as ended."""
        for path in _files(self.workspace.root):
            with suppress(OSError), open(path, "rb") as file:
                os.fsync(file.fileno())

    def clear(self, renewed: bool = False) -> None:
        """Forget the run's past, but for the lock."""
        self._remove()
        os.makedirs(self.workspace.root, exist_ok=True)
        self.progress = Progress(renewed=renewed)
        self._write()

    def renew(self, keep: bool) -> None:
        """Start anew. With `keep`, `hand_over` can still go back to the folder as it is."""
        remove(self._before)
        if keep:
            os.rename(self.workspace.root, self._before)
        self.clear(renewed=True)

    def hand_over(self, link: str, go_back: bool) -> None:
        """Leave the folder of a failed attempt to the slot, which finds it at `link`."""
        aside = f"{self.workspace.root}.failed-{self._owner[1]}"
        with suppress(OSError):
            os.rename(self.workspace.folder(self._run), aside)
            os.symlink(aside, link)
        self._remove()
        if go_back and os.path.isdir(self._before):
            os.rename(self._before, self.workspace.root)
        remove(self._before)

    def finish(self) -> None:
        """Remove the folder, and any that other versions of the model left of this run."""
        self._remove()
        remove(self._before)
        stem, own = self.workspace.root.rpartition("-")[0], f"{self.workspace.root}.lock"
        for lock in set(glob.glob(f"{glob.escape(stem)}-*.lock")) - {own}:
            with suppress(OSError), open(lock, "r+b") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                for ending in ("", ".before"):
                    remove(lock.removesuffix(".lock") + ending)
                os.unlink(lock)

    def release(self) -> None:
        with suppress(OSError):
            if not os.path.isdir(self.workspace.root):
                os.unlink(f"{self.workspace.root}.lock")
        os.close(self._lock)

    def _remove(self) -> None:
        with suppress(FileNotFoundError):  # First, so that a half-removed folder is never used.
            os.unlink(_note_path(self.workspace.root))
        remove(self.workspace.root)

    def _write(self) -> None:
        path, self._saved = _note_path(self.workspace.root), time.monotonic()
        note = {"owner": self._owner, "time": time.time(), "progress": asdict(self.progress)}
        with open(spare := f"{path}.{self._owner[1]}", "w") as file:
            json.dump(note, file)
            file.flush()
            os.fsync(file.fileno())
        os.replace(spare, path)

    def _claim(self) -> int:
        """Return the lock's descriptor, once no other process works in the folder."""
        root, end = self.workspace.root, time.monotonic() + PATIENCE
        heard, since = None, 0.0
        while (now := time.monotonic()) < end:
            lock = os.open(f"{root}.lock", os.O_RDWR | os.O_CREAT, 0o666)
            locked = _take(lock, f"{root}.lock")
            if locked is not False:
                # Some network file systems have no locks, or keep each to one machine.
                note = _note(root)
                if note.get("time") != heard:
                    heard, since = note.get("time"), now
                near = locked and note.get("owner", self._owner)[0] == self._owner[0]
                if (
                    near
                    or not heard
                    or now - since > _SILENCE
                    or time.time() - heard > _CLOCK_ERROR
                ):
                    os.set_inheritable(lock, True)
                    return lock
            os.close(lock)
            time.sleep(0.2)
        raise Fault(
            "another process still works in the run's folder",
            f"End the process that holds {root}.lock, and retry the failed runs.",
        )


def read_progress(root: str) -> Progress:
    try:
        return Progress(**_note(root)["progress"])
    except (KeyError, TypeError):
        return Progress()


def _take(lock: int, path: str) -> bool | None:
    """Try to lock the file that is at `path`. None if its file system has no locks."""
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return os.path.samestat(os.fstat(lock), os.stat(path))
    except OSError as error:
        return None if error.errno in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP) else False


def _note_path(root: str) -> str:
    return f"{root}/progress.json"


def _note(root: str) -> dict[str, Any]:
    try:
        with open(_note_path(root), "rb") as file:
            note = json.load(file)
    except (FileNotFoundError, ValueError):
        return {}
    return note if isinstance(note, dict) else {}


def _files(folder: str) -> list[str]:
    paths = (f"{parent}/{name}" for parent, _, names in os.walk(folder) for name in names)
    return sorted(path for path in paths if os.path.isfile(path) and not os.path.islink(path))


def _state(folder: str, step: int) -> str:
    """Digest a folder, so that a file written again as it was is no change."""
    state, left = hashlib.sha256(b"%d" % step), _HASHED
    for path in _files(folder):
        with suppress(OSError), open(path, "rb") as file:
            status = os.fstat(file.fileno())
            small = status.st_size <= left
            left -= status.st_size * small
            content = hashlib.file_digest(file, "sha256").digest() if small else status.st_mtime_ns
            state.update(ascii((path, status.st_size, content)).encode())
    return state.hexdigest()[:16]


def _drop_unended_line(log: str, least: int) -> None:
    """Remove the line that a cut step was printing, which may end inside a number."""
    with suppress(FileNotFoundError), open(log, "r+b") as file:
        size = file.seek(0, os.SEEK_END)
        start = file.seek(min(max(size - 2**22, least), size))
        file.truncate(start + file.read().rfind(b"\n") + 1)
