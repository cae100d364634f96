"""The store's copy of the model's files, kept by content, so a campaign can move."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gosa_dist._errors import InputError
from gosa_dist._store.blobs import Blobs

Listing = dict[str, dict[str, Any]]
"""By relative name: `sha256` and `executable`."""

_FOLDER = "_gosa/files"


def list_files(files: Mapping[str, Path]) -> Listing:
    return {
        name: {"sha256": _digest(path.read_bytes()), "executable": os.access(path, os.X_OK)}
        for name, path in files.items()
    }


def keep_files(blobs: Blobs, files: Mapping[str, Path]) -> None:
    """Copy in those files that the store does not have yet."""
    there = set(blobs.keys(_FOLDER))
    for path in files.values():
        data = path.read_bytes()
        if (key := f"{_FOLDER}/{_digest(data)}") not in there:
            blobs.put(key, data)


def restore_files(blobs: Blobs, listing: Listing, folder: Path) -> None:
    """Write the store's copies into a folder."""
    for name, entry in listing.items():
        path, data = (folder / name).resolve(), blobs.get(f"{_FOLDER}/{entry['sha256']}")
        inside = path.is_relative_to(folder.resolve())
        if data is None or _digest(data) != entry["sha256"] or not inside:
            raise InputError(
                f"The model's file {name} is gone, and the store's copy is missing or damaged. "
                "Run the study file again: gosa run STUDY --store STORE."
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
        path.chmod(0o755 if entry["executable"] else 0o644)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
