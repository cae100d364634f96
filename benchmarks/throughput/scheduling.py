"""Batches against one Dask task a run, whose results are gathered and not even stored."""

import logging
import time
from contextlib import contextmanager

import numpy as np
from distributed import Client, LocalCluster

import gosa_dist as gosa
from benchmarks.throughput import models

UNIT = {"dist": "uniform", "low": 0, "high": 1}


def campaign(folder, model, inputs, runs):
    design = gosa.Design(n1=runs, sampler="random")
    return gosa.Campaign.create(
        folder / "s.zarr", inputs=inputs, model=model, design=design, seed=1
    )


@contextmanager
def plain_dask(threads=1):
    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.ERROR}
    with (
        LocalCluster(n_workers=2, threads_per_worker=threads, **quiet) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.run(models.add, 0, 0)
        yield client


def trivial(folder, runs=1_000_000, tasks=5000):
    study = campaign(folder, models.add, {"a": UNIT, "b": UNIT}, runs)
    start = time.perf_counter()
    assert study.run(workers=2, progress=False).done == runs
    ours = runs / (time.perf_counter() - start)
    with plain_dask() as client:
        start = time.perf_counter()
        client.gather(client.map(models.add, range(tasks), range(tasks)))
        theirs = tasks / (time.perf_counter() - start)
    return (
        f"{ours:,.0f} runs a second with start-up, against {theirs:,.0f} without: "
        f"{ours / theirs:.0f} times (target: 20)"
    )


def short(folder, runs=1200):
    study = campaign(folder, models.sleep_briefly, {"a": UNIT}, runs)
    ours, theirs = (_busy(*times, 2) for times in _both(study, models.sleep_briefly, 2))
    return f"workers busy {ours:.1%} after start-up, against {theirs:.1%} (target: 97%)"


def uneven(folder, runs=2000, slots=64):
    seconds = {"seconds": {"dist": "uniform", "low": 0.2, "high": 5}}
    both = _both(campaign(folder, models.sleep, seconds, runs), models.sleep, slots)
    ours, theirs = ((end - start).sum() / slots / (end.max() - start.min()) for start, end in both)
    later = _busy(*both[0], slots)
    return (
        f"{ours:.1%} of a perfect schedule from the first run, against {theirs:.1%} "
        f"(target: 95%); {later:.1%} from when every slot has started"
    )


def _both(study, model, slots):
    """Return the runs' start and end times: in the campaign, and as one task each."""
    assert not study.run(workers=slots, progress=False).failed
    runs = study.runs().load()
    with plain_dask(slots // 2) as client:
        ended = client.gather(client.map(model, runs.inputs.values[:, 0].tolist(), pure=False))
    return [
        (runs["start"].values, runs["end"].values),
        np.array([[run["start"], run["end"]] for run in ended]).T,
    ]


def _busy(start, end, slots):
    """Return the share of the slots' time spent in runs, from when all first had one."""
    start, end = np.sort(start), np.sort(end)
    under_way = np.arange(1, len(start) + 1) - np.searchsorted(end, start)
    since = start[under_way >= slots][0]
    work = (np.maximum(end, since) - np.maximum(start, since)).sum()
    return work / slots / (end[-1] - since)
