"""One driver's time with a store: from its first batch to its last commit."""

import shlex
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Self

import numpy as np

from gosa_dist._engine.checkpoints import own_folder
from gosa_dist._engine.clusters import Cluster, Serial
from gosa_dist._engine.clusters.batch.job_runner import JobRunner
from gosa_dist._engine.clusters.batch.settings import Batch
from gosa_dist._engine.committer import Committer
from gosa_dist._engine.driver import Driver
from gosa_dist._engine.feed import Feed
from gosa_dist._engine.first_runs import hopeless
from gosa_dist._engine.interrupts import Interrupts
from gosa_dist._engine.outstanding import Outstanding
from gosa_dist._engine.progress import Display, Tally
from gosa_dist._engine.serial_runner import SerialRunner
from gosa_dist._engine.tickets import Reply, Runner
from gosa_dist._errors import GosaError, GosaWarning
from gosa_dist._models import Slot
from gosa_dist._store.numbering import Ints
from gosa_dist._store.writer import Writer
from gosa_dist._study import Study

_NONE: Ints = np.empty(0, np.int64)


class Session:
    """A context in which `run` may be called again as the design grows, on one cluster.

    However it is left, finished runs are committed, and simulators and workers are stopped. Only
    the jobs of single runs go on.
    """

    def __init__(
        self,
        writer: Writer,
        study: Study,
        cluster: Cluster,
        display: Display,
        interrupts: Interrupts,
    ) -> None:
        self._writer, self._study = writer, study
        self._cluster = cluster.with_ranks(study.model.ranks)
        self._jobs = Outstanding.find(writer.store)
        self._display, self._interrupts = display, interrupts
        self._tally = Tally()
        self._has_run = False

    def __enter__(self) -> Self:
        self._writer.lease.while_waiting = self._interrupts.check
        self._committer = Committer(self._writer, self._tally, self._display)
        inputs, vectorized = len(self._study.inputs), self._study.model.vectorized
        self._driver = Driver(
            self._start,
            self._committer,
            self._tally,
            inputs,
            vectorized,
            self._study.model.restarts,
            one_by_one=bool(self._per_run),
        )
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._interrupts.held(), ExitStack() as steps:
            steps.callback(self._say_goodbye, kind)
            steps.callback(self._close_committer, stopped=kind is not None)
            steps.callback(self._driver.close)

    def run(self, retry_failed: bool = False, later: int = 0, at_once: int = 1) -> None:
        """Make every run that the store lacks, but for the last `later` placed runs.

        Those have no inputs yet, and come through `run_also`, `at_once` at a time. Until the last
        have come, both methods may return while a few slow runs are still under way.
        """
        tally = self._tally
        tally.later, tally.at_once = later, at_once if later else 1
        with self._interrupts.held():
            self._feed = feed = Feed(self._writer, tally, retry_failed)
            # Later on, a failed run's job would be this driver's own, and over.
            inherited = self._jobs if not (self._has_run or feed.retrying) else None
            retried, self._has_run = inherited.retried() if inherited else _NONE, True
            if tally.left:
                self._display.tell(
                    f"{tally.left:,} of {tally.total:,} runs to make, for {self._writer.store.url}"
                )
            self._driver.drive(feed, self._interrupts.check)
            feed.check_finished()
        self._drive()
        if len(retried):  # an earlier driver gave them jobs, which this one sees through
            tally.add(0, 0, len(retried))
            tally.later += len(retried)
            self.run_also(retried)

    def run_also(self, runs: Ints) -> None:
        """Make runs whose inputs have just been stored."""
        self._feed.add(runs)
        self._drive()

    @contextmanager
    def waiting_for(self, note: str) -> Iterator[None]:
        """Say why no run goes out. Results are still committed, and a signal acts at once."""
        self._tally.note = note
        try:
            yield
        finally:
            self._tally.note = ""

    def _drive(self) -> None:
        with self._interrupts.held():
            self._driver.drive(self._feed, self._interrupts.check)
            self._feed.settle()
        if self._committer.error:
            raise self._committer.error
        if self._tally.failed and not self._tally.done:
            raise hopeless("Every run failed", self._committer.failures)

    def _start(self, listen: Callable[[Reply], None]) -> Runner:
        study, folder = self._study, self._writer.store.work_folder
        home = own_folder(self._writer.store) if study.model.restarts else folder
        job = (study.columns, study.outputs, str(home / "failed"))
        if isinstance(self._cluster, Serial):
            slot = Slot.of(study.model, *job)
            return SerialRunner(slot, listen, self._must_stop)
        packed = study.model.pack(*job)
        if cluster := self._per_run:
            self._jobs = self._jobs or Outstanding.begin(self._writer, cluster)
            sealed, committer = "secret_env" in study.model.record(), self._committer
            orders = self._jobs.orders
            return JobRunner(cluster, orders, packed, sealed, listen, lambda: committer.is_clear)
        pool = self._cluster.open(folder, self._tally.demand)

        from gosa_dist._engine.dask_runner import DaskRunner

        return DaskRunner(pool, packed, listen)

    @property
    def _per_run(self) -> Batch | None:
        """The cluster, if it gives each run a job."""
        cluster = self._cluster
        return cluster if isinstance(cluster, Batch) and cluster.job_per_run else None

    def _close_committer(self, stopped: bool) -> None:
        """Commit the rest, and only then let go of the jobs' results."""
        self._committer.close()
        if not (self._jobs and self._per_run):
            return
        try:
            if stopped and self._per_run.cancel_on_stop:
                self._jobs.cancel(self._writer)
            elif not stopped or self._writer.lease.outage is None:
                self._jobs.leave(self._writer)
        except GosaError as error:
            warnings.warn(str(error), GosaWarning, stacklevel=2)

    def _must_stop(self) -> bool:
        return bool(self._interrupts.signal or self._committer.error)

    def _say_goodbye(self, kind: type[BaseException] | None) -> None:
        self._display.close()
        self._tally.note, self._tally.seconds_left = "", None
        self._tally.held = self._writer.lease.outage is not None
        if kind is None:
            self._display.tell(
                f"{self._tally}." if self._tally.total else "There is no run to make."
            )
        elif self._tally.done or kind is KeyboardInterrupt:
            words = shlex.join([self._writer.store.url, *self._display.flags])
            self._display.tell(f"Stopped with {self._tally}. To go on: gosa resume {words}")
        if self._jobs and (left := self._jobs.describe()):
            self._display.tell(left)
