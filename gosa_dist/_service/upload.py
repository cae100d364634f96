"""A study on its way to a service: which files go, and how it is sent only once."""

import hashlib
import io
import os
import secrets
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gosa_dist._errors import GosaWarning, InputError
from gosa_dist._models import CommandModel, local
from gosa_dist._service import archives
from gosa_dist._service.connection import Unreachable
from gosa_dist._service.reusing import campaign_id
from gosa_dist._study import Study
from gosa_dist._study.files import read_toml


def pack_study(path: str | os.PathLike[str]) -> tuple[Path, bytes]:
    """Check a study here, and return its absolute path and the archive of all that it needs."""
    with warnings.catch_warnings(action="ignore", category=GosaWarning):  # the service gives them
        study = Study.load(path)
    assert study.path
    folder, files = study.path.parent, study.model.files() | study.tables
    inputs = read_toml(study.path)["inputs"]
    named = [inputs] if isinstance(inputs, str) else []
    if isinstance(study.model, CommandModel):  # an absolute link is to the cluster's own files
        named += [link for link in study.model.settings.links.values() if not link.startswith("/")]
    for written, location in study.reuse.items():
        if not campaign_id(written):
            if not os.path.exists(location):
                raise InputError(f"design.reuse: there is no store or table at {location}.")
            named.append(written)
    for written in named:
        files |= local.expand(local.locate(folder, written), local.travel_name(written))
    files[study.path.name] = study.path
    archives.check_upload(len(files), sum(file.stat().st_size for file in files.values()))
    archive = io.BytesIO()
    archives.pack_files(files, archive)
    return study.path, archive.getvalue()


def default_name(path: Path) -> str:
    """Many study files are called study.toml, and their folders tell them apart."""
    return (path.parent.name if path.stem == "study" else "") or path.stem


@contextmanager
def lasting_key(request: str, archive: bytes) -> Iterator[str]:
    """Give a new key, or the key of the same submit if that was left without an answer."""
    digest = hashlib.sha256(archive)
    digest.update(ascii(request).encode())
    state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    note, key = Path(state, "gosa", "unanswered", digest.hexdigest()), secrets.token_hex(16)
    with suppress(OSError, ValueError):
        key = bytes.fromhex(note.read_text()).hex() or key
    try:
        yield key
    except (Unreachable, KeyboardInterrupt):
        with suppress(OSError):
            note.parent.mkdir(parents=True, exist_ok=True)
            note.write_text(key)
        raise
    with suppress(OSError):
        note.unlink()
