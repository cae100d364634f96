"""Running a model on a slot, and looking at what came back."""

import math
import warnings
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np
import psutil

from gosa_dist._columns import Column
from gosa_dist._models import Output, Slot, as_model
from gosa_dist._models.batch import Batch

X = (Column("x"),)


def batch_of(rows):
    x = np.array(rows, dtype=float).reshape(len(rows), -1)
    return Batch(np.arange(len(x)), np.arange(len(x)) + 1000, x)


@dataclass
class Ended:
    """Outcomes by run number. No run may end twice."""

    values: dict = field(default_factory=dict)
    axes: dict = field(default_factory=dict)
    failures: dict = field(default_factory=dict)

    def add(self, outcome):
        for block in outcome.blocks:
            self.axes |= {name: axis.tolist() for name, axis in block.axes.items()}
            for i, run in enumerate(block.runs.tolist()):
                assert run not in self.values and run not in self.failures
                self.values[run] = {name: v[i].tolist() for name, v in block.values.items()}
        for failure in outcome.failures:
            assert len(failure.detail) <= 4000 and "\n" not in failure.reason
            for run in failure.runs.tolist():
                assert run not in self.values and run not in self.failures
                self.failures[run] = failure
        return self

    @property
    def y(self):
        return {run: values["y"] for run, values in self.values.items()}

    @property
    def reasons(self):
        return {run: failure.reason for run, failure in self.failures.items()}


def pack(model, columns=X, outputs=None, failed_folder=None):
    model = as_model(model)
    outputs = {name: Output.read(keys) for name, keys in (outputs or {}).items()} or model.outputs
    with warnings.catch_warnings(action="ignore"):
        model.check(columns, outputs)
    return model.pack(columns, outputs, failed_folder and str(failed_folder))


def run_on(slot, rows, budget=math.inf, stop=lambda: False, ended=None):
    ended = ended or Ended()
    with closing(slot):
        return ended.add(slot.run(batch_of(rows), budget, stop, ended.add))


def run(model, rows, columns=X, outputs=None, failed_folder=None, **options):
    """Run the model as a worker does."""
    return run_on(Slot(pack(model, columns, outputs, failed_folder)), rows, **options)


def run_here(model, rows, columns=X, outputs=None, **options):
    """Run a function in this process."""
    outputs = {name: Output.read(keys) for name, keys in (outputs or {}).items()}
    return run_on(Slot.of(as_model(model), columns, outputs, None), rows, **options)


def script(folder, text, name="sim.sh"):
    path = folder / name
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def numbers_in(path):
    return [int(word) for word in path.read_text().split()] if path.exists() else []


def alive(pids):
    """Return those of the processes that still run."""
    found = []
    for pid in pids:
        try:
            if psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                found.append(pid)
        except psutil.NoSuchProcess:
            pass
    return found
