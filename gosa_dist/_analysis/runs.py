"""What the estimators are given: one output's runs, and how their points were drawn."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from gosa_dist._columns import Column

if TYPE_CHECKING:
    from gosa_dist._analysis.diagnostics import Diagnostic
    from gosa_dist._study import Law

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Conditional:
    """The runs at the conditioning points. Point j holds a subset at sample run j's values."""

    subsets: tuple[tuple[int, ...], ...]
    """For each subset, the sorted positions of its inputs. No subset stands twice."""
    y: Any
    """Dask array (subset, point, inner[, component]), NaN where a run is not done.

    A chunk holds one subset and every inner run of some points.
    """
    failed: Ints
    """(subset,) runs that failed."""
    pending: Ints
    """(subset,) runs not made yet."""
    x: Callable[[int, Ints, Ints], Floats]
    """(subset, points (n,), inners (n,)) -> the (n, d) inputs of those runs."""
    waiting: Any
    """Dask array (subset, point, inner), True where a run is pending."""


@dataclass(frozen=True)
class Extra:
    """Runs that ended and do not follow the inputs' law, so that only emulators may use them."""

    x: Floats
    """(run, input): the reused runs, and then the placed ones in the order of their rounds."""
    y: Floats
    """(run[, component]), NaN where a run failed."""
    reused: int = 0
    """How many of the first rows are reused runs."""
    pending: int = 0
    """Placed runs not made yet."""


@dataclass(frozen=True)
class Runs:
    """One output of a campaign, or of a table of runs made elsewhere."""

    output: str
    columns: tuple[Column, ...]
    x: Any
    """NumPy or Dask array (run, input). Rows of runs that are not done may be NaN."""
    y: Any
    """NumPy or Dask array (run[, component]), NaN where a run is not done."""
    failed: int = 0
    """Runs of the sample that failed."""
    pending: int = 0
    """Runs of the sample not made yet."""
    dim: str | None = None
    """The name of a vector output's dimension."""
    axis: NDArray[Any] | None = None
    """That dimension's coordinate."""
    grid: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    """Of an output of two or more dimensions: each one's name and coordinate, in order.

    The components are then its cells in C order, `dim` is "cell" and `axis` counts them.
    """
    sampler: Literal["sobol", "random"] | None = None
    """None when it is not known how the points were drawn."""
    law: "Law | None" = None
    """The inputs' joint law. None when it is not known."""
    groups: tuple[tuple[int, ...], ...] = ()
    """The groups that the study asks for, as positions in the order that the user wrote."""
    total: bool = False
    shapley: bool = False
    conditional: Conditional | None = None
    extra: Extra | None = None
    possible: Mapping[int, Floats] = field(default_factory=dict)
    """By position, values that a discrete input can take: all of a category's."""
    seed: int = 0
    titles: Mapping[str, str] = field(default_factory=dict)
    """Those of the study's "title" and the output's "label" and "unit" that are given."""
    found: "tuple[Diagnostic, ...]" = ()
    """What was noticed while the runs were gathered."""

    def component(self, c: int) -> Self:
        """Return one component of a vector or a field, as an output of its own."""
        inner = self.conditional and replace(self.conditional, y=self.conditional.y[..., c])
        extra = self.extra and replace(self.extra, y=self.extra.y[:, c])
        scalar: dict[str, Any] = {"dim": None, "axis": None, "grid": {}}
        return replace(self, y=self.y[:, c], conditional=inner, extra=extra, **scalar)


def is_done(y: Floats) -> NDArray[np.bool_]:
    """(run[, component]) -> (run,): whether each run has all its numbers."""
    return np.asarray(np.isfinite(y).all(axis=tuple(range(1, y.ndim))))
