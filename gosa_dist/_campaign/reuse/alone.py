"""One table under a study's inputs, with no store: `gosa analyze --inputs`."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gosa_dist._analysis import Extra, Runs
from gosa_dist._campaign.reuse.matching import match
from gosa_dist._campaign.reuse.sources import from_table
from gosa_dist._errors import GosaWarning, inside
from gosa_dist._study import Study


def runs_under(
    path: Path, table: Path, outputs: Sequence[str], groups: list[list[str]], **how: str | None
) -> dict[str, Runs]:
    """Return each output's runs, as a study that reuses the table and makes no run has them."""
    study = Study.load_inputs(path, table, groups)
    source = from_table(table, study.columns, outputs, **how)
    with inside(table.name):
        runs = match(source, study)
    unknown = len(source.runs) - len(runs)
    doubts = [f"{unknown:,} rows are left out, in a category that the study lacks."] * bool(unknown)
    for doubt in source.doubts + doubts:
        warnings.warn(doubt, GosaWarning, stacklevel=2)
    runs, steps = runs.distinct(), [item.steps() for item in study.inputs.values()]
    found = {}
    for name, y in runs.y.items():
        about = study.outputs.get(name)
        titles = {"title": study.title} | (
            {"label": about.label, "unit": about.unit} if about else {}
        )
        found[name] = Runs(
            name,
            tuple(item.column for item in study.inputs.values()),
            runs.x[:0],
            np.empty((0, *y.shape[1:])),
            dim=source.dims.get(name),
            axis=source.axes.get(name),
            law=study.law,
            groups=study.design.group_positions(list(study.inputs)),
            extra=Extra(runs.x, y, reused=len(y)),
            possible={k: each for k, each in enumerate(steps) if len(each)},
            titles={key: text for key, text in titles.items() if text},
        )
    return found
