"""A model that is an external program."""

import os
import posixpath
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from gosa_dist._columns import Column
from gosa_dist._errors import GosaWarning, InputError
from gosa_dist._models import local, sources
from gosa_dist._models.command.steps import (
    MAX_RESTARTS,
    SCRIPTS,
    StepsSettings,
    as_path,
    is_launcher,
    shown,
)
from gosa_dist._models.execution.package import Package
from gosa_dist._models.model import Model, as_paths, read_outputs
from gosa_dist._models.outputs.output import Output
from gosa_dist._models.runner import dakota
from gosa_dist._models.runner.checkpoints import PATIENCE, Restart
from gosa_dist._models.runner.launch import GRACE, CommandJob
from gosa_dist._models.runner.steps import Line, Step
from gosa_dist._models.runner.templates import Template, decode_template
from gosa_dist._models.runner.widths import Numbers

KEEP_FAILED = 20
WIDTH = "the width of numbers"
"""An entry of the fingerprint."""
_READING = 60.0  # seconds past the timeout that the slot allows, where the runner keeps the time
_LAUNCHES = re.compile(rb"(?i)mpi|[sa]run|jsrun|ibrun|\{\{ *ranks")

_Path = str | os.PathLike[str]


def _as_placed(given: Any) -> Any:
    """Read {name in the run's folder: source}, or a list of sources that keep their names."""
    if isinstance(given, Mapping):
        pairs = list(zip(as_paths([*given]), as_paths([*given.values()]), strict=True))
    else:
        pairs = [(source, source) for source in as_paths(given)]
        pairs = [(posixpath.basename(s) if local.is_outside(str(s)) else n, s) for n, s in pairs]
    if not all(isinstance(item, str) for pair in pairs for item in pair):
        raise ValueError(f"expected names of files in quotes, not {given!r:.80}")
    placed = {local.inner_name(name): source for name, source in pairs}
    if len(placed) < len(pairs):
        raise ValueError('two have one name. Name each, as in { "a.dat" = "../a/mesh.dat" }')
    return placed


_Placed = Annotated[dict[str, str], BeforeValidator(_as_placed)]


class CommandSettings(StepsSettings):
    templates: _Placed = Field(default_factory=dict)
    files: _Placed = Field(default_factory=dict)
    links: _Placed = Field(default_factory=dict)
    dakota: bool = False
    scratch: str | None = Field(None, min_length=1)
    keep_failed: int = Field(KEEP_FAILED, ge=0)

    @field_validator("scratch", mode="before")
    @classmethod
    def _as_path(cls, path: Any) -> Any:
        return as_path(path)

    @field_validator("keep_failed", mode="before")
    @classmethod
    def _as_count(cls, keep: Any) -> Any:
        return KEEP_FAILED * keep if isinstance(keep, bool) else keep


