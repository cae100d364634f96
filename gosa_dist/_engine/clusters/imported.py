"""Any Dask cluster class, by its import path."""

import importlib
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from gosa_dist._engine.clusters.base import Cluster, Pool
from gosa_dist._engine.clusters.factories import is_ssh, parameters
from gosa_dist._engine.clusters.importing import signals_kept
from gosa_dist._errors import InputError, suggest

_VARIABLE = re.compile(r"\$\{(\w+)\}")
_OPEN = (
    "{} has no TLS that gosa-dist can turn on, and whoever reaches a Dask scheduler can run code. "
    "If its network is private, set tls = false in [cluster]."
)
_WITHOUT_TLS = ("dask_kubernetes.", "dask_cloudprovider.aws.ecs")


class Imported(Cluster):
    """`class` is called with `options`, scaled up to `workers`, and closed at the end."""

    kind: Literal["class"] = "class"
    path: str = Field(alias="class")
    options: dict[str, Any] = Field(default_factory=dict, repr=False)
    workers: int | None = Field(None, ge=1, le=100_000, strict=True)
    cores: int | None = Field(None, ge=1, le=4096, strict=True)
    tls: bool = Field(True, strict=True)

    @field_validator("path")
    @classmethod
    def _check_path(cls, path: str) -> str:
        if not re.fullmatch(r"(?:[^\W\d]\w*\.)*[^\W\d]\w*[.:]\w+", path):
            raise ValueError('expected an import path, such as "dask_gateway.GatewayCluster"')
        return path

    @field_validator("options", mode="before")
    @classmethod
    def _check_options(cls, options: object) -> object:
        if not isinstance(options, dict):  # without showing it
            raise ValueError("expected a table. Write [cluster.options]")
        if "asynchronous" in options:
            raise ValueError("the driver needs a blocking cluster. Remove asynchronous")
        return options

    def check_machine(self) -> None:
        factory = self.factory()
        self.arguments()
        names, takes_more = parameters(factory)
        for name in () if takes_more else self.options.keys() - names.keys():
            raise InputError(
                f"cluster.options.{name}: {self.path} has no such option. {suggest(name, names)}"
            )
        if self.workers and is_ssh(factory):
            raise InputError("cluster.workers: SSH has a worker on each of its hosts. Remove it.")
        if self.tls and factory.__module__.startswith(_WITHOUT_TLS):
            raise self.refusal()

    def open(self, folder: Path, runs: int) -> Pool:
        from gosa_dist._engine.clusters.imported_pool import ImportedPool

        self.check_machine()
        return ImportedPool(self, folder, runs)

    def describe(self) -> str:
        self.check_machine()
        workers = f", up to {self.workers:,} workers" if self.workers else ""
        options = f", with the options {', '.join(self.options)}" if self.options else ""
        return f"{self.path}{workers}{options}{'' if self.tls else ', without TLS'}"

    def factory(self) -> Callable[..., Any]:
        module_name, name = re.split(r"[.:](?=\w+$)", self.path)
        try:
            with signals_kept():
                module = importlib.import_module(module_name)
        except Exception as error:
            raise InputError(
                f"cluster.class: {module_name} does not load: {error}. Check the name, and "
                "install its package beside gosa-dist."
            ) from None
        factory = getattr(module, name, None)
        if not callable(factory):
            names = [item for item in dir(module) if item.endswith("Cluster")] or dir(module)
            raise InputError(f"cluster.class: {module_name} has no {name}. {suggest(name, names)}")
        return factory  # type: ignore[no-any-return]

    def arguments(self) -> dict[str, Any]:
        """Return a copy of the options, with each "${NAME}" read from the environment."""
        return dict(_expand(self.options, "options"))

    def refusal(self) -> InputError:
        return InputError(f"cluster.class: {_OPEN.format(self.path)}")

    def hide(self, text: str) -> str:
        """Return a library's message with the options' names in place of their values."""
        places = {value: place for place, value in _texts(self.arguments(), "options")}
        forms = {form: place for v, place in places.items() for form in (v, repr(v)[1:-1])}
        found = sorted((form for form in forms if len(form) > 3), key=len, reverse=True)
        if not found:
            return text
        return re.sub("|".join(map(re.escape, found)), lambda m: f"<{forms[m[0]]}>", text)


def _expand(value: Any, place: str) -> Any:
    if isinstance(value, dict):
        return {key: _expand(item, f"{place}.{key}") for key, item in value.items()}
    if isinstance(value, list):
        return [_expand(item, place) for item in value]
    if isinstance(value, str) and (variable := _VARIABLE.fullmatch(value)):
        if variable[1] not in os.environ:
            raise InputError(f"cluster.{place}: the variable {variable[1]} is not set. Set it.")
        return os.environ[variable[1]]
    return value


def _texts(value: Any, place: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _texts(item, f"{place}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item, place)
    elif isinstance(value, str):
        yield place, value
