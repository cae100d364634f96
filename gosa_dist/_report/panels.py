"""Which pictures stand beside a goal's answer."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gosa_dist._analysis.portrait import Portrait
from gosa_dist._report import claims, portraits
from gosa_dist._report.captions import place_of
from gosa_dist._report.content import Output
from gosa_dist._report.curves import convergence, series
from gosa_dist._report.indices import goals_of, read
from gosa_dist._report.leading import leading_kind
from gosa_dist._report.maps import field, middle_slice
from gosa_dist._tables.components import output_dims

_MAPPED = 2  # inputs with a map of their own


@dataclass(frozen=True)
class Panel:
    title: str
    caption: str
    draw: Callable[..., Any]
    first: bool = False
    """Whether it is part of the answer, and not of the evidence under it."""


def panels(output: Output, result: xr.Dataset, goal: str) -> Iterator[Panel]:
    """Yield a goal's pictures in the order of the page."""
    if (portrait := output.portraits.get(goal)) is None:
        return
    kind, dims = leading_kind(result, goal), output_dims(result)
    found = read(result, goal, kind)
    ranked = bool(claims.rank(found).leaders)
    yield from _outcome(result, goal, portrait)
    if ranked:
        what = "Shapley effects" if kind == "shapley" else "First-order indices"
        caption = f"{what}: {'aggregated shares' if dims else 'shares of the uncertainty'}."
        yield Panel("What drives it", caption, partial(portraits.shares, result, goal, kind), True)
    if ranked and len(dims) == 1:
        leaders = set(claims.leaders(read(result, goal, kind, components=True)).tolist()) - {-1}
        draw = partial(series, result, goal, kind=kind, top=min(max(len(leaders), 3), 5))
        yield Panel("Which input leads when", "Each input's share, with 95% bands.", draw, True)
    elif ranked and dims:
        draw = partial(field, middle_slice(result), goal, kind=kind)
        yield Panel("Which input leads where", "White: none is clearly ahead.", draw, True)
        for k in claims.rank(found).matter[:_MAPPED]:
            title = f"The share of {found.names[k]}"
            yield Panel(
                title, "Dots mark wide intervals.", partial(draw, str(result.input.values[k]))
            )
    yield from _knowing(output, result, goal, found.names, first=True)
    if (part := output.components.get(goal)) and part.result is not None:
        yield from _knowing(part, part.result, goal, found.names, first=False)
    pair = partial(portraits.pair, result, goal, portrait)
    if portrait.tail and len(found.names) > 1:
        draw = partial(pair, found.order()[:2], output.columns)
        yield Panel("Where it fails", "The runs, within and beyond the limit.", draw)
    elif output.correlated and portrait.runs:
        draw = partial(pair, list(output.correlated), output.columns)
        yield Panel("How the inputs go together", "The runs, in the most correlated pair.", draw)
    yield from _evidence(output, result, goal, portrait)


def _knowing(
    output: Output, result: xr.Dataset, goal: str, names: Sequence[str], first: bool
) -> Iterator[Panel]:
    portrait, place = output.portraits[goal], place_of(result)
    for n, (k, slices) in enumerate(portrait.slices.items()):
        caption = f"At {place}. " * bool(place) + "Dashed: nothing known."
        caption += " ▽: an upper bound." * bool(np.isnan(slices.value[0]).any())
        draw = partial(portraits.knowing, result, goal, portrait, k, output.columns[k])
        yield Panel(f"If {names[k]} were known", caption, draw, first and n == 0)


def _outcome(result: xr.Dataset, goal: str, portrait: Portrait) -> Iterator[Panel]:
    dims, count = output_dims(result), len(portrait.values)
    source = "By the emulator." if portrait.emulated else f"From {count:,} runs of the sample."
    if dims[1:]:
        if np.isfinite(result["feature"].values[goals_of(result).index(goal)]).any():
            caption = "In the middle slice." if dims[2:] else "In each cell."
            draw = partial(portraits.across, middle_slice(result), goal)
            yield Panel("Its value", caption, draw, True)
    elif count > 1:
        chosen = portraits.far_tail if portrait.tail else portraits.distribution
        draw = partial(portraits.along if dims else chosen, result, goal, portrait)
        yield Panel("Distribution", source, draw, True)


def _evidence(output: Output, result: xr.Dataset, goal: str, portrait: Portrait) -> Iterator[Panel]:
    if portrait.held_out is not None:
        caption = "Each as predicted by a fit that did not see it."
        yield Panel("Held-out runs", caption, partial(portraits.held_out, result, goal, portrait))
    if portrait.tail and portrait.tail.history.size:
        caption = "From ever more runs, and the final interval."
        yield Panel("Convergence", caption, partial(portraits.history, result, goal, portrait))
    if steps := [each for each in output.steps if goal in goals_of(each)]:
        draw = partial(convergence, [*steps, result], goal, top=3)
        yield Panel("Convergence", "First-order indices from ever more runs, with 95% bands.", draw)