class CommandModel(Model):
    """An external program, started without a shell in a fresh folder for each attempt.

    Parameters
    ----------
    command
        The program and its arguments. ``{{ name }}`` stands for an input's value, and
        ``{{ run }}`` and ``{{ seed }}`` for the run's number and seed.
    steps
        In place of `command`, several that run in turn in the one folder. Each is a list, or a
        dict with ``command`` and any of ``name``, ``timeout``, ``stdin`` and ``restart``.
    templates
        ``{name to write: template's path}``.
    outputs
        For each output's name, the keys of its [outputs.NAME] table, or just its regex.
    files, links
        Files and folders to copy or to link into the run's folder: a list of paths, or
        ``{name in the folder: path}``. Copied ones travel to the workers.
    env
        Environment variables to add. Their values are templates too.
    stdin
        The name of a template or file to feed to standard input.
    dakota
        Call the program as a Dakota driver, with a parameters and a results file.
    timeout
        For one attempt: seconds, or text such as "10m".
    retries
        Further attempts after a failed one.
    scratch
        Where the runs' folders are made. By default the worker's temporary folder.
    keep_failed
        How many folders of failed runs to keep.
    keep
        Files that the store keeps beside those that outputs are read from. False keeps nothing.
    keep_run, keep_total
        The most that is kept of one run and of the campaign: bytes, or text such as "50 MB".
    width
        The most characters that a number may take. By default 20 for CalculiX and Abaqus.
    ranks
        The MPI ranks of a run. The argument ``{{ mpirun }}`` becomes the launcher.
    restart
        True, or the command to go on with: a cut run starts again in its old folder.
    max_restarts
        After so many restarts a run fails.
    deterministic
        Equal inputs give equal outputs, so each combination is run once.
    folder
        Where relative paths start from. By default the current folder.
    """

    __public__ = ("timeout", "retries")
    keys = CommandSettings
    settings: CommandSettings

    def __init__(
        self,
        command: Sequence[_Path] | None = None,
        templates: Mapping[str, _Path] | None = None,
        outputs: Mapping[str, Any] | None = None,
        *,
        files: Sequence[_Path] | Mapping[str, _Path] | None = None,
        links: Sequence[_Path] | Mapping[str, _Path] | None = None,
        env: Mapping[str, str] | None = None,
        stdin: str | None = None,
        dakota: bool = False,
        timeout: float | str | None = None,
        retries: int = 0,
        scratch: _Path | None = None,
        keep_failed: int = KEEP_FAILED,
        folder: _Path | None = None,
        keep: bool | Sequence[str] = True,
        keep_run: int | str | None = None,
        keep_total: int | str | None = None,
        deterministic: bool = False,
        steps: Sequence[Sequence[_Path] | Mapping[str, Any]] | None = None,
        width: int | None = None,
        ranks: int = 1,
        restart: bool | Sequence[_Path] | None = None,
        max_restarts: int = MAX_RESTARTS,
    ) -> None:
        given = locals()
        self._set_up({key: given[key] for key in CommandSettings.model_fields}, folder)
        self.outputs = read_outputs(outputs)

    @property
    def ranks(self) -> int:
        return self.settings.ranks

    @property
    def restarts(self) -> int:
        return self.settings.restarts

    def describe(self) -> str:
        return ", then ".join(shown(step.command) for step in self.settings.every_step())

    def check(self, columns: Sequence[Column], outputs: Mapping[str, Output]) -> None:
        self.files()
        for source in self.settings.links.values():
            if not source.startswith("/"):
                local.existing(self.folder, source, "links")
        self._check_names()
        self._check_outputs(outputs)
        job = self._job(columns, outputs)
        self._check_ranks()
        used = {position for template in job.every_template() for position in template.positions}
        unused = [c.name for i, c in enumerate(columns) if not (i in used or c.optional)]
        if self.settings.dakota:
            dakota.check_tags([column.name for column in columns])
        elif unused:
            warnings.warn(
                f"The simulator never gets {', '.join(unused)}: no template, argument or "
                f"variable holds {{{{ {unused[0]} }}}}.",
                GosaWarning,
                stacklevel=2,
            )

    def marks(self, columns: Sequence[Column]) -> set[tuple[int, str]]:
        """Return the place among the values, and the format, of all that is filled in."""
        parts = (part for each in self._job(columns, {}).every_template() for part in each.parts)
        found = {part for part in parts if not isinstance(part, str)}
        return found | {(k, ".16e") for k in range(len(columns) * self.settings.dakota)}

    def files(self) -> dict[str, Path]:
        files = self._programs()
        for source in self.settings.templates.values():
            files[local.travel_name(source)] = local.existing(self.folder, source, "templates")
        for source in self.settings.files.values():
            path = local.existing(self.folder, source, "files")
            files |= local.expand(path, local.travel_name(source))
        local.check_size(files)
        return files

    def fingerprint(self, outputs: Mapping[str, Output]) -> dict[str, str]:
        settings = self.settings
        steps = settings.every_step()
        each = [(step.command, step.stdin, settings.dakota) for step in steps]
        found = {"the command": local.digest(each if len(each) > 1 else each[0])}
        for what, value in (
            ("the restart command", [step.restart for step in steps if step.restart]),
            ("the number of ranks", settings.ranks > 1 and settings.ranks),
            (WIDTH, settings.number_width),
        ):
            if value:
                found[what] = local.digest(value)
        for name, source in settings.templates.items():
            what = f"the template {source}"
            found[what] = local.digest((found.get(what), name, self._template_text(source)))
        for name, path in {**self._programs(), **self._copies(outputs)}.items():
            found[f"the file {name}"] = sources.file_digest(path)
        for name, source in settings.links.items():
            found[f"the link {name}"] = local.sampled_digest(local.locate(self.folder, source))
        for word in (word for words in settings.every_command() for word in words):
            if word.startswith("/") and word.lower().endswith(SCRIPTS) and os.path.isfile(word):
                found[f"the file {word}"] = sources.file_digest(Path(word))
        if settings.dakota:
            functions = [name for name, output in outputs.items() if not output.reader.reads]
            found["the order of the driver's results"] = local.digest(functions)
        return found | self._shared_fingerprint(outputs)

    def _package(
        self, columns: Sequence[Column], outputs: Mapping[str, Output], failed_folder: str | None
    ) -> Package:
        files = {f"programs/{name}": (local.read(p), True) for name, p in self._programs().items()}
        for name, path in self._copies(outputs).items():
            data = local.read(path)
            runs = os.access(path, os.X_OK) or data.startswith((b"#!", b"\x7fELF"))
            files[f"copies/{name}"] = (data, runs)
        scratch = self.settings.scratch
        if scratch and not scratch.startswith(("$", "~")):
            scratch = str(self.folder / scratch)
        job, timeout = self._job(columns, outputs), self.timeout
        if self.restarts and failed_folder:
            job = replace(job, restart=self._restart(job, [*files], scratch, failed_folder))
        if timeout and (self.settings.steps or job.restart):
            job = replace(job, timeout=timeout)
            timeout += GRACE + _READING + PATIENCE * bool(job.restart)
        return Package(
            job,
            files,
            timeout,
            self.retries,
            scratch=scratch,
            keep_failed=self.settings.keep_failed,
            failed_folder=failed_folder,
        )

    def _restart(
        self, job: CommandJob, files: list[str], scratch: str | None, failed: str
    ) -> Restart:
        """Keep the runs' folders beside those of failed runs, or under the scratch folder."""
        work = os.path.dirname(os.path.abspath(failed))
        home = f"gosa-running-{local.digest(work)}" if scratch else f"{work}/running"
        # How outputs are read does not count, except where it changes what a folder starts with.
        names = [column.name for column in job.columns], files, job.functions
        model = local.digest((sorted(self.fingerprint({}).items()), names))
        return Restart(scratch or "", home, model, self.restarts)

    def _job(self, columns: Sequence[Column], outputs: Mapping[str, Output]) -> CommandJob:
        settings = self.settings
        return CommandJob(
            columns=tuple(columns),
            steps=tuple(self._steps(columns)),
            templates={
                name: Template.parse(self._template_text(source), columns, f"The template {source}")
                for name, source in settings.templates.items()
            },
            env={k: Template.parse(v, columns, f"model.env.{k}") for k, v in settings.env.items()},
            links={k: str(local.locate(self.folder, v)) for k, v in settings.links.items()},
            programs={name: str(path) for name, path in self._programs().items()},
            readers={name: output.reader for name, output in outputs.items()},
            dakota=settings.dakota,
            folder=str(self.folder),
            numbers=Numbers(settings.number_width),
            keeping=settings.keeping(self._results(outputs)),
            ranks=settings.ranks,
        )

    def _steps(self, columns: Sequence[Column]) -> Iterator[Step]:
        settings, steps = self.settings, self.settings.every_step()
        named = any(dakota.PARAMETERS in step.command for step in steps)
        for number, step in enumerate(steps, 1):
            where = f"model.steps: step {number}" if settings.steps else "model.command"
            is_driver = settings.dakota and not named and number == len(steps)
            added = (dakota.PARAMETERS, dakota.RESULTS) if is_driver else ()
            line, restart = self._line(step.command, added, columns, where), None
            if step.restart:
                restart = self._line(step.restart, added, columns, "model.restart")
            title = f"step {number} ({step.title})" if settings.steps else "the command"
            yield Step(title, line, restart, step.timeout, step.stdin)

    def _line(
        self, words: Sequence[str], added: Sequence[str], columns: Sequence[Column], where: str
    ) -> Line:
        words = words if dakota.PARAMETERS in words else [*words, *added]
        taken = any(column.name == "mpirun" for column in columns)
        return Line(
            tuple(
                None if is_launcher(word) and not taken else Template.parse(word, columns, where)
                for word in words
            ),
            {i: local.travel_name(word) for i, word in self._program_words(words).items()},
        )

    def _template_text(self, source: str) -> str:
        data = local.read(local.existing(self.folder, source, "templates"))
        return decode_template(data, f"the template {source}")

    def _copies(self, outputs: Mapping[str, Output]) -> dict[str, Path]:
        """Return the files to copy, less any left by a trial by hand where a result is read."""
        stale = {*self._results(outputs), *self.settings.templates}
        copies: dict[str, Path] = {}
        for name, source in self.settings.files.items():
            copies |= local.expand(local.existing(self.folder, source, "files"), name)
        return {name: path for name, path in copies.items() if name not in stale}

    def _results(self, outputs: Mapping[str, Output]) -> list[str]:
        files = [output.file for output in outputs.values() if output.file]
        return [*files, dakota.RESULTS] if self.settings.dakota else files

    def _is_placed(self, name: str) -> bool:
        placed = (*self.settings.templates, *self.settings.files, *self.settings.links)
        return any(f"{name}/".startswith(f"{other}/") for other in placed)

    def _program_words(self, words: Sequence[str]) -> dict[int, str]:
        """Return the words of a command that name a program or script beside the study."""
        found = {}
        for i, word in enumerate(words):
            if not word.strip() or word.startswith("/") or self._is_placed(local.tidy(word)):
                continue
            path, started = local.locate(self.folder, word), i == 0 or is_launcher(words[i - 1])
            if os.path.isfile(path) and _is_program(path, as_first=started and "/" in word):
                found[i] = word
        return found

    def _programs(self) -> dict[str, Path]:
        """Return those programs, and the local modules that Python scripts among them import."""
        programs = {}
        commands = self.settings.every_command()
        for word in (w for words in commands for w in self._program_words(words).values()):
            name, path = local.travel_name(word), local.locate(self.folder, word)
            programs[name] = path
            if path.suffix == ".py":
                for module in sources.imported_by(path, "", [path.parent]).values():
                    below = module.relative_to(path.parent).as_posix()
                    programs[posixpath.join(posixpath.dirname(name), below)] = module
        return programs

    def _check_names(self) -> None:
        settings = self.settings
        for link in settings.links:
            others = (*settings.templates, *settings.files, *(settings.links.keys() - {link}))
            for name in others:
                if f"{name}/".startswith(f"{link}/") or link.startswith(f"{name}/"):
                    raise InputError(
                        f"model.links: {link} overlaps {name} in the run's folder, so a run could "
                        "write into the linked original. Copy it with files, or rename one."
                    )
        stdin = settings.every_step()[0].stdin  # A later step may read what an earlier one wrote.
        if stdin and not self._is_placed(stdin):
            raise InputError(
                f"model.stdin: {stdin} is not in the run's folder. "
                "Give a name that templates, files or links puts there."
            )

    def _check_ranks(self) -> None:
        settings = self.settings
        words = [word for command in settings.every_command() for word in command]
        if settings.ranks == 1 or any(map(is_launcher, words)):
            return
        texts = [*map(os.fsencode, words), *map(local.read, self._programs().values())]
        texts += [os.fsencode(self._template_text(each)) for each in settings.templates.values()]
        if not any(map(_LAUNCHES.search, texts)):
            warnings.warn(
                f"Each run gets {settings.ranks:,} ranks, but nothing seems to start them. Put "
                '"{{ mpirun }}" before the program, or $GOSA_MPIRUN in a script.',
                GosaWarning,
                stacklevel=3,
            )

    def _check_outputs(self, outputs: Mapping[str, Output]) -> None:
        if not outputs:
            how = "" if self.settings.dakota else "\nregex = 'y\\s*=\\s*(\\S+)'"
            raise InputError(f"A command needs at least one output. Add one:\n[outputs.y]{how}")
        for name, output in outputs.items():
            if not (output.reader.reads or (self.settings.dakota and not output.reader.given())):
                raise InputError(
                    f"outputs.{name}: say how to read it, with one of regex, json, column and "
                    "matrix, or with file and variable."
                )
            output.reader.check(name)
        for file in self._results(outputs):
            if any(f"{file}/".startswith(f"{link}/") for link in self.settings.links):
                raise InputError(
                    f"model.links: every run would share the result file {file}. "
                    "Link only what the simulator reads."
                )


def _is_program(path: Path, as_first: bool) -> bool:
    if as_first or path.name.lower().endswith((*SCRIPTS, ".jar")):
        return True
    if not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return file.read(4).startswith((b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe"))
