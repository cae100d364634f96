"""Where the batch systems differ: directives that dask-jobqueue lacks, and the list of jobs."""

import getpass
import math
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Literal
from xml.etree import ElementTree

from gosa_dist._engine.clusters.batch.commands import Refused, call


@dataclass(frozen=True)
class Request:
    """What one job asks for."""

    name: str
    queue: str | None
    account: str | None
    seconds: int
    cores: int
    mebibytes: int | None
    directives: tuple[str, ...]
    parallel_environment: str

    @property
    def clock(self) -> str:
        return f"{self.seconds // 3600:02}:{self.seconds // 60 % 60:02}:{self.seconds % 60:02}"


@dataclass(frozen=True)
class Listed:
    """A job in the queue. One that is stuck will never start."""

    state: Literal["waiting", "running", "stuck"]
    reason: str = ""


class System(ABC):
    """A job is submitted from the folder of its log, so no path stands in a directive."""

    title: str
    job_class: str
    """In dask_jobqueue."""
    prefix: str
    """What a directive starts with."""
    programs: tuple[str, str, str]
    """Those that submit, list and cancel."""
    job_id: str
    """The pattern in the answer to a submission."""
    reserved: ClassVar[dict[str, str]]
    """Patterns of directives that would mislead the driver, each with its remedy."""
    memory_directive: str | None = None
    """What to leave out when no memory is asked for."""

    @abstractmethod
    def options(self, request: Request) -> dict[str, Any]:
        """Return this system's own arguments of the job class."""

    @abstractmethod
    def directives(self, request: Request, stem: str) -> list[str]:
        """Return further header lines. Output goes to files whose names start with `stem`."""

    @abstractmethod
    def jobs(self, name: str) -> dict[str, Listed]:
        """Return the unfinished jobs of that name, by id."""


_NAME = "Jobs are found by their name, so remove it"
_LOG = "The logs go to the campaign's folder, so remove it"
_TIME = "Use the key walltime"
_ARRAY = "Each job is one worker, so use the key max_jobs"


class Slurm(System):
    title, job_class, prefix = "Slurm", "slurm.SLURMJob", "#SBATCH "
    programs = "sbatch", "squeue", "scancel"
    job_id = r"(?m)^(?:Submitted batch job |(?=\d+(?:;\S+)?$))(?P<job_id>\d+)"
    reserved: ClassVar = {
        r"-J|--job-name": _NAME,
        r"-[oeD]|--(output|error|chdir)": _LOG,
        r"-t|--time(-min)?(?![\w-])": _TIME,
        r"-a|--array": _ARRAY,
        r"-M|--clusters?(?![\w-])": "Set SLURM_CLUSTERS, which squeue and scancel follow too",
    }
    memory_directive = "--mem="
    _HOPELESS = re.compile(r"PartitionTimeLimit|Max\w+PerJob|launch failed")

    def options(self, request: Request) -> dict[str, Any]:
        size = request.mebibytes or 0
        return {
            "queue": request.queue,
            "account": request.account,
            "walltime": request.clock,
            "job_cpu": request.cores,
            "job_mem": f"{size}M" if size % 1024 else f"{size // 1024}G",
        }

    def directives(self, request: Request, stem: str) -> list[str]:
        return [f"#SBATCH -o {stem}.log", "#SBATCH --open-mode=append"]

    def jobs(self, name: str) -> dict[str, Listed]:
        found = {}
        for line in call(["squeue", "-h", "-a", "-n", name, "-o", "%i|%T|%P|%r"]).splitlines():
            if line.count("|") < 3:
                continue
            number, state, partitions, reason = line.strip().split("|", 3)
            if state != "PENDING":
                found[number] = Listed("running")
            elif self._HOPELESS.search(reason) and "," not in partitions:
                found[number] = Listed("stuck", reason)
            else:
                found[number] = Listed("waiting", "" if reason == "None" else reason)
        return found


class PBS(System):
    title, job_class, prefix = "PBS", "pbs.PBSJob", "#PBS "
    programs = "qsub", "qselect", "qdel"
    job_id = r"(?m)^(?P<job_id>\d+)(\.\S+)?$"
    reserved: ClassVar = {r"-N": _NAME, r"-[oe]": _LOG, r"-l.*\bwalltime=": _TIME, r"-[Jt]": _ARRAY}

    def options(self, request: Request) -> dict[str, Any]:
        memory = f":mem={request.mebibytes}MB" if request.mebibytes else ""
        return {
            "queue": request.queue,
            "account": request.account,
            "walltime": request.clock,
            "resource_spec": f"select=1:ncpus={request.cores}{memory}",
        }

    def directives(self, request: Request, stem: str) -> list[str]:
        return ["#PBS -j oe", f"#PBS -o {stem}.pbs.log", "#PBS -S /bin/bash"]

    def jobs(self, name: str) -> dict[str, Listed]:
        # One call, so that no job slips between two states. PBS Pro and Torque both know these.
        ids = re.finditer(self.job_id, call(["qselect", "-N", name, "-s", "EHQRTW"]))
        return {match["job_id"]: Listed("waiting") for match in ids}


