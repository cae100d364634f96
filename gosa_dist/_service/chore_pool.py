"""A few chore processes, started on demand. Killing one is how its chore is cancelled."""

import asyncio
import json
import time
from asyncio.subprocess import PIPE, Process
from contextlib import suppress
from typing import Any

from gosa_dist._service import children, limits
from gosa_dist._service.wire import Refusal

_IDLE = 600.0  # seconds after which an unused process gives its memory back


class ChorePool:
    def __init__(self, size: int, seconds: float, niceness: int = 0) -> None:
        self._size, self._seconds, self._niceness = size, seconds, niceness
        self._turns = asyncio.Semaphore(size)
        self._asked = 0
        self._idle: list[tuple[Process, float]] = []

    async def call(self, chore: str, **arguments: Any) -> tuple[Any, list[str]]:
        """Return the value and the warnings of a function of `chores`, or raise its error."""
        if self._asked >= self._size + limits.WAITING_CHORES:
            raise Refusal(
                429, f"{limits.WAITING_CHORES} such requests are waiting already. Try again later."
            )
        self._asked += 1
        try:
            async with self._turns:
                answer = await self._ask(json.dumps([chore, arguments], default=str))
        finally:
            self._asked -= 1
        if "status" in answer:
            raise Refusal(answer["status"], answer["detail"], answer["warnings"])
        return answer["value"], answer["warnings"]

    async def trim(self, idle: float = _IDLE) -> None:
        """End the processes that have been unused for so many seconds."""
        while self._idle and time.monotonic() - self._idle[0][1] >= idle:
            await _end(self._idle.pop(0)[0])

    async def _ask(self, request: str) -> Any:
        process = await self._take()
        assert process.stdin and process.stdout
        line = b""
        try:
            async with asyncio.timeout(self._seconds):
                process.stdin.write(request.encode() + b"\n")
                line = await process.stdout.readline()
        except TimeoutError:
            raise Refusal(
                409, f"The request ran past the limit of {self._seconds / 60:g} min. Ask for less."
            ) from None
        finally:
            if line.endswith(b"\n"):
                self._idle.append((process, time.monotonic()))
            else:
                await _end(process)
        if not line.endswith(b"\n"):
            raise Refusal(
                500, "The service's process for this request died. It may lack memory. Try again."
            )
        return json.loads(line)

    async def _take(self) -> Process:
        while self._idle:
            process, _ = self._idle.pop()
            if process.returncode is None:
                return process
        return await asyncio.create_subprocess_exec(
            *children.command("chores", niceness=self._niceness),
            stdin=PIPE,
            stdout=PIPE,
            limit=2**28,
            start_new_session=True,
        )


async def _end(process: Process) -> None:
    with suppress(ProcessLookupError):
        process.kill()
    await process.wait()
