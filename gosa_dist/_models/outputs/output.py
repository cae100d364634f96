"""One [outputs.NAME] table: the output's goals, and where its value comes from."""

import math
from dataclasses import replace
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from gosa_dist._errors import suggest
from gosa_dist._models.outputs.reading import ReadingKeys
from gosa_dist._models.outputs.reductions import REDUCTIONS
from gosa_dist._models.runner.readers.reader import Reader
from gosa_dist._schema import Caption

FREE_KEYS = ("goals", "label", "unit")
"""The keys that change no stored value."""


class Output(ReadingKeys):
    """What to read after each run, and what to ask of it. docs/outputs.md has examples."""

    goals: tuple[str, ...] = ()
    label: Caption = ""
    unit: Caption = ""
    dim: str | tuple[str, ...] | None = None
    of: str | None = Field(None, min_length=1)
    reduce: str | None = None
    formula: str | None = None
    failure_values: tuple[float, ...] = ()

    @field_validator("goals", mode="before")
    @classmethod
    def _listed(cls, goals: Any) -> Any:
        return [goals] if isinstance(goals, str) else goals

    @field_validator("dim", mode="before")
    @classmethod
    def _names(cls, dim: Any) -> Any:
        names = list(dim) if isinstance(dim, list | tuple) else [dim]
        if dim is None or (names and all(isinstance(name, str) and name for name in names)):
            if len(set(names)) < len(names) or (len(names) > 1 and any(map(_is_path, names))):
                raise ValueError("give each dimension its own name, with no slash or leading dot")
            return names if len(names) > 1 else names[0]
        raise ValueError(f'give a name, or for a field a list such as ["x", "y"], not {dim!r:.80}')

    @field_validator("reduce")
    @classmethod
    def _known(cls, how: str | None) -> str | None:
        if how is not None and how not in REDUCTIONS:
            raise ValueError(f"{how!r:.80} is no reduction. {suggest(how, REDUCTIONS)}")
        return how

    @field_validator("failure_values", mode="before")
    @classmethod
    def _numbers(cls, given: Any) -> Any:
        values = list(given) if isinstance(given, list | tuple | set) else [given]
        if any(isinstance(value, str | bool) for value in values):
            raise ValueError(f"give numbers without quotes, such as [-9999], not {given!r:.80}")
        return values

    @field_validator("failure_values")
    @classmethod
    def _finite(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(filter(math.isfinite, values))))  # the others fail a run anyway

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.is_derived and (self.reader.given() or None not in (self.of, self.formula)):
            raise ValueError("give only one of a reader's keys, of and formula")
        if self.of and not self.reduce:
            raise ValueError('of needs reduce, such as reduce = "max"')
        return self

    @property
    def reader(self) -> Reader:
        dims = (self.dim,) if isinstance(self.dim, str) else self.dim or ()
        return replace(super().reader, dims=() if self.reduce else dims)

    @property
    def is_derived(self) -> bool:
        return self.of is not None or self.formula is not None


def _is_path(name: str) -> bool:
    return name.startswith((".", "__")) or bool({*"/\\\0"} & {*name})
