"""The Dask graph over the conditional runs.

The runs of a subset are cut into slabs of whole conditioning points. Their size follows from
the design alone, so a store's chunks change no result, and a task holds one slab at a time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np

from gosa_dist._analysis.estimate import Subset, compute
from gosa_dist._analysis.runs import Conditional, Floats, Ints, Runs

PILOT = 2**18
"""Runs that are enough to fix a goal's units and to fit its unconditional feature."""

_SLAB = 2**18
_LEAST_SLAB = 2**14


@dataclass(frozen=True)
class Block:
    """The usable runs of one subset: its first points, and the first inner runs of each."""

    subset: Subset
    y: Any
    """Dask array (point, inner, component), one chunk a slab."""
    x: Callable[[int, Ints, Ints], Floats]
    position: int

    @property
    def points(self) -> int:
        return self.y.shape[0]

    @property
    def n2(self) -> int:
        return self.y.shape[1]

    def map(self, function: Callable[..., Any], *arguments: Any, beside: Any = None) -> list[Any]:
        """Return the delayed `function(y, x, start, *arguments)` of each slab.

        x is the (point, subset's input) values held, and `start` the slab's first point. The
        slab's rows of `beside`, an array over the sample's runs, are a last argument.
        """
        arrays = [self.y]
        if beside is not None:
            arrays.append(da.asarray(beside)[: self.points].rechunk((self.y.chunks[0], -1)))
        starts = np.cumsum([0, *self.y.chunks[0]])
        locate = dask.delayed(_Locator(self.x, self.position, self.subset), traverse=False)
        task = dask.delayed(_apply)
        return [
            task(function, slab, locate, int(start), *arguments, *rows)
            for start, slab, *rows in zip(
                starts, *(array.to_delayed().ravel() for array in arrays), strict=False
            )
        ]


@dataclass(frozen=True)
class _Locator:
    x: Callable[[int, Ints, Ints], Floats]
    position: int
    subset: Subset

    def at(self, points: Ints) -> Floats:
        return self.x(self.position, points, np.zeros_like(points))[:, list(self.subset)]


def _apply(
    function: Callable[..., Any], y: Floats, locate: _Locator, start: int, *arguments: Any
) -> Any:
    return function(y, locate.at(start + np.arange(len(y))), start, *arguments)


def blocks(runs: Runs, subsets: tuple[Subset, ...], scheduler: Any) -> dict[Subset, Block]:
    """Return those of the subsets that have conditional runs."""
    inner = runs.conditional
    found = {}
    for position, subset in enumerate(inner.subsets if inner else ()):
        if inner and subset in subsets:
            y = _outputs(inner, position)
            if inner.pending[position]:
                y = _settled(y, inner, position, scheduler)
            if y.size:
                found[subset] = Block(subset, _in_slabs(y), inner.x, position)
    return found


def pilot(runs: Runs, scheduler: Any) -> Floats:
    """Return (n, component) conditional runs that together follow the output's distribution.

    They are the first runs that hold a single input, in equal numbers from each input.
    """
    singles = tuple((k,) for k in range(len(runs.columns)))
    components = int(np.prod(runs.y.shape[1:]))
    share = max(PILOT // components, _LEAST_SLAB) // len(singles)
    parts = []
    for block in blocks(runs, singles, scheduler).values():
        points = min(block.points, max(share // block.n2, min(int(share**0.5), 128), 1))
        parts.append(block.y[:points, : max(share // points, 1)].reshape(-1, components))
    y = np.concatenate([np.empty((0, components)), *compute(scheduler, *parts)])
    return y[np.isfinite(y).all(axis=1)]


def _outputs(inner: Conditional, position: int) -> Any:
    y = da.asarray(inner.y)[position]
    return y if y.ndim == 3 else y[..., None]


def _in_slabs(y: Any) -> Any:
    points, n2, components = y.shape
    size = 2 ** max((max(_SLAB // components, _LEAST_SLAB) // n2).bit_length() - 1, 0)
    whole = max(points // size - 1, 0)
    return y.rechunk(((size,) * whole + (points - whole * size,), -1, -1))


def _settled(y: Any, inner: Conditional, position: int, scheduler: Any) -> Any:
    """Return the largest corner of an unfinished subset in which no run is pending.

    Taking every run that happens to be done would favour the quick ones. Failed runs look like
    pending ones here, so a corner may have as many holes as there are failures.
    """
    failed, n2 = int(inner.failed[position]), y.shape[1]
    if inner.pending[position] + failed == y.shape[0] * n2:
        return y[:0]
    done = da.isfinite(y[..., 0])
    leading = da.where(done.all(axis=1), n2, done.argmin(axis=1))
    reach = da.where(done.any(axis=1), n2 - done[:, ::-1].argmax(axis=1), 0)
    for widths in compute(scheduler, *([reach, leading] if failed else [leading])):
        widths = np.minimum.accumulate(widths)
        points = int(np.argmax(np.where(widths > 1, widths, 0) * np.arange(1, len(widths) + 1))) + 1
        corner = y[:points, : widths[points - 1]]
        if corner.shape[1] > 1:
            (holes,) = compute(scheduler, da.isnan(corner[..., 0]).sum()) if failed else (0,)
            if holes <= failed:
                return corner
    return y[:0]
