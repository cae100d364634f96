"""The [cluster] table of a batch system, and the jobs that it asks for."""

import math
import re
import shlex
import shutil
import sys
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from gosa_dist._engine.clusters.base import Cluster, Pool
from gosa_dist._engine.clusters.batch.job import Job
from gosa_dist._engine.clusters.batch.systems import SYSTEMS, Request, System
from gosa_dist._errors import GosaError
from gosa_dist._schema import Seconds
from gosa_dist._status import duration

_JOBS = 10
_WORKER = "gosa_dist._engine.clusters.batch.worker"
OTHER_NAMES = {
    "partition": "queue",
    "project": "account",
    "cpus": "cores",
    "ncpus": "cores",
    "processes": "runs_per_job",
    "job_script_prologue": "setup",
    "job_extra_directives": "directives",
    "job_directives_skip": "skip_directives",
}
"""What batch systems and dask-jobqueue call our keys."""


def _mebibytes(value: object) -> int:
    """As in every batch system, GB means 1024 MB."""
    size = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) *([MGT])(?:I?B)?", str(value).strip().upper())
    if not (size and float(size[1])):
        raise ValueError(f'{value!r:.80} is not a size. Give text such as "500MB" or "4GB"')
    return math.ceil(float(size[1]) * 1024 ** "MGT".index(size[2]))


def _word(value: object) -> str:
    if isinstance(value, int) and not isinstance(value, bool):
        value = str(value)
    if not (isinstance(value, str) and re.fullmatch(r"[\w@.:/+][\w@.,:/+*-]{0,199}", value)):
        raise ValueError(f"{value!r:.80} is not a name. Use letters, digits and _ @ . , : / + * -")
    return value


def _lines(value: object) -> tuple[str, ...]:
    """Never shows the value, and takes no bare text, which the store would keep."""
    if not (isinstance(value, list | tuple) and all(isinstance(line, str) for line in value)):
        raise ValueError('expected a list of texts, such as ["one", "two"]')
    if not all(line.strip() and not {*"\0\r"} & {*line} for line in value):
        raise ValueError("an entry is empty, or holds a control character. Remove it")
    return tuple(value)


def _command(value: object) -> tuple[str, ...]:
    return _lines([value] if isinstance(value, str) else value)


Size = Annotated[int, BeforeValidator(_mebibytes)]
Word = Annotated[str, BeforeValidator(_word)]
Lines = Annotated[tuple[str, ...], BeforeValidator(_lines)]


