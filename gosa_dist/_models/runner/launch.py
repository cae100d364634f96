"""One attempt of a command: write its folder, run its steps, read its outputs."""

import math
import os
import shutil
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gosa_dist._columns import Column
from gosa_dist._models.runner import dakota, mpi, processes
from gosa_dist._models.runner.checkpoints import Checkpoint, Progress, Restart
from gosa_dist._models.runner.complaints import Log, complaints, log_files
from gosa_dist._models.runner.folders import check_space, disk_fault, is_away, remove, write_file
from gosa_dist._models.runner.job import SUSPENDED, Call, Fault, Values, Workspace
from gosa_dist._models.runner.kept import Keeping
from gosa_dist._models.runner.readers.reader import Reader
from gosa_dist._models.runner.secrets import secrets_of
from gosa_dist._models.runner.steps import Line, Programs, Step, spawn
from gosa_dist._models.runner.templates import Template
from gosa_dist._models.runner.widths import Numbers, Value

GRACE = 4.0
"""Seconds between SIGTERM and SIGKILL, for a launcher to end its ranks or a solver to save."""
# Time for a helper such as `tee` to finish writing, once the command itself has ended.
_STRAGGLER_GRACE = 0.25
# When a whole job is signalled, the simulator may exit an instant before the signal reaches this
# process. Waiting keeps that from being taken for the run's failure, or for the end of its step.
_SIGNAL_GRACE = 0.02
_BEFORE_A_STEP_ENDS = 0.25  # where a run can be restarted
_BEFORE_A_CHECKPOINT_GOES = 2.0  # as ranks on other nodes may be signalled first
_AT_ONCE = 60.0  # seconds within which a restarted step that fails is blamed on its checkpoint


@dataclass(frozen=True)
class CommandJob:
    columns: tuple[Column, ...]
    steps: tuple[Step, ...]
    templates: dict[str, Template]
    env: dict[str, Template]
    links: dict[str, str]
    programs: dict[str, str]
    """The programs beside the study: their names in transit, and their original paths."""
    readers: dict[str, Reader]
    dakota: bool
    folder: str
    numbers: Numbers
    keeping: Keeping | None = None
    ranks: int = 1
    timeout: float | None = None
    """Of all the steps together, where the runner keeps the time and not the slot."""
    restart: Restart | None = None

    is_python = False

    @property
    def reads_stdout(self) -> bool:
        return any(reader.reads and not reader.file for reader in self.readers.values())

    @property
    def functions(self) -> list[str]:
        """The outputs that a Dakota driver returns."""
        return [name for name, reader in self.readers.items() if not reader.reads]

    @property
    def uses_mpi(self) -> bool:
        return self.ranks > 1 or any(None in line.words for line in self.lines())

    @property
    def grace(self) -> float:
        return GRACE if self.restart or self.uses_mpi else 0.0

    @property
    def fixed_env(self) -> dict[str, str]:
        """The model's variables that are the same in every run."""
        return {name: each.render([]) for name, each in self.env.items() if not each.positions}

    def start_env(self) -> dict[str, str]:
        return {}

    def load(self, workspace: Workspace) -> Call:
        return _Launcher(self, workspace).attempt

    def lines(self) -> Iterator[Line]:
        return (line for step in self.steps for line in (step.line, step.restart) if line)

    def every_template(self) -> list[Template]:
        words = (word for line in self.lines() for word in line.words if word)
        return [*words, *self.templates.values(), *self.env.values()]

    def values(self, run: int, seed: int, row: Sequence[float]) -> list[Value]:
        return [*map(Column.decode, self.columns, row), run, seed, self.ranks]

    def written(self, values: list[Value]) -> dict[str, str]:
        """Return the text of each file that is written for a run."""
        files = {name: each.render(values, self.numbers) for name, each in self.templates.items()}
        if self.dakota:
            variables = {column.name: values[i] for i, column in enumerate(self.columns)}
            run = int(values[len(self.columns)])
            files[dakota.PARAMETERS] = dakota.parameters(
                variables, self.functions, run, self.numbers
            )
        return files

    def words(self, line: Line, values: list[Value], env: Mapping[str, str]) -> list[list[str]]:
        """Return what each word of a line becomes."""
        return [
            [word.render(values, self.numbers)] if word else mpi.launcher(self.ranks, env)
            for word in line.words
        ]

    def read(self, stdout: str) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the outputs and their axes, with a run's folder as the current one."""
        values = dakota.results(self.functions) if self.functions else {}
        axes = {}
        for name, reader in self.readers.items():
            if reader.reads:
                values[name], axis = reader.read(name, stdout)
                if axis is not None:
                    axes[name] = axis
        return {name: values[name] for name in self.readers}, axes


