"""From a command's STORE argument to the campaign that it names."""

import os
import re
from typing import Any

from gosa_dist._errors import InputError
from gosa_dist._service.limits import ID

_WEB = ("http://", "https://")


def open_campaign(target: str, server: str | None = None) -> Any:
    """Open a store, given by itself or by its study file, or a campaign on a service."""
    if is_remote(target, server):
        return open_remote(target, server)

    from gosa_dist._campaign import Campaign

    is_study = target.endswith(".toml") and os.path.isfile(target)
    return Campaign._open_study(target) if is_study else Campaign.open(target)


def is_remote(target: str, server: str | None) -> bool:
    """GOSA_SERVER takes only what looks like an id and is no path here."""
    if server or target.startswith(_WEB):
        return True
    looks_like_id = re.fullmatch(ID, target) and not os.path.lexists(target)
    return bool(looks_like_id and os.environ.get("GOSA_SERVER"))


def open_remote(target: str, server: str | None) -> Any:
    from gosa_dist._service.client import Client

    if target.startswith(_WEB):
        server, found, id = target.rstrip("/").rpartition("/v1/campaigns/")
        if not found:
            raise InputError(f"{target} names no campaign. Its URL ends in /v1/campaigns/ID.")
        return Client(server).open(id)
    if not is_remote(target, server):
        raise InputError(
            f"{target} is no campaign on a service. Give its URL, or its id with --server or "
            "GOSA_SERVER."
        )
    return Client(server).open(target)
