"""gosa report: one HTML file with the findings, the pictures and the tables."""

import os
from pathlib import Path
from typing import Annotated

from typer import Option

from gosa_dist._cli.options import (
    AllowFailed,
    Goals,
    Method,
    Outputs,
    Server,
    Shapley,
    Target,
    Total,
)
from gosa_dist._cli.output import say
from gosa_dist._cli.target import open_campaign

_TO = "By default STORE's name, ending in -report.html."


def report(
    store: Target,
    to: Annotated[Path | None, Option(metavar="FILE.html", help=_TO, show_default=False)] = None,
    output: Outputs = None,
    goal: Goals = None,
    method: Method = "auto",
    total: Total = False,
    shapley: Shapley = False,
    allow_failed: AllowFailed = False,
    server: Server = None,
) -> None:
    """Write the findings, pictures and tables to one HTML file that needs no other."""
    campaign, path = open_campaign(store, server), to or _default_path(store)
    flags = {"total": total, "shapley": shapley, "allow_failed": allow_failed}
    campaign.report(path, goals=goal or None, output=output or None, method=method, **flags)
    say(f"Wrote {path}")


def _default_path(store: str) -> Path:
    """Return a path beside a local store, or in the current folder for a URL."""
    path = Path(os.path.normpath(store))
    if path.name in ("", ".."):
        path = path.resolve()
    name = path.name.removesuffix(".zarr").removesuffix(".toml")
    return (Path() if "://" in store else path.parent) / f"{name}-report.html"
