"""The Dask graph over the conditional runs.

The runs of a subset are cut into slabs of whole conditioning points. Their size follows from
the design alone, so a store's chunks change no result, and a task holds one slab at a time.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np

from gosa_dist._analysis.methods.contract import Subset, compute
from gosa_dist._analysis.runs import Conditional, Floats, Ints, Runs, is_done

PILOT = 2**18
"""Runs that are enough to fix a goal's units and to fit its unconditional feature."""

_POOLED = 2**21  # numbers
_POOLED_POINTS = 256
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
        """Return the delayed `function(y, x, *arguments)` of each slab.

        x is the (point, subset's input) values held. The slab's rows of `beside`, an array over
        the sample's runs, are a last argument.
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
    return function(y, locate.at(start + np.arange(len(y))), *arguments)


def blocks(runs: Runs, subsets: tuple[Subset, ...], scheduler: Any) -> dict[Subset, Block]:
    """Return those of the subsets that have conditional runs."""
    inner = runs.conditional
    found = {}
    for position, subset in enumerate(inner.subsets if inner else ()):
        if inner and subset in subsets:
            y = _outputs(inner, position)
            if inner.pending[position]:
                y = y[_settled(inner.waiting[position], scheduler)]
            if y.size:
                found[subset] = Block(subset, _in_slabs(y), inner.x, position)
    return found


@dataclass(frozen=True)
class Pool:
    """Runs that together follow the inputs' distribution. y is NaN where a run failed."""

    x: Floats
    y: Floats
    """(run, component)."""
    held: Ints
    """The input that each run holds; -1 for a run of the sample."""

    @property
    def done(self) -> Floats:
        """The outputs of the runs that did not fail."""
        return self.y[is_done(self.y)]


def pool(runs: Runs, found: Mapping[Subset, Block], scheduler: Any) -> Pool:
    """Return the start of the sample, and the first runs of the blocks that hold one input."""
    d, components = len(runs.columns), int(np.prod(runs.y.shape[1:]))
    most = max(min(PILOT, _POOLED // (d + components)), _LEAST_SLAB)
    xs, ys, helds = [*compute(scheduler, runs.x[:most])], [runs.y[:most]], [-1]
    for subset, block in found.items():
        if len(subset) == 1:
            points = min(block.points, max(most // d // block.n2, _POOLED_POINTS))
            inners = min(max(most // d // points, 1), block.n2)
            at, inner = np.divmod(np.arange(points * inners), inners)
            xs.append(block.x(block.position, at, inner))
            ys.append(block.y[:points, :inners])
            helds.append(subset[0])
    (ys,) = compute(scheduler, ys)
    x, y = np.concatenate(xs), np.concatenate([each.reshape(-1, components) for each in ys])
    held = np.repeat(helds, list(map(len, xs)))
    ended = (held >= 0) | np.isfinite(y[:, 0]) | (not runs.pending)
    return Pool(x[ended], y[ended], held[ended])


def _outputs(inner: Conditional, position: int) -> Any:
    y = da.asarray(inner.y)[position]
    return y if y.ndim == 3 else y[..., None]


def _in_slabs(y: Any) -> Any:
    points, n2, components = y.shape
    size = 2 ** max((max(_SLAB // components, _LEAST_SLAB) // n2).bit_length() - 1, 0)
    whole = max(points // size - 1, 0)
    return y.rechunk(((size,) * whole + (points - whole * size,), -1, -1))


def _settled(waiting: Any, scheduler: Any) -> tuple[slice, slice]:
    """Return the largest corner of a subset's (point, inner) runs in which none is `waiting`.

    Taking every run that happens to be done would favour the quick ones.
    """
    leading = da.where(waiting.any(axis=1), waiting.argmax(axis=1), waiting.shape[1])
    widths = np.minimum.accumulate(*compute(scheduler, leading))
    widths[widths < 2] = 0
    last = int(np.argmax(widths * np.arange(1, len(widths) + 1)))
    return slice(last + 1), slice(int(widths[last]))