class _Launcher:
    """What the attempts of one slot share."""

    def __init__(self, job: CommandJob, workspace: Workspace) -> None:
        self.job, self.workspace = job, workspace
        self.env = {**os.environ, **(dakota.ENV if job.dakota else {})}
        fixed = job.fixed_env
        if job.uses_mpi:
            self.env |= mpi.defaults(job.ranks, self.env | fixed, workspace.root)
        self.secrets = secrets_of(self.env | fixed, fixed)
        self.copies = f"{workspace.files}/copies"
        self.programs = Programs(job.programs, workspace)
        self.tether = processes.tether()
        processes.adopt_orphans()
        for name, target in job.links.items():
            if not os.path.exists(target):
                raise Fault(
                    f"the target of the link {name} does not exist on the worker",
                    f"Put {target} on a shared file system, or copy it with files.",
                )

    def attempt(self, run: int, seed: int, row: Sequence[float]) -> Values:
        """Make one attempt. The folder of a failed one stays for the slot to keep or remove."""
        values = self.job.values(run, seed, row)
        for log in self.workspace.logs:
            if os.path.lexists(log):
                os.unlink(log)
        if self.job.restart:
            return self._go_on(self.job.restart, run, values)
        try:
            found = _Attempt(self, run, values).make()
        except Fault:
            self.workspace.set_logs_aside(run)
            raise
        remove(self.workspace.folder(run))
        return found

    def _go_on(self, restart: Restart, run: int, values: list[Value]) -> Values:
        """Make the attempt in the run's lasting folder, from where an earlier one was cut."""
        root = restart.root(run, values)
        try:
            checkpoint = Checkpoint(root, run)
        except OSError as error:
            raise Fault(
                f"The folder {root} for a run's checkpoints cannot be written: {error.strerror}. "
                "Set scratch in [model] to a folder that the workers share, and resume.",
                fatal=True,
            ) from None
        try:
            # The slot watches the size of the logs under its own names.
            for link, log in zip(self.workspace.logs, checkpoint.workspace.logs, strict=True):
                os.symlink(log, link)
            renewing = False
            while True:
                attempt = _Attempt(self, run, values, checkpoint)
                try:
                    found = attempt.make()
                except Fault as fault:
                    if fault.outside or fault.fatal or fault.node_lost or attempt.keeps_folder:
                        raise
                    progress = checkpoint.progress
                    if attempt.went_on and attempt.failed_at_once:
                        has_worked = progress.seconds > _AT_ONCE
                        if not progress.renewed:
                            checkpoint.renew(keep=has_worked)
                            renewing = True
                            continue
                        if has_worked:  # A retry finds out whether the checkpoint is to blame.
                            progress.renewed = False
                            checkpoint.save()
                            raise
                    checkpoint.workspace.set_logs_aside(run)
                    # If a fresh start fails as soon, the fault is elsewhere, as with a licence.
                    go_back = renewing and attempt.failed_at_once
                    checkpoint.hand_over(self.workspace.folder(run), go_back)
                    raise
                checkpoint.finish()
                return found
        except OSError as error:
            raise disk_fault(error, root) from None
        finally:
            checkpoint.release()


