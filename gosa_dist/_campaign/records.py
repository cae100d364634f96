"""A study as its store records it."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gosa_dist._columns import Column
from gosa_dist._errors import InputError
from gosa_dist._store.blobs import Blobs
from gosa_dist._store.layout import choose_tiles
from gosa_dist._store.local import LocalBlobs
from gosa_dist._store.model_files import list_files
from gosa_dist._store.record import Record
from gosa_dist._study import Design, Points, Study

WITHHELD = "withheld"
"""A key of the recorded [cluster] table: the keys whose values may hold credentials."""


def new_record(study: Study, blobs: Blobs) -> Record:
    """Return the record of a campaign that has no runs yet."""
    labels = {column.name: list(column.labels) for column in study.columns if column.labels}
    generator = Points.new(len(study.inputs), study.design.sampler, study.seed).record()
    layout: dict[str, Any] = {"subsets": [], "chunks": {}, "labels": labels, "outputs": None}
    record = Record(describe_study(study), layout, generator, describe_source(study, blobs))
    return with_design(record, study.design).noting("created")


def describe_study(study: Study) -> dict[str, Any]:
    return {
        "seed": study.seed,
        "inputs": [{"name": k, "distribution": v.record()} for k, v in study.inputs.items()],
        "model": study.model.record(),
        "outputs": {
            name: output.model_dump(mode="json", by_alias=True, exclude_defaults=True)
            for name, output in study.outputs.items()
        },
        "design": study.design.model_dump(mode="json"),
        "cluster": _without_secrets(study.cluster),
    }


def describe_source(study: Study, blobs: Blobs) -> dict[str, Any]:
    folders = [str(study.model.folder)]
    if isinstance(blobs, LocalBlobs):  # first, so that a project folder can be moved or copied
        folders.insert(0, os.path.relpath(study.model.folder, blobs.url))
    return {
        "fingerprint": study.model.fingerprint(study.outputs),
        "folders": folders,
        "files": list_files(study.model.files()),
        "study_file": study.path.name if study.path else None,
    }


def with_design(record: Record, design: Design) -> Record:
    """Return the record with a design that holds the former one. No run moves."""
    names, layout = [item["name"] for item in record.study["inputs"]], record.layout
    design.runs(names)
    subsets = dict.fromkeys([*map(tuple, layout["subsets"]), *design.subsets(names)])
    tiles = choose_tiles(design.n1, design.n2, design.n_points)
    layout = {
        **layout,
        "n1": design.n1,
        "n2": design.n2,
        "points": design.n_points,
        "subsets": list(map(list, subsets)),
        "chunks": {name: list(tile) for name, tile in tiles.items()} | layout["chunks"],
    }
    study = {**record.study, "design": design.model_dump(mode="json")}
    return replace(record, layout=layout, study=study)


def stored_design(record: Record) -> Design:
    return Design.read(record.study["design"])


def stored_columns(record: Record) -> tuple[Column, ...]:
    labels = record.layout["labels"]
    return tuple(
        Column(item["name"], item["distribution"]["held_as"], tuple(labels.get(item["name"], ())))
        for item in record.study["inputs"]
    )


def stored_goals(record: Record, output: str) -> list[str]:
    """Return the goals that the study names for an output, or else the mean."""
    return list(record.study["outputs"].get(output, {}).get("goals") or ["mean"])


def _without_secrets(cluster: Mapping[str, Any]) -> dict[str, Any]:
    """Keep plain values. Lists, tables and URLs with a user may hold credentials."""
    if WITHHELD in cluster:
        raise InputError(f"cluster.{WITHHELD}: unknown key. Remove it.")
    kept = {
        key: value
        for key, value in cluster.items()
        if isinstance(value, int | float) or (isinstance(value, str) and not {*"@?="} & {*value})
    }
    withheld = sorted(cluster.keys() - kept.keys())
    return {**kept, WITHHELD: withheld} if withheld else kept
