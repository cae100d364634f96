"""The jobs of single runs between drivers: found again, collected, refused or cancelled.

The store names their folder, and the model that they run, before the first is submitted.
"""

import json
import os
import secrets
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from gosa_dist._engine.clusters import Cluster
from gosa_dist._engine.clusters.batch.commands import PATIENCE, Refused
from gosa_dist._engine.clusters.batch.leftovers import cancel_all
from gosa_dist._engine.clusters.batch.orders import Orders, run_of
from gosa_dist._engine.clusters.batch.settings import Batch
from gosa_dist._engine.clusters.batch.submissions import jobs
from gosa_dist._engine.clusters.batch.systems import SYSTEMS
from gosa_dist._errors import GosaError, GosaWarning, InputError
from gosa_dist._models.outputs.output import FREE_KEYS
from gosa_dist._store.arrays import Damaged
from gosa_dist._store.layout import DONE, FAILED, PENDING
from gosa_dist._store.numbering import Ints, places
from gosa_dist._store.plan import Plan
from gosa_dist._store.record import Record
from gosa_dist._store.store import Store
from gosa_dist._store.writer import Writer

KEY = "_gosa/jobs.json"
_LINGER = 5.0  # seconds to wait for jobs that have given their results to leave the queue


@dataclass(frozen=True)
class _Entry:
    kind: str
    server: str
    folder: str
    store: str
    maker: Any


