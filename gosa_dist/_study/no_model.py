"""What stands for the model in a study that only reuses runs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NoReturn

from gosa_dist._columns import Column
from gosa_dist._errors import InputError
from gosa_dist._models import Model, Output
from gosa_dist._models.model import Settings


class NoModel(Model):
    """It has no files and an empty record, and refuses to run."""

    keys = Settings

    def __init__(self, folder: Path) -> None:
        self._set_up({}, folder)

    def check(self, columns: Sequence[Column], outputs: Mapping[str, Output]) -> None:
        """Any inputs and outputs will do."""

    def files(self) -> dict[str, Path]:
        return {}

    def fingerprint(self, outputs: Mapping[str, Output]) -> dict[str, str]:
        return {}

    def describe(self) -> str:
        return "none, as every run is reused"

    def _package(self, *_: object, **__: object) -> NoReturn:
        refuse_runs()


def refuse_runs() -> NoReturn:
    raise InputError(
        "The study has no [model] section, and runs to make. Add one, or in Python give model:\n"
        '[model]\npython = "model.py:simulate"'
    )