class LSF(System):
    title, job_class, prefix = "LSF", "lsf.LSFJob", "#BSUB "
    programs = "bsub", "bjobs", "bkill"
    job_id = r"Job <(?P<job_id>\d+)>"
    reserved: ClassVar = {r"-J": _NAME, r"-(oo?|eo?|cwd)\b": _LOG, r"-W\b": _TIME}
    memory_directive = "-M "

    def options(self, request: Request) -> dict[str, Any]:
        minutes = math.ceil(request.seconds / 60)
        return {
            "queue": request.queue,
            "project": request.account,
            "walltime": f"{minutes // 60:02}:{minutes % 60:02}",
            "ncpus": request.cores,
        }

    def directives(self, request: Request, stem: str) -> list[str]:
        return [f"#BSUB -o {stem}.lsf.log"]

    def jobs(self, name: str) -> dict[str, Listed]:
        try:
            text = call(["bjobs", "-noheader", "-o", "jobid stat", "-J", name])
        except Refused as error:
            if re.search("is not found|No .*job found", str(error)):
                return {}
            raise
        return {
            number: Listed("waiting" if state in ("PEND", "PSUSP") else "running")
            for number, state in re.findall(r"(?m)^(\d+) +(\w+)", text)
            if state not in ("DONE", "EXIT")
        }


class SGE(System):
    title, job_class, prefix = "Grid Engine", "sge.SGEJob", "#$ "
    programs = "qsub", "qstat", "qdel"
    job_id = r"(?m)^(?:Your job |(?=\d+$))(?P<job_id>\d+)"
    reserved: ClassVar = {
        r"-N": _NAME,
        r"-(o|e|wd)\b": _LOG,
        r"-l.*\bh_rt=": _TIME,
        r"-t\b": _ARRAY,
    }

    def options(self, request: Request) -> dict[str, Any]:
        # Grid Engine counts memory for each slot, which is a core.
        share = request.mebibytes and math.ceil(request.mebibytes / request.cores)
        return {
            "queue": request.queue,
            "project": request.account,
            "walltime": request.clock,
            "resource_spec": f"mem_free={share}M" if share else None,
        }

    def directives(self, request: Request, stem: str) -> list[str]:
        cores = [f"#$ -pe {request.parallel_environment} {request.cores}"] * (request.cores > 1)
        return [*cores, f"#$ -o {stem}.log", "#$ -S /bin/bash"]

    def jobs(self, name: str) -> dict[str, Listed]:
        try:
            root = ElementTree.fromstring(call(["qstat", "-xml", "-u", getpass.getuser()]))
        except ElementTree.ParseError as error:
            raise Refused(f"qstat -xml gave no XML: {error}") from None
        found = {}
        for job in root.iter("job_list"):
            number, state = job.findtext("JB_job_number", ""), job.findtext("state", "")
            if job.findtext("JB_name") != name:
                continue
            if "E" in state:
                found[number] = Listed("stuck", f"state {state}")
            else:
                found[number] = Listed("waiting" if "q" in state else "running")
        return found


class HTCondor(System):
    title, job_class, prefix = "HTCondor", "htcondor.HTCondorJob", ""
    programs = "condor_submit", "condor_q", "condor_rm"
    job_id = ""  # dask-jobqueue has a reader of its own
    reserved: ClassVar = {
        r"(?i:batch_name|(\+|MY\.)JobBatchName)\b": _NAME,
        r"(?i:output|error|initialdir)\b": _LOG,
        r"(?i:executable|arguments|queue)\b": "The driver sets it, so remove it",
    }
    memory_directive = "RequestMemory"

    def options(self, request: Request) -> dict[str, Any]:
        return {"disk": "1GiB"}

    def directives(self, request: Request, stem: str) -> list[str]:
        return [
            *([f"accounting_group = {request.account}"] if request.account else []),
            f"allowed_execute_duration = {request.seconds}",
            f"output = {stem}.out.log",
            f"error = {stem}.err.log",
            f"executable = {stem}.sh",
        ]

    def jobs(self, name: str) -> dict[str, Listed]:
        wanted = f'JobBatchName == "{name}"'
        text = call(
            ["condor_q", "-constraint", wanted, "-af", "ClusterId", "JobStatus", "HoldReason"]
        )
        found = {}
        for number, state, reason in re.findall(r"(?m)^(\d+) (\d) ?(.*)", text):
            if state == "5":
                found[f"{number}.0"] = Listed("stuck", f"held: {reason}")
            elif state not in "34":  # removed, completed
                found[f"{number}.0"] = Listed("waiting" if state == "1" else "running")
        return found


SYSTEMS: dict[str, System] = {
    "slurm": Slurm(),
    "pbs": PBS(),
    "lsf": LSF(),
    "sge": SGE(),
    "htcondor": HTCondor(),
}
