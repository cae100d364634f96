"""The most tasks and bytes that one driver, with the scheduler in its process, takes in."""

import time
from unittest.mock import patch

import gosa_dist as gosa
from benchmarks.throughput import models
from benchmarks.throughput.scheduling import UNIT, campaign
from gosa_dist._engine.pace import Pace


def measure(folder, tasks=8000, series=100_000):
    inputs = {"a": UNIT, "b": UNIT}
    with patch.object(Pace, "size", return_value=1):  # as for a slow simulator
        wall, cpu = _seconds(campaign(folder / "tasks", models.add, inputs, tasks), 16)
    text = f"{tasks / wall:,.0f} tasks a second ({tasks / cpu:,.0f} a second of the driver's CPU)"
    model, megabytes = gosa.PythonModel(models.long_series, vectorized=True), series * 8e-3
    wall, cpu = _seconds(campaign(folder / "bytes", model, inputs, series), 2)
    return f"{text}; {megabytes / wall:.0f} MB of outputs a second ({megabytes / cpu:.0f})"


def _seconds(study, workers):
    wall, cpu = time.perf_counter(), time.process_time()
    assert not study.run(workers=workers, progress=False).failed
    return time.perf_counter() - wall, time.process_time() - cpu
