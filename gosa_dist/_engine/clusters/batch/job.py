"""One job: dask-jobqueue's header and submission, around a command of ours."""

import asyncio
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gosa_dist._engine.clusters.batch.commands import Refused, call
from gosa_dist._engine.clusters.batch.systems import Request
from gosa_dist._engine.clusters.importing import jobqueue
from gosa_dist._errors import InputError

if TYPE_CHECKING:
    from gosa_dist._engine.clusters.batch.settings import Batch

# It names the line and not the command, which may hold a password.
_TRAP = """trap 'echo "The set-up failed at line $LINENO of the job script." >&2; exit 1' ERR"""


class Job:
    """A job that runs `command`, a line of shell, in `home`.

    Its log is `stem`.log in `folder`, beside any that the batch system writes.
    """

    def __init__(
        self, settings: "Batch", request: Request, command: str, home: Path, folder: Path, stem: str
    ) -> None:
        self._settings, self._folder, self._stem = settings, folder, stem
        self._job = self._build(request)
        self._header = self._head(request)
        self._body = [
            "started=$(date +%s)",
            f"exec >>{shlex.quote(f'{folder}/{stem}.log')} 2>&1",
            f"cd {shlex.quote(str(home))}",
            *self._set_up(),
            f"exec {command}",
        ]

    def __str__(self) -> str:
        if self._settings.kind == "htcondor":
            return f"{self._submitted()}\n# {self._stem}.sh\n{self._script([])}"
        return self._submitted()

    def submit(self) -> str:
        """Return the job's id, or raise `Refused`."""
        if self._settings.kind == "htcondor":
            self._executable.touch(0o700)
            self._executable.write_text(self._script([]))
        try:
            asyncio.run(self._job.start())
        except ValueError as error:
            raise Refused(str(error)) from None
        return str(self._job.job_id)

    @property
    def _executable(self) -> Path:
        return self._folder / f"{self._stem}.sh"

    def _build(self, request: Request) -> Any:
        import dask

        settings, outer = self._settings, self
        module, _, name = settings.system.job_class.partition(".")
        base: Any = getattr(getattr(jobqueue(), module), name)

        class Submitted(base):
            job_id_regexp = settings.system.job_id

            async def _submit_job(self, script_filename: str) -> str:
                # Ours goes by a pipe: set-up lines may hold a licence, and others can read /tmp.
                pipe = ["-"] * (settings.kind == "htcondor")
                command = [*shlex.split(self.submit_command), *pipe]
                return call(command, outer._folder, outer._submitted())

        try:
            with dask.config.set({f"jobqueue.{settings.kind}.log-directory": None}):
                return Submitted(
                    name=request.name,
                    job_name=request.name,
                    cores=request.cores,
                    processes=1,
                    job_script_prologue=[],
                    memory=f"{request.mebibytes or 1}MiB",
                    **settings.system.options(request),
                )
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"Dask's own settings under jobqueue.{settings.kind} do not work: {error!r}. "
                "Mend them; they are usually in ~/.config/dask/jobqueue.yaml."
            ) from None

    def _head(self, request: Request) -> list[str]:
        settings, system = self._settings, self._settings.system
        if settings.kind == "htcondor":
            lines = [f"{key} = {value}" for key, value in self._job.job_header_dict.items()]
        else:
            lines = self._job.job_header.splitlines()
        skip = [*settings.skip_directives]
        if request.mebibytes is None and system.memory_directive:
            skip.append(system.memory_directive)
        lines += system.directives(request, self._stem)
        lines = [line for line in lines if not any(text in line for text in skip)]
        return [*lines, *(f"{system.prefix}{line}" for line in request.directives)]

    def _set_up(self) -> list[str]:
        import dask

        site = dask.config.get(f"jobqueue.{self._settings.kind}.job-script-prologue", None)
        lines = [*(site or ()), *self._settings.setup]
        return [_TRAP, *lines] if lines else []

    def _script(self, header: Sequence[str]) -> str:
        shebang = self._job.shebang if header else "#!/usr/bin/env bash"
        return "\n".join([shebang, *header, "", *self._body, ""])

    def _submitted(self) -> str:
        if self._settings.kind == "htcondor":
            return "\n".join([*self._header, "queue", ""])
        return self._script(self._header)


def log_of(folder: Path, stem: str) -> str:
    """Return the end of all that a job and its batch system have logged."""
    parts = []
    for path in sorted(folder.glob(f"{stem}.*log")):
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - 3000, 0))
            parts += file.read().decode(errors="replace").strip().splitlines()[-20:]
    return "\n".join(parts)
