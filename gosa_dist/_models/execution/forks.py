"""A slot's hold on its keeper, which the forker of all like slots of this process starts."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from gosa_dist._models.runner import forker, processes
from gosa_dist._models.runner.job import Job, Workspace
from gosa_dist._models.runner.keeper import readable

_START = "import sys; sys.path.append({!r}); from {} import main; sys.path.pop(); main()"


class _Forker:
    """It lasts as long as any of its keepers is in use."""

    def __init__(self, job: Job, env: dict[str, str], log: int, folder: str) -> None:
        self.users = 0
        self.channel, other = socket.socketpair()
        start = _START.format(str(Path(__file__).parents[3]), forker.__name__)
        flags = ["-P", "-B"] if job.is_python or not processes.LINUX else ["-P", "-S"]
        # Only the runner's own modules are known to be safe to load before a fork.
        module = type(job).__module__
        loaded = [module] if module.startswith(f"{forker.__package__}.") else []
        # So is what reads a pickled function, which takes most of a slot's start.
        loaded += ["cloudpickle"] * isinstance(getattr(job, "function", None), bytes)
        with other:
            arguments = [str(other.fileno()), str(os.getpid()), *loaded]
            self.process = subprocess.Popen(
                [sys.executable, *flags, "-c", start, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=folder,
                env=env,
                pass_fds=[other.fileno()],
                start_new_session=True,
            )

    def end(self) -> None:
        self.channel.close()
        self.process.kill()
        self.process.wait()


_forkers: dict[object, _Forker] = {}
_lock = threading.Lock()


class Keeper:
    """`pipes` are the keeper's ends of the lifeline, the orders, the journal and the bell."""

    def __init__(
        self, job: Job, workspace: Workspace, env: dict[str, str], log: int, pipes: Sequence[int]
    ) -> None:
        self._key = os.getpid(), type(job), frozenset(env.items())
        self._heard, self._code = b"", 0
        self._has_ended = False
        self._line, other = socket.socketpair()
        with other, _lock:
            self._line.sendall(os.fsencode(f"{getattr(job, 'grace', 0)} {workspace.root}"))
            found = _forkers.get(self._key)
            if not found or found.process.poll() is not None:
                found = _forkers[self._key] = _Forker(job, env, log, workspace.root)
            self._forker = found
            found.users += 1
            with suppress(ConnectionError):  # The forker has just died, which `wait` tells.
                socket.send_fds(found.channel, [b"."], [log, other.fileno(), *pipes])

    def wait(self, seconds: float) -> int | None:
        """Return the keeper's exit status, or None if it has not ended within so many seconds."""
        end = time.monotonic() + seconds
        while not self._has_ended and readable([self._line.fileno()], end - time.monotonic()):
            heard = b""
            with suppress(ConnectionError):
                heard = self._line.recv(64)
            self._heard += heard
            if not heard:
                self._has_ended, self._code = True, self._exit_status()
        return self._code if self._has_ended else None

    def kill_group(self) -> None:
        if pid := self._heard.removesuffix(forker.ENDED):
            processes.kill(-int(pid))

    def close(self) -> None:
        self._line.close()
        with _lock:
            self._forker.users -= 1
            if self._forker.users:
                return
            if _forkers.get(self._key) is self._forker:
                del _forkers[self._key]
        self._forker.end()

    def _exit_status(self) -> int:
        if self._heard:
            return 0 if self._heard.endswith(forker.ENDED) else -signal.SIGKILL
        with suppress(subprocess.TimeoutExpired):
            return self._forker.process.wait(1)
        return 1
