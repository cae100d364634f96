"""The user's files that make a model: where they are, their digests, and their names in transit."""

import hashlib
import os
import posixpath
from pathlib import Path

from gosa_dist._errors import InputError, suggest

MAX_BYTES = 200_000_000
MAX_FILES = 10_000
_OUTSIDE = "_outside"
_SAMPLED = 2**22


def digest(content: object) -> str:
    """Digest bytes, or plain values by their repr."""
    data = content if isinstance(content, bytes) else ascii(content).encode()
    return hashlib.sha256(data).hexdigest()[:16]


def tidy(written: str | os.PathLike[str]) -> str:
    """Return a path in POSIX form, also if it was typed on Windows."""
    text = os.fspath(written)
    if not text.strip() or "\0" in text:
        raise ValueError(f"{text!r} is not a file's name")
    return posixpath.normpath(text.replace("\\", "/"))


def is_outside(name: str) -> bool:
    return name.startswith(("/", "~")) or name.split("/")[0] == ".."


def inner_name(written: str) -> str:
    """Return the name of a file in a run's folder, which it must not leave."""
    name = tidy(written)
    if is_outside(name) or name == ".":
        raise ValueError(
            f"{written!r} is not inside the run's folder. Give a relative name without '..'"
        )
    return name


def travel_name(written: str) -> str:
    """Return the relative name under which a file is uploaded and kept in a store."""
    name = tidy(written)
    if not is_outside(name):
        return name
    parent, base = posixpath.split(name)
    return f"{_OUTSIDE}/{digest(parent)[:8]}/{base.replace('..', '_')}"


def locate(folder: Path, written: str) -> Path:
    """Return where a file is: as it travelled, or else as it was written."""
    travelled = folder / travel_name(written)
    if os.path.exists(travelled):
        return travelled
    return Path(os.path.normpath(folder / os.path.expanduser(tidy(written))))


def existing(folder: Path, written: str, key: str) -> Path:
    """Locate a file or folder that the key `key` names, or refuse it."""
    path = locate(folder, written)
    if not os.path.exists(path):
        beside = os.listdir(path.parent) if os.access(path.parent, os.R_OK | os.X_OK) else []
        hint = suggest(path.name, beside)
        hint = hint if hint.startswith("Did") else f"Paths are relative to {folder}."
        raise InputError(f"model.{key}: {path} does not exist. {hint}")
    return path


def expand(path: Path, name: str) -> dict[str, Path]:
    """Return a file under `name`, or each file of a folder below `name`."""
    if not path.is_dir():
        return {name: path}
    found: dict[str, Path] = {}
    for count, (parent, folders, files) in enumerate(os.walk(path, followlinks=True)):
        folders[:] = sorted(set(folders) - {"__pycache__", ".git"})
        for file in (Path(parent, file) for file in sorted(files)):
            if file.is_file():
                found[f"{name}/{file.relative_to(path).as_posix()}"] = file
        if max(count, len(found)) > MAX_FILES:
            break
    return found


def check_size(files: dict[str, Path]) -> None:
    """Refuse more than can travel to every worker."""
    size = sum(path.stat().st_size for path in files.values())
    if size > MAX_BYTES or len(files) > MAX_FILES:
        raise InputError(
            f"The model's files are over the limit of {MAX_BYTES // 10**6} MB and {MAX_FILES:,} "
            "files. Put large ones on a file system that the workers share, and name them in "
            "links or by an absolute path."
        )


def read(path: Path) -> bytes:
    if not path.is_file():
        raise InputError(f"The model's file {path} is not an ordinary file. Check its path.")
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"The model's file {path} cannot be read: {error.strerror}.") from None


def sampled_digest(path: Path) -> str:
    """Digest a file or folder that may be huge: each file's name, size, start and end."""
    parts = []
    for name, file in expand(path, "").items():
        if file.is_file() and os.access(file, os.R_OK):
            size = file.stat().st_size
            with file.open("rb") as stream:
                start = stream.read(_SAMPLED)
                stream.seek(max(size - _SAMPLED, len(start)))
                parts.append((name, size, digest(start + stream.read(_SAMPLED))))
    return digest(parts)