class _Attempt:
    """A run's way through its steps, in the slot's folder or in that of a checkpoint."""

    def __init__(
        self, slot: _Launcher, run: int, values: list[Value], checkpoint: Checkpoint | None = None
    ) -> None:
        self.slot, self.job, self.run, self.values = slot, slot.job, run, values
        self.checkpoint = checkpoint
        self.workspace = checkpoint.workspace if checkpoint else slot.workspace
        self.progress = checkpoint.progress if checkpoint else Progress()
        self.folder = self.workspace.folder(run)
        self.keeps_folder = False
        """Whether a failure now would say nothing against the checkpoint."""
        self.went_on = False
        """Whether the last step had been started before."""
        self.failed_at_once = False

    def make(self) -> Values:
        steps, progress = self.job.steps, self.progress
        try:
            self._enter()
            while progress.step < len(steps):
                self._execute(steps[progress.step])
                progress.advance()
                if self.checkpoint:
                    self.checkpoint.sync()
                    self.checkpoint.save()
            kept = self._kept(ended_well=True)
            return *self.job.read(self.workspace.stdout), kept
        except (Fault, OSError) as error:
            fault = error if isinstance(error, Fault) else disk_fault(error, self.folder)
            self.keeps_folder |= is_away(error)
            fault = fault.adding(self._forgotten()).adding(self._account())
            # If only the reading failed, the output may be in any file.
            unread = progress.step == len(steps)
            fault.kept = self._kept(ended_well=unread, everything=unread)
            raise fault from None
        finally:
            os.chdir(self.slot.workspace.root)

    def _enter(self) -> None:
        if self.progress.step < 0:
            self._write()
            self.progress.advance()
            if self.checkpoint:
                self.checkpoint.sync()
        else:
            os.chdir(self.folder)
        if self.checkpoint and self.job.restart:
            self.keeps_folder = True
            self.checkpoint.start(self.job.restart.most)
            self.keeps_folder = False

    def _write(self) -> None:
        if os.path.lexists(self.folder):  # Left by an attempt that was cut short.
            remove(self.folder)
        if os.path.isdir(self.slot.copies):
            shutil.copytree(self.slot.copies, self.folder, copy_function=shutil.copy)
        else:
            os.mkdir(self.folder)
        os.chdir(self.folder)
        for name, text in self.job.written(self.values).items():
            write_file(name, text.encode(errors="surrogateescape"), text.startswith("#!"))
        for name, target in self.job.links.items():
            os.makedirs(os.path.dirname(name) or ".", exist_ok=True)
            os.symlink(target, name)

    def _execute(self, step: Step) -> None:
        progress, again, start = self.progress, self.progress.begun, time.monotonic()
        if progress.step and not again:
            progress.offsets = self.workspace.sizes()
        progress.begun = True
        if self.checkpoint:
            self.checkpoint.save()
        logged = self.workspace.sizes() if again else progress.offsets
        self.went_on = self.keeps_folder = again  # as the program may be missing on this worker
        pid = self._spawn(step, step.restart if again and step.restart else step.line)
        self.keeps_folder = False
        self.slot.tether.hold(pid)
        try:
            code = self._wait(pid, step)
        except BaseException:
            processes.kill_descendants(self.job.grace)
            processes.kill(-pid)
            raise
        if processes.has_children():
            processes.wait_for_children(_STRAGGLER_GRACE)
            processes.kill_descendants(self.job.grace)
        elif not processes.LINUX:
            processes.kill(-pid)
        check_space(self.workspace.root)
        if self.checkpoint:
            time.sleep(_BEFORE_A_CHECKPOINT_GOES if code > 0 else _BEFORE_A_STEP_ENDS)
        elif code:
            time.sleep(_SIGNAL_GRACE)
        if code:
            self.failed_at_once = time.monotonic() - start < _AT_ONCE
            fault = processes.ending(step.title, code)
            # A launcher that is set up wrongly says the same, but at once.
            if self.checkpoint or not self.failed_at_once:
                fault.node_lost = mpi.lost_a_node(self.slot.env, self.workspace.logs, logged)
            raise fault
        if mpi.was_cancelled(self.slot.env, self.workspace.logs, logged):
            raise Fault(
                f"Slurm cancelled a job step of {step.title}",
                "Its results may be unfinished. If the model ends an srun on purpose, send that "
                "srun's error output to a file.",
                outside=True,
            )

    def _spawn(self, step: Step, line: Line) -> int:
        job, programs = self.job, self.slot.programs
        env = {**self.slot.env, "PWD": self.folder}
        env |= {name: each.render(self.values, job.numbers) for name, each in job.env.items()}
        groups = job.words(line, self.values, env)
        written = groups[0][0]
        for i, group in enumerate(groups):
            started = line.starts_program(i)
            if i in line.programs:
                group[0] = programs.path(line.programs[i], started)
            elif started and not (i and group[0].startswith("-")):
                group[0] = programs.find(group[0], env.get("PATH", os.defpath))
        words = [word for group in groups for word in group]
        return spawn(words, written, env, step.stdin, self.workspace)

    def _wait(self, pid: int, step: Step) -> int:
        """Return a step's exit status, or raise at a timeout."""
        if not (step.timeout or self.job.timeout or self.checkpoint):
            return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        progress, start = self.progress, time.monotonic()
        before = start
        while not (ended := os.waitpid(pid, os.WNOHANG))[0]:
            if progress.step_seconds >= (step.timeout or math.inf):
                raise Fault(f"timeout: {step.title} took longer than {step.timeout:g} s")
            if progress.seconds >= (self.job.timeout or math.inf):
                where = f", and was in {step.title}" * (len(self.job.steps) > 1)
                raise Fault(f"timeout: the run took longer than {self.job.timeout:g} s{where}")
            if self.checkpoint:
                self.checkpoint.beat()
            time.sleep(min(0.0002 + (before - start) / 50, 0.1))
            passed = time.monotonic() - before
            before += passed
            if passed < SUSPENDED:
                progress.seconds += passed
                progress.step_seconds += passed
        return os.waitstatus_to_exitcode(ended[1])

    def _kept(self, ended_well: bool, everything: bool = False) -> bytes:
        keeping, stdout = self.job.keeping, self.workspace.stdout
        if not keeping or self.progress.step < 0:
            return b""
        return keeping.pack(self.run, stdout, self.slot.secrets, ended_well, everything)

    def _account(self) -> str:
        """Return the lines that tell the error, and the last that were printed."""
        progress, job, workspace = self.progress, self.job, self.workspace
        if progress.step < 0:
            return ""
        # Any step may be why an output is missing.
        printed, errors = progress.offsets if progress.step < len(job.steps) else (0, 0)
        last = workspace.last_words(errors, printed)
        copies = os.listdir(self.slot.copies) if os.path.isdir(self.slot.copies) else []
        files = log_files({*job.templates, *copies})
        streams = [
            Log("Standard output", workspace.stdout, printed),
            Log("Error output", workspace.stderr, errors),
        ]
        told = complaints(streams, files, last)
        if not (told or last):
            earlier = [Log("An earlier step", log) for log in workspace.logs]
            told = complaints(earlier, [], "")
        cuts = f"This was start {progress.starts} in its folder." * (progress.starts > 1)
        return "\n".join(filter(None, [cuts, told, last]))

    def _forgotten(self) -> str:
        """Point at an argument that names a file beside the study, which the run does not have."""
        for step in self.job.steps[: self.progress.step + 1]:
            for i, template in enumerate(step.line.words):
                word = template.render([]) if template and not template.positions else ""
                beside = os.path.isfile(os.path.join(self.job.folder, word))
                if beside and i not in step.line.programs and not os.path.exists(word):
                    return f'If the simulator reads {word}, add files = ["{word}"] to [model].'
        return ""
