"""Runs batches as tasks on a Dask cluster."""

import asyncio
import logging
import pickle
import secrets
from collections.abc import Callable, Coroutine
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from distributed import Future, KilledWorker

from gosa_dist._engine.clusters.base import Pool
from gosa_dist._engine.tickets import Reply
from gosa_dist._engine.worker import Slots, run_batch
from gosa_dist._errors import GosaError
from gosa_dist._models.batch import Batch

_PATIENCE = 10.0  # seconds to wait for a cluster's answer while stopping
_AT_ONCE = 250  # batches in one graph
_GRAPH_BYTES = 2**22  # from which it is sent. Dask warns of 10 MB, and a batch has up to 5.


class DaskRunner:
    """A `Runner` on a pool, which it closes. It waits only on the client's own thread."""

    def __init__(self, pool: Pool, packed: bytes, listen: Callable[[Reply], None]) -> None:
        self._pool, self._client, self._listen = pool, pool.client, listen
        self._name = f"gosa-runs-{secrets.token_hex(8)}"
        self._lanes: list[int] = []
        self._unsent: list[tuple[str, int, int, bytes]] = []
        self._error: BaseException | None = None
        self._closed = False
        self.slots = 0
        try:
            self._client.subscribe_topic(self._name, self._hear)
            self._client.register_plugin(Slots(self._name, packed, pool.threads))
        except BaseException as error:
            self.close()
            raise (_explain(error) if isinstance(error, Exception) else error) from None
        self._start(self._count_slots())

    def room(self, plenty: bool) -> int:
        # A batch in waiting hides the round trip, but near the end it could wait behind
        # a long run while another slot is idle.
        return max(self.slots * (2 if plenty else 1), 1)

    def submit(self, number: int, batch: Batch, need: float) -> None:
        lane = self._lanes.pop() if self._lanes else number
        self._unsent.append((self._name, lane, number, pickle.dumps((batch, need))))
        size = sum(len(payload) for *_, payload in self._unsent)
        if len(self._unsent) == _AT_ONCE or size > _GRAPH_BYTES:
            self.dispatch()

    def dispatch(self) -> None:
        """Send the batches as one graph.

        A graph costs the scheduler far more than a task does. Thousands of them would keep it from
        reading its connections until those time out.
        """
        tasks, self._unsent = self._unsent, []
        if not tasks:
            return
        keys = [(name, number) for name, _, number, _ in tasks]
        try:
            futures = self._client.map(
                run_batch, *zip(*tasks, strict=True), key=keys, priority=-keys[0][1], pure=False
            )
        except Exception as error:
            self._check()
            raise _explain(error) from None
        for future, (_, lane, number, _) in zip(futures, tasks, strict=True):
            self._start(self._collect(future, lane, number))

    def tend(self, runs: int, seconds: float | None) -> str:
        self._check()
        return self._pool.follow(runs, seconds) or ("" if self.slots else "waiting for workers")

    def halt(self) -> None:
        unsent, self._unsent = self._unsent, []
        for _, _, number, _ in unsent:
            self._listen(Reply(number, ending="returned"))
        self._try(lambda: self._client.run(_halt, self._name, on_error="ignore"))

    def close(self) -> None:
        self._closed = True
        client, name = self._client, self._name
        try:
            self._try(lambda: client.unregister_worker_plugin(name))
            self._try(lambda: client.set_metadata(["gosa", name], None))
            with suppress(Exception):
                client.unsubscribe_topic(name)
        finally:
            # Closing a client that tries to reconnect logs a traceback, which tells nothing new.
            log, lost = logging.getLogger("distributed.client"), client.status != "running"
            disabled, log.disabled = log.disabled, log.disabled or lost
            try:
                self._pool.close()
            finally:
                log.disabled = disabled

    def _check(self) -> None:
        if self._client.status != "running":
            raise GosaError("The connection to the Dask scheduler was lost. Check the cluster.")
        if self._error:
            raise _explain(self._error)

    def _start(self, work: Coroutine[Any, Any, Any]) -> Any:
        return asyncio.run_coroutine_threadsafe(work, self._client.loop.asyncio_loop)

    def _try(self, call: Callable[[], Any]) -> None:
        """Make a call to a cluster that may be gone."""

        async def attempt() -> None:
            await asyncio.wait_for(call(), _PATIENCE)

        if self._client.status == "running":
            with suppress(Exception):
                self._start(attempt()).result(_PATIENCE + 1)

    def _hear(self, event: tuple[float, bytes]) -> None:
        self._listen(pickle.loads(event[1]))

    async def _collect(self, future: Future, lane: int, number: int) -> None:
        try:
            reply = pickle.loads(await self._client.gather(future, asynchronous=True))
        except (KilledWorker, CancelledError, OSError):
            reply = Reply(number, ending="lost")
        except Exception as error:
            self._error, reply = error, Reply(number, ending="returned")
        future.release()
        self._lanes.append(lane)
        self._listen(reply)

    async def _count_slots(self) -> None:
        wait = 0.02
        while not self._closed and self._client.status == "running":
            with suppress(OSError):
                slots = sum((await self._client.nthreads()).values())
                wait = 0.02 if slots != self.slots else min(wait * 1.2, 0.5)
                self.slots = slots
            await asyncio.sleep(wait)


def _halt(name: str, dask_worker: Any) -> None:
    dask_worker.plugins[name].halt()


def _explain(error: BaseException) -> GosaError:
    if isinstance(error, GosaError):
        return error
    return GosaError(
        f"The cluster could not run a batch: {type(error).__name__}: {str(error)[:500]}\n"
        "Its scheduler and workers need the same gosa-dist and Python as the driver."
    )
