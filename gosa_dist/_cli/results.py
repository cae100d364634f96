"""gosa indices and gosa export: what a store holds. They run no model."""

from pathlib import Path
from typing import Annotated

from typer import Option

from gosa_dist._cli.options import AllowFailed, Format, Goals, Method, Outputs, Server, Target, To
from gosa_dist._cli.output import emit, say
from gosa_dist._cli.target import open_campaign


def indices(
    store: Target,
    output: Outputs = None,
    goal: Goals = None,
    method: Method = "auto",
    format: Format = "table",
    to: To = None,
    allow_failed: AllowFailed = False,
    server: Server = None,
) -> None:
    """Print the indices for any goal, from the runs done so far."""
    campaign = open_campaign(store, server)
    results = [
        campaign.indices(goal or None, output=name, method=method, allow_failed=allow_failed)
        for name in output or campaign.outputs
    ]
    emit(results, format, to)


def export(
    store: Target,
    to: Annotated[Path, Option(metavar="FILE", help="A .csv, .json, .nc, .xlsx or .parquet.")],
    server: Server = None,
) -> None:
    """Write every run's inputs, status and outputs to a file."""
    open_campaign(store, server).export(to)
    say(f"Wrote {to}")
