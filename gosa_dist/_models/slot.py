"""One worker slot: it makes the runs of a batch, and no fault of the model gets past it."""

import math
import os
import pickle
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gosa_dist._columns import Column
from gosa_dist._errors import GosaError
from gosa_dist._models import failed
from gosa_dist._models.batch import Batch, Outcome
from gosa_dist._models.child import POLL, Child, Report, Stopped
from gosa_dist._models.model import Model, Package
from gosa_dist._models.output import Output
from gosa_dist._models.python import PythonModel
from gosa_dist._models.runner.folders import remove, write_file
from gosa_dist._models.runner.job import Call, Fault, Workspace
from gosa_dist._models.runner.serve import Order, attempts
from gosa_dist._models.tally import Tally

FLUSH_AFTER = 0.3
PAUSES = (0.1, 0.3, 0.6)
"""Before each extra attempt of a run that a signal from outside may have ended."""


class Slot:
    """Runs batches of one model, for one thread at a time.

    The model runs in a child process, which starts on first use and again after a crash or a
    timeout. It dies with this process, and so does all that it started.

    Parameters
    ----------
    packed
        From `Model.pack`.
    threads
        The OpenMP, MKL and OpenBLAS thread count, unless the model's `env` sets it.
    in_process
        Call a Python model in this process. Its timeout then does not apply.
    """

    def __init__(
        self, packed: bytes | Package, threads: int | None = None, in_process: bool = False
    ) -> None:
        self.package: Package = pickle.loads(packed) if isinstance(packed, bytes) else packed
        self.workspace: Workspace | None = None
        self._threads = threads
        self._in_process = in_process and self.package.job.is_python
        self._child: Child | None = None
        self._call: Call | None = None

    @classmethod
    def of(
        cls,
        model: Model,
        columns: Sequence[Column],
        outputs: Mapping[str, Output],
        failed_folder: str | None,
    ) -> Self:
        """Return a slot for serial work: in this process for a function that needs no more."""
        plain = model.timeout is None and not model.settings.env
        if isinstance(model, PythonModel) and model.function is not None and plain:
            package = Package(
                model._job(columns, outputs), {}, None, model.retries, model.vectorized
            )
            return cls(package, in_process=True)
        return cls(model._package(columns, outputs, failed_folder))

    def run(
        self,
        batch: Batch,
        budget: float,
        stop: Callable[[], bool],
        flush: Callable[[Outcome], None],
    ) -> Outcome:
        """Make runs in order: at least one, and no new one after `budget` seconds.

        `stop` is polled, and kills the run in flight. Runs that ended a while ago go to `flush`,
        and the rest are returned. A full scratch disk raises `GosaError`.
        """
        work = _Work(self, batch, budget, stop, flush)
        try:
            with suppress(Stopped):
                work.finish()
        except BaseException:
            self.close()
            if work.tally.since is not None:
                flush(work.tally.take())
            raise
        if work.stopped:
            self.close()
        return work.tally.take()

    def close(self) -> None:
        """End the model's processes and remove the scratch folder. A later `run` starts anew."""
        if self._child:
            self._child.close()
        if self.workspace:
            remove(self.workspace.root)
        self._child = self.workspace = None

    def prepare(self, tick: Callable[[], None]) -> Fault | None:
        """Have the model loaded, or return why it cannot be."""
        if self._in_process:
            try:
                self._call = self._call or self.package.job.load(Workspace(tempfile.gettempdir()))
            except Fault as fault:
                return fault
            return None
        if self._child and self._child.alive and os.path.isdir(self._child.workspace.root):
            return None
        if self._child:
            self._child.close()
        if not (self.workspace and os.path.isdir(self.workspace.root)):
            self.workspace = _unpack(self.package)
        self._child = Child(self.package.job, self.workspace, self._threads)
        return self._child.load(self.package.timeout, tick)

    def attempt(self, order: Order, tick: Callable[[], None]) -> Iterator[Report]:
        """Yield a report for each call that the loaded model makes of an order."""
        if self._child:
            yield from self._child.work(order, self.package.timeout, tick)
            return
        assert self._call
        before = ticked = time.monotonic()
        for result in attempts(self._call, order):
            now = time.monotonic()
            yield now - before, result
            if now - ticked > POLL:
                tick()
                now = ticked = time.monotonic()
            before = now


@dataclass(frozen=True)
class _Lot:
    """Rows of the batch that have had the same attempts."""

    rows: NDArray[np.intp]
    retries: int = 0
    signals: int = 0

    @property
    def begun(self) -> bool:
        return bool(self.retries or self.signals)


