"""Kinds of cluster, and the ways to name one."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gosa_dist._engine.clusters.base import Cluster, Pool
from gosa_dist._engine.clusters.batch.settings import OTHER_NAMES, Batch
from gosa_dist._engine.clusters.batch.systems import SYSTEMS
from gosa_dist._engine.clusters.existing import Existing, HandedIn
from gosa_dist._engine.clusters.imported import Imported
from gosa_dist._engine.clusters.local import Local
from gosa_dist._engine.clusters.serial import Serial
from gosa_dist._errors import InputError, suggest
from gosa_dist._study.files import read_toml

__all__ = ["Cluster", "Pool", "Serial", "anchored", "choose_cluster", "read_cluster"]

KINDS: dict[str, type[Cluster]] = {
    "local": Local,
    "serial": Serial,
    **dict.fromkeys(SYSTEMS, Batch),
    "existing": Existing,
    "class": Imported,
}
_IMPLIED = {"address": "existing", "scheduler_file": "existing", "class": "class"}
_PATHS = ("scheduler_file", "tls_ca_file", "tls_cert", "tls_key", "shared_folder")


def read_cluster(table: Mapping[str, Any], folder: Path | None = None) -> Cluster:
    """Check a [cluster] table, whose paths start from `folder`."""
    table, kind = dict(table), _kind(table)
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"cluster.kind: unknown kind {kind!r:.80}. {suggest(str(kind), KINDS)}")
    for key in (key for key in table if key not in KINDS[kind].model_fields):
        if kind in SYSTEMS and key in OTHER_NAMES:
            raise InputError(f"cluster.{key}: unknown key. Did you mean {OTHER_NAMES[key]!r}?")
        if kind == "local" and key in Batch.model_fields:
            raise InputError(
                f'cluster.{key} is for a batch system. Add kind = "slurm", or another of '
                f"{', '.join(SYSTEMS)}."
            )
    for key in _PATHS:
        if isinstance(table.get(key), str):
            if "\0" in table[key]:
                raise InputError(f"cluster.{key}: the path holds a control character. Remove it.")
            table[key] = os.path.abspath(Path(folder or "", os.path.expanduser(table[key])))
    return KINDS[kind].read_in(table, folder)


def _kind(table: Mapping[str, Any]) -> Any:
    return table.get("kind", next((_IMPLIED[key] for key in table if key in _IMPLIED), "local"))


def choose_cluster(
    given: Any, table: Mapping[str, Any], folder: Path | None, workers: int | None = None
) -> Cluster:
    """Return the cluster of `run(cluster=...)` or `--cluster`, or else that of the study's table.

    `given` is a kind, an address, a scheduler file, a TOML file with a [cluster] table, such a
    table, or a Dask client or cluster.
    """
    if hasattr(given, "scheduler_address") or hasattr(given, "scheduler_info"):
        if workers is not None:
            raise InputError("workers does not apply to a cluster that is handed in. Scale that.")
        return HandedIn(target=given)
    if isinstance(given, str | os.PathLike):
        table, folder = _named(os.fspath(given), table, folder)
    elif isinstance(given, Mapping):
        table, folder = given, None
    elif given is not None:
        raise InputError(
            'cluster: expected a Dask client or cluster, an address, a kind such as "serial", '
            f"or a dict of the [cluster] keys, not {given!r:.80}."
        )
    return read_cluster(table if workers is None else {**table, "workers": workers}, folder)


def anchored(name: str | None) -> str | None:
    """Return a value of `--cluster` that means the same from any working folder."""
    if name and name.endswith((".toml", ".json")):
        return os.path.abspath(os.path.expanduser(name))
    return name


def _named(
    name: str, table: Mapping[str, Any], folder: Path | None
) -> tuple[Mapping[str, Any], Path | None]:
    if name.endswith(".toml"):
        path = Path(os.path.abspath(os.path.expanduser(name)))
        found = read_toml(path).get("cluster")
        if not isinstance(found, dict):
            raise InputError(f"{name} has no [cluster] section. Add one.")
        return found, path.parent
    if name.endswith(".json"):
        return {"scheduler_file": name}, Path.cwd()
    if ":" in name:
        return {"address": name}, None
    return (table, folder) if _kind(table) == name else ({"kind": name}, None)
