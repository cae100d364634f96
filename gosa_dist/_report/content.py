"""What a report is made from."""

from dataclasses import dataclass, field

import xarray as xr

from gosa_dist._analysis.portrait import Portrait
from gosa_dist._columns import Column
from gosa_dist._status import Status
from gosa_dist._store.record import Record


@dataclass
class Output:
    """One output's result, and the further estimates that its pictures show."""

    name: str
    result: xr.Dataset | None = None
    refusal: str = ""
    """Why there is no result."""
    added: str = ""
    """A goal that nobody asked for, and that serves only to compare the others with."""
    columns: tuple[Column, ...] = ()
    correlated: tuple[int, ...] = ()
    """The two inputs that depend most on each other, if any do."""
    portraits: dict[str, Portrait] = field(default_factory=dict)
    """By goal."""
    components: dict[str, "Output"] = field(default_factory=dict)
    """Of a vector or a field, by goal: where knowing the leading input is worth most."""
    sweep: xr.Dataset | None = None
    """The mean, and quantiles from low to high."""
    steps: list[xr.Dataset] = field(default_factory=list)
    """Results from parts of the runs, for the goals that no emulator answered."""
    features: dict[str, xr.Dataset] = field(default_factory=dict)
    """By goal, for those that have no slices, such as a density."""
    runs: xr.Dataset | None = None
    """The start of the sample."""


@dataclass(frozen=True)
class Content:
    """A campaign, as its report shows it."""

    name: str
    """The store's."""
    title: str
    record: Record
    status: Status
    outputs: list[Output]
    options: list[str]
    """The arguments of `gosa report` that ask for the same."""