class _Work:
    """One batch on its way through a slot: what is tried next, and what has ended."""

    def __init__(
        self,
        slot: Slot,
        batch: Batch,
        budget: float,
        stop: Callable[[], bool],
        flush: Callable[[Outcome], None],
    ) -> None:
        self.slot, self.package, self.batch = slot, slot.package, batch
        self.budget, self.stop, self.flush = budget, stop, flush
        self.tally = Tally()
        self.stopped = False
        self.spent = 0.0
        self.progressed = False
        self.lots = [_Lot(np.arange(len(batch.runs)))]
        """A stack: the last is tried next."""

    def finish(self) -> None:
        while self.lots:
            lot = self.lots.pop()
            if not len(lot.rows) or (
                self.progressed and self.spent > self.budget and not lot.begun
            ):
                continue
            if self.progressed or lot.begun:
                self._tick()
            if lot.signals:
                self._pause(PAUSES[lot.signals - 1])
            if fault := self.slot.prepare(self._tick):
                self._fail(lot, fault)
                continue
            start = time.monotonic()
            reports = self.slot.attempt(self._order(lot), self._tick)
            (self._take_call if self.package.vectorized else self._take_runs)(lot, reports)
            self.spent += time.monotonic() - start

    def _order(self, lot: _Lot) -> Order:
        runs, seeds, x = self.batch.runs, self.batch.seeds, self.batch.x
        return Order(
            np.asarray(runs[lot.rows], np.int64).tobytes(),
            np.asarray(seeds[lot.rows], np.int64).tobytes(),
            np.asarray(x[lot.rows], np.float64).tobytes(),
            self.package.vectorized,
            math.inf if lot.begun else self.budget - self.spent,
        )

    def _take_runs(self, lot: _Lot, reports: Iterator[Report]) -> None:
        runs = self.batch.runs[lot.rows].tolist()
        below, made = len(self.lots), 0
        for seconds, result in reports:
            self.tally.spend(seconds)
            if isinstance(result, Fault):
                self._fail(replace(lot, rows=lot.rows[made : made + 1]), result)
            else:
                self.tally.add_run(runs[made], result)
                self.progressed = True
            made += 1
        self.lots[below:] = [replace(lot, rows=lot.rows[made:]), *reversed(self.lots[below:])]

    def _take_call(self, lot: _Lot, reports: Iterator[Report]) -> None:
        for seconds, result in reports:
            self.tally.spend(seconds)
            if not isinstance(result, Fault):
                self._take_arrays(lot, *result)
            elif len(lot.rows) == 1 or result.fatal or (result.outside and not lot.signals):
                self._fail(lot, result)
            else:
                self.lots += [_Lot(half) for half in reversed(np.array_split(lot.rows, 2))]

    def _take_arrays(
        self, lot: _Lot, values: dict[str, Any], axes: dict[str, Any], faults: dict[str, Any]
    ) -> None:
        good = np.ones(len(lot.rows), bool)
        for reason, rows in faults.items():
            if rows.any():
                self._fail(replace(lot, rows=lot.rows[rows]), Fault(reason))
                good &= ~rows
        if good.any():
            kept = {name: value[good] for name, value in values.items()}
            self.tally.add_block(self.batch.runs[lot.rows[good]], kept, axes)
            self.progressed = True

    def _fail(self, lot: _Lot, fault: Fault) -> None:
        """Queue another attempt, or record the failure."""
        if fault.fatal:
            raise GosaError(fault.reason)
        runs, workspace = self.batch.runs[lot.rows], self.slot.workspace
        folder = workspace.folder(int(runs[0])) if workspace else ""
        if fault.outside and lot.signals < len(PAUSES):
            self.lots.append(replace(lot, signals=lot.signals + 1))
        elif lot.retries < self.package.retries:
            self.lots.append(replace(lot, retries=lot.retries + 1))
        else:
            kept = failed.keep(folder, self.package.failed_folder, self.package.keep_failed)
            self.tally.add_failure(runs, fault, kept)
            self.progressed = True
        if os.path.isdir(folder):
            remove(folder)

    def _tick(self) -> None:
        if self.tally.since is not None and time.monotonic() - self.tally.since > FLUSH_AFTER:
            self.flush(self.tally.take())
        if self.stop():
            self.stopped = True
            raise Stopped

    def _pause(self, seconds: float) -> None:
        for _ in range(round(seconds / POLL)):
            time.sleep(POLL)
            self._tick()


def _unpack(package: Package) -> Workspace:
    """Make a private folder under the scratch root, with the model's files in it."""
    root = package.scratch and os.path.expanduser(os.path.expandvars(package.scratch))
    if root and "$" in root:
        raise GosaError(f"model.scratch: a variable in {root} is not set on the worker. Set it.")
    workspace = None
    try:
        if root:
            os.makedirs(root, exist_ok=True)
        workspace = Workspace(os.path.abspath(tempfile.mkdtemp(prefix="gosa-", dir=root)))
        for name, (data, executable) in package.files.items():
            write_file(f"{workspace.files}/{name}", data, executable)
    except OSError as error:
        if workspace:
            remove(workspace.root)
        raise GosaError(
            f"The scratch folder {root or 'for temporary files'} cannot be written: {error}. "
            "Free some space, or set scratch in [model] or TMPDIR to another folder."
        ) from None
    return workspace
