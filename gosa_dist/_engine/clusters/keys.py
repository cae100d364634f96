"""Temporary TLS keys, for processes that can only be given a file."""

import os
from pathlib import Path
from typing import Any


def as_pem(security: Any) -> str:
    """Return the one text that serves as authority, certificate and key of a temporary cluster."""
    return str(security.tls_worker_cert + security.tls_worker_key)


def write_keys(security: Any, path: Path) -> None:
    """Write a new file that only its owner can read."""
    with open(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(as_pem(security))


def from_pem(path: str) -> dict[str, Any]:
    """Return the arguments of a worker's `Security`."""
    text = Path(path).read_text()
    certificate, mark, _ = text.partition("-----END CERTIFICATE-----\n")
    return {
        "require_encryption": True,
        "tls_ca_file": certificate + mark,
        "tls_worker_cert": text,
    }
