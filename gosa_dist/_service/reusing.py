"""What a submitted study may reuse: its uploads and the service's campaigns, and no other file."""

import re
from pathlib import Path

from gosa_dist._errors import InputError
from gosa_dist._models import local
from gosa_dist._service import limits
from gosa_dist._service.folder import Folder

_CAMPAIGN = re.compile(rf"https?://\S+/v1/campaigns/({limits.ID})/?")


def campaign_id(written: str) -> str | None:
    """Return the id in a campaign's URL, or None for a path. Any other URL is refused."""
    if "://" not in written:
        return None
    if found := _CAMPAIGN.fullmatch(written):
        return found[1]
    raise InputError(
        f"design.reuse: a service does not read {written!r:.200}. Name a file or a folder to "
        "upload, or the URL of one of the service's campaigns."
    )


def confined(written: str, uploads: Path, campaigns: Path) -> str:
    """Return where the service reads a source. A URL gives only an id, and is never fetched."""
    id = campaign_id(written)
    return str(Folder(campaigns / id).store if id else uploads / local.travel_name(written))