class Outstanding:
    """A store's jobs. All that changes them needs its lease."""

    def __init__(self, store: Store, entry: _Entry) -> None:
        self._store, self._entry = store, entry
        self._system, folder = SYSTEMS[entry.kind].at(entry.server), Path(entry.folder)
        moved = store.work_folder / "jobs" / folder.name
        self.orders = Orders(moved if not os.path.isdir(folder) and moved.is_dir() else folder)
        self._listed: set[str] | None = None
        self._blindness, self._is_over = "", False

    @classmethod
    def find(cls, store: Store) -> Self | None:
        """A copy of a store has no jobs: they stay with the original."""
        if (data := store.blobs.get(KEY)) is None:
            return None
        try:
            entry = _Entry(**json.loads(data))
            return None if _is_another(entry.store, store.url) else cls(store, entry)
        except (KeyError, TypeError, ValueError):
            raise GosaError(
                f"{store.url}/{KEY} is damaged, so the store's batch jobs cannot be found. "
                "Cancel any by hand, and delete that file."
            ) from None

    @classmethod
    def begin(cls, writer: Writer, cluster: Batch) -> Self:
        """Make the folder for a store that has no jobs, and name it there."""
        cluster.check_machine()
        store, system = writer.store, cluster.system
        parent = Path(cluster.shared_folder or store.work_folder / "jobs")
        folder = parent / f"gosa-{secrets.token_hex(4)}"
        try:
            system.jobs(folder.name)
            folder.mkdir(0o700, parents=True)
        except Refused as error:
            raise GosaError(f"{system.title}'s queue cannot be read: {error}") from None
        except OSError as error:
            raise GosaError(
                f"The jobs' folder {parent} cannot be written: {error}. Set "
                "cluster.shared_folder to one that this machine and the nodes share."
            ) from None
        entry = _Entry(cluster.kind, system.server, str(folder), store.url, _maker(store.record))
        store.blobs.put(KEY, json.dumps(asdict(entry)).encode())
        writer.lease.settle()
        return cls(store, entry)

    def describe(self) -> str:
        """Say what the folder shows, without asking the batch system."""
        if self._is_over:
            return ""
        try:
            every = list(self.orders.scan().values())
        except OSError:
            return f"There may be jobs in {self._system.title}, whose folder cannot be read here."
        counts = {
            "waiting": sum(not files & {"started", "result"} for files in every),
            "started": sum("started" in files and "result" not in files for files in every),
            "ended": sum("result" in files for files in every),
        }
        states = ", ".join(f"{count:,} {state}" for state, count in counts.items() if count)
        return states and (
            f"Left in {self._system.title} as {self.orders.folder.name}: {jobs(len(every))} "
            f"({states}). `gosa resume` collects them, and `gosa cancel` ends them."
        )

    def collect(self, writer: Writer) -> int:
        """Commit the runs that have ended, and return how many were new to the store."""
        _check_lease(writer)
        with suppress(OSError):  # a full disk must not keep jobs from being cancelled
            self.orders.claim()
        with self._folder():
            if {"order"} in self.orders.scan().values():
                with self.orders.submitting(PATIENCE):  # a killed driver's may be under way
                    pass
            self._list()
            return self._commit(writer, failures=True)

    def admit(self, record: Record, cluster: Cluster) -> None:
        """After `collect`: raise unless a driver of this record and cluster may start."""
        entry, url = self._entry, self._store.url
        if _maker(record) != entry.maker:
            cause = "an earlier version of the model or its outputs"
            remedy = "Undo the change and resume, which collects them"
        elif isinstance(cluster, Batch) and cluster.job_per_run and self._suits(cluster):
            with self._folder():
                for stem, files in self.orders.scan().items():
                    if "result" in files and self._was_cut_sooner(stem, cluster.lifetime):
                        self.orders.remove(stem)
            return
        else:
            cause = "job_per_run" + f", on {entry.server}" * bool(entry.server)
            remedy = "Resume with that cluster, or wait until they have ended"
        if self._listed is None:
            raise GosaError(self._lost_sight())
        if self._listed:
            raise InputError(
                f"{self._system.title} still has {jobs(len(self._listed))} that {url} submitted "
                f"with {cause}. {remedy}; or end them with `gosa cancel`."
            )
        self._forget()

    def retried(self) -> Ints:
        """Return the runs that have a job although they stand as failed."""
        with self._folder():
            runs = np.unique(np.array(list(map(run_of, self.orders.scan())), np.int64))
        return runs[[status_of(self._store, run) == FAILED for run in runs.tolist()]]

    def leave(self, writer: Writer) -> None:
        """After a driver's last commit: clear up, if no job is left."""
        self.collect(writer)
        with self._folder():
            for stem, files in self.orders.scan().items():
                # A run that failed at the walltime: a retry must not take this result again.
                failed = "result" in files and status_of(self._store, run_of(stem)) == FAILED
                if failed and not self.orders.result(stem).has_ended:
                    self.orders.remove(stem, logs=True)
            if self.orders.scan():
                return
        end = time.monotonic() + _LINGER
        while self._listed and time.monotonic() < end:
            time.sleep(0.3)
            self._list()
        self._forget()

    def cancel(self, writer: Writer) -> tuple[int, int]:
        """End every job. Return how many were in the queue, and the runs that were collected."""
        _check_lease(writer)
        there = self.orders.folder.is_dir()
        collected = self.collect(writer) if there else 0
        self._list()
        if self._listed is None:
            raise GosaError(self._lost_sight())
        if trouble := cancel_all(self._system, self.orders.folder.name, self._listed):
            raise GosaError(f"After cancelling, {trouble}. Run `gosa cancel` again.")
        if there:
            with self._folder():  # a failure may now be the cancellation's doing
                collected += self._commit(writer, failures=False)
        self._forget()
        return len(self._listed), collected

    def _commit(self, writer: Writer, failures: bool) -> int:
        store, orders, count = writer.store, self.orders, 0
        with suppress(OSError):
            orders.refresh()
        found, plan, over = orders.scan(), Plan(store), []
        is_stale = _maker(store.record) != self._entry.maker
        ids = {stem: orders.id(stem) for stem, files in found.items() if "id" in files}
        all_known = self._listed is not None and self._listed <= {*ids.values()}
        for stem, files in found.items():
            status = status_of(store, run_of(stem))
            if status == DONE or is_stale or not self._fits(stem, plan, status):
                over.append(stem)
                if "result" not in files:
                    self._system.cancel([ids[stem]] if stem in ids else [])
            elif "result" in files:
                result = orders.result(stem)
                with suppress(Damaged):  # the driver mends the store, and then takes the result
                    for outcome in result.reply.outcomes.values():
                        if outcome.blocks or (outcome.failures and failures):
                            writer.commit(outcome.blocks, outcome.failures, outcome.kept)
                            count += 1
                    # A driver decides what becomes of a run that the walltime has cut.
                    over += [stem] * (result.has_ended or result.reply.ending != "cut")
            elif files == {"order"} and all_known:
                over.append(stem)  # it was never submitted
        if is_stale and found:
            warnings.warn(
                f"The study in {store.url} has changed since {jobs(len(found))} went out, so "
                "their runs are made again.",
                GosaWarning,
                stacklevel=2,
            )
        writer.lease.settle()
        for stem in over:
            orders.remove(stem, logs="result" in found[stem])
        return count

    def _fits(self, stem: str, plan: Plan, status: int | None) -> bool:
        """A store that was put back from a backup may lack the run, or have it elsewhere."""
        if status is None:
            return False
        try:
            batch = self.orders.order(stem).batch
        except ValueError:
            return False
        with suppress(Damaged):
            return bool(np.allclose(batch.x, plan.inputs(batch.runs), rtol=1e-9, atol=0))
        return True

    def _suits(self, cluster: Batch) -> bool:
        return (cluster.kind, cluster.system.server) == (self._entry.kind, self._entry.server)

    def _was_cut_sooner(self, stem: str, lifetime: float) -> bool:
        cut = not self.orders.result(stem).has_ended
        return cut and self.orders.order(stem).lifetime < lifetime

    def _list(self) -> None:
        try:
            self._listed = set(self._system.jobs(self.orders.folder.name))
        except Refused as error:
            self._listed, self._blindness = None, str(error)

    def _forget(self) -> None:
        self._store.blobs.delete(KEY)
        self._is_over = True
        with suppress(OSError):
            self.orders.clear()

    def _lost_sight(self) -> str:
        return (
            f"{self._store.url} may have jobs in {self._system.title}, whose queue cannot be "
            f"read: {self._blindness.rstrip('.')}. Try again on a login node. If the jobs are "
            f"gone for good, delete {self._store.url}/{KEY}."
        )

    @contextmanager
    def _folder(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise GosaError(
                f"The folder of this campaign's jobs in {self._system.title} cannot be used: "
                f"{error}. Go on where it can, or give the jobs up with `gosa cancel`."
            ) from None


def _check_lease(writer: Writer) -> None:
    """Raise if another driver has the store, and with it the jobs."""
    writer.lease.check()
    writer.lease.settle()


def _maker(record: Record) -> Any:
    """Return what decides a run's stored values."""
    outputs = {
        name: defined
        for name, table in record.study["outputs"].items()
        if (defined := {key: value for key, value in table.items() if key not in FREE_KEYS})
    }
    return json.loads(json.dumps({"model": record.source["fingerprint"], "outputs": outputs}))


def _is_another(url: str, own: str) -> bool:
    """A store that was moved, or that is mounted elsewhere on this machine, is still the same."""
    if "://" in url or "://" in own:
        return url != own
    return os.path.exists(f"{url}/{KEY}") and not os.path.samefile(url, own)


def status_of(store: Store, run: int) -> int | None:
    """Return a run's status, or None if the design has no such run."""
    ((name, _, place),) = places(np.array([run], np.int64))
    array = store.layout.groups[name].status
    if any(at[0] >= size for at, size in zip(place, array.shape, strict=True)):
        return None
    ((index, _, within),) = array.locate(place)
    with suppress(Damaged):
        return int(array.read(index)[within][0])
    return PENDING
