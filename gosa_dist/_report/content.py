"""What a report is made from."""

from dataclasses import dataclass, field

import xarray as xr

from gosa_dist._status import Status
from gosa_dist._store.record import Record


@dataclass
class Output:
    """One output's result, and the further estimates that its pictures show."""

    name: str
    result: xr.Dataset | None = None
    refusal: str = ""
    """Why there is no result."""
    sweep: xr.Dataset | None = None
    """The mean, and quantiles from low to high."""
    steps: list[xr.Dataset] = field(default_factory=list)
    """Results from ever more of the sample."""
    features: dict[str, xr.Dataset] = field(default_factory=dict)
    """By goal."""
    runs: xr.Dataset | None = None
    """The start of the sample."""


@dataclass(frozen=True)
class Content:
    """A campaign, as its report shows it."""

    name: str
    record: Record
    status: Status
    outputs: list[Output]
    options: list[str]
    """The arguments of `gosa report` that ask for the same."""