class Batch(Cluster):
    """Jobs of one Dask worker each, which serve a scheduler in the driver."""

    kind: Literal["slurm", "pbs", "lsf", "sge", "htcondor"]
    queue: Word | None = None
    account: Word | None = None
    walltime: Seconds = Field(3600.0, ge=10, le=366 * 86400)
    cores: int = Field(1, ge=1, le=4096, strict=True)
    memory: Size | None = None
    runs_per_job: int = Field(1, ge=1, le=1024, strict=True)
    max_jobs: int | None = Field(None, ge=1, le=10_000, strict=True)
    workers: int | None = Field(None, ge=1, le=1_000_000, strict=True)
    setup: Lines = ()
    directives: Lines = ()
    skip_directives: Lines = ()
    parallel_environment: Word | None = None
    python: Annotated[tuple[str, ...], BeforeValidator(_command)] = ()
    shared_folder: str | None = None
    interface: Word | None = None
    host: Word | None = None
    port: int = Field(0, ge=0, le=65535, strict=True)
    dashboard: str | None = None
    driver_queue: Word | None = None
    driver_walltime: Seconds = Field(86400.0, ge=60, le=366 * 86400)
    driver_memory: Size = 2048
    driver_directives: Lines | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.host and self.interface:
            raise ValueError("give either host or interface")
        if self.kind == "htcondor" and (self.queue or self.driver_queue):
            raise ValueError('HTCondor has no queue. Use directives = ["requirements = ..."]')
        if self.parallel_environment and self.kind != "sge":
            raise ValueError('parallel_environment is for kind = "sge" only. Remove it')
        for key in ("directives", "driver_directives"):
            for number, line in enumerate(getattr(self, key) or (), 1):
                self._check_directive(f"entry {number} of {key}", line)
        return self

    def _check_directive(self, what: str, line: str) -> None:
        condor = self.kind == "htcondor"
        if not (line.isprintable() and re.match(r"\+?[\w.]+ *=.*[^\\]$" if condor else "-", line)):
            form = (
                '"name = value"' if condor else f"an option, without {self.system.prefix}".strip()
            )
            raise ValueError(f"{what} must be one line: {form}")
        start = "^" if condor else r"(?:^|\s)"
        for pattern, remedy in self.system.reserved.items():
            if found := re.search(f"{start}({pattern})", line):
                raise ValueError(f"{what} sets {found[1]}. {remedy}")

    @property
    def system(self) -> System:
        return SYSTEMS[self.kind]

    @property
    def slots_per_job(self) -> int:
        return min(self.runs_per_job, self.workers or self.runs_per_job)

    @property
    def most_jobs(self) -> int:
        limits = self.max_jobs, self.workers and self.workers // self.slots_per_job
        return min(filter(None, limits), default=_JOBS)

    def slots(self) -> int:
        return self.most_jobs * self.slots_per_job

    def check_machine(self) -> None:
        for program in self.system.programs:
            if not shutil.which(program):
                raise GosaError(
                    f"{self.system.title}'s program {program} is not on the PATH. Start the "
                    "campaign on a login node, or on this machine with --cluster local."
                )

    def open(self, folder: Path, runs: int) -> Pool:
        from gosa_dist._engine.clusters.batch.pool import BatchPool

        self.check_machine()
        return BatchPool(self, Path(self.shared_folder or folder / "jobs"), runs)

    def describe(self) -> str:
        folder = Path(self.shared_folder or "STORE.work/jobs") / "gosa-ID"
        return (
            f"{self.kind}: up to {self.most_jobs:,} jobs of {duration(self.walltime)}, "
            f"{self.slots():,} runs at once. Each job's script:\n\n"
            f"{self.worker_job('tls://DRIVER:PORT', folder, 1)}"
        )

    def worker_job(self, scheduler: str, folder: Path, number: int) -> Job:
        """Return a worker's job. It is named as `folder` is, where its keys and its log are."""
        slots = self.slots_per_job
        # Time to leave before the batch system's clock, which starts a little before ours, ends.
        margin = min(max(self.walltime / 50, 30), 300, self.walltime / 10)
        command = [*(self.python or [sys.executable]), "-P", "-m", _WORKER, scheduler]
        command += ["--name", str(number), "--nthreads", str(slots)]
        command += ["--tls-keys", str(folder / "keys.pem")]
        command += ["--lifetime", f"{self.walltime - margin:.0f}"]
        request = self._request(
            folder.name,
            queue=self.queue,
            seconds=math.ceil(self.walltime),
            cores=self.cores * slots,
            mebibytes=self.memory and self.memory * slots,
            directives=self.directives,
        )
        line = f'{shlex.join(command)} --started "$started"'
        return Job(self, request, line, self.home, folder, f"job-{number}")

    def driver_job(self, arguments: list[str], log: Path) -> Job:
        """Return a job that runs `gosa` with these arguments, all of whose paths are absolute."""
        own = self.driver_directives
        request = self._request(
            "gosa-driver",
            queue=self.driver_queue or self.queue,
            seconds=math.ceil(self.driver_walltime),
            cores=1,
            mebibytes=self.driver_memory,
            directives=self.directives if own is None else own,
        )
        line = shlex.join([sys.executable, "-P", "-m", "gosa_dist", *arguments])
        return Job(self, request, line, self.home, log.parent, log.stem)

    def _request(self, name: str, **sizes: Any) -> Request:
        environment = self.parallel_environment or "smp"
        return Request(name, account=self.account, parallel_environment=environment, **sizes)
