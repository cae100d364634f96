"""From a command's STORE argument to the campaign that it names."""

import os
from pathlib import Path
from typing import Any


def open_campaign(target: str) -> Any:
    """Open a store, given by itself or by its study file."""
    from gosa_dist._campaign import Campaign

    if target.endswith(".toml") and os.path.isfile(target):
        from gosa_dist._study import Study

        return Campaign.open(Study.load(target).store or Path(target).with_suffix(".zarr"))
    return Campaign.open(target)
