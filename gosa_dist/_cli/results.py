"""gosa indices and gosa export: what a store holds. They run no model."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from gosa_dist._cli.options import (
    AllowFailed,
    Feature,
    Format,
    Goals,
    Method,
    Outputs,
    Server,
    Shapley,
    Target,
    To,
    Total,
)
from gosa_dist._cli.output import emit, say
from gosa_dist._cli.target import open_campaign


def indices(
    store: Target,
    output: Outputs = None,
    goal: Goals = None,
    method: Method = "auto",
    format: Format = "table",
    to: To = None,
    total: Total = False,
    shapley: Shapley = False,
    feature: Feature = False,
    allow_failed: AllowFailed = False,
    server: Server = None,
) -> None:
    """Print the indices for any goal, from the runs done so far."""
    campaign = open_campaign(store, server)
    flags = {"total": total, "shapley": shapley, "allow_failed": allow_failed}
    ask = partial(campaign.indices, goal or None, method=method, **flags)
    emit(ask, output or campaign.outputs, method, format, to, feature)


def export(
    store: Target,
    to: Annotated[Path, Option(metavar="FILE", help="A .csv, .json, .nc, .xlsx or .parquet.")],
    server: Server = None,
) -> None:
    """Write every run's inputs, status and outputs to a file."""
    open_campaign(store, server).export(to)
    say(f"Wrote {to}")
