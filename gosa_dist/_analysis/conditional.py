"""Conditional features: what a goal's feature would be if one input were known."""

import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np
import xarray as xr

from gosa_dist._analysis.dispatch import NESTED, check_method
from gosa_dist._analysis.estimate import Request
from gosa_dist._analysis.gaps import check_gaps
from gosa_dist._analysis.goals import hold_goals
from gosa_dist._analysis.reducer import blocks
from gosa_dist._analysis.result import label_components, padded
from gosa_dist._analysis.runs import Floats, Runs
from gosa_dist._contrasts import Contrast, Held, Undefined, parse_goal
from gosa_dist._errors import GosaError, GosaWarning

Curve = tuple[Floats, Sequence[Floats | None]]
"""An input's (at,) values, and for each component the (at, size) theta there, or None."""


def features(
    runs: Runs, goal: str | Contrast, *, method: str = "auto", scheduler: Any = None
) -> xr.Dataset:
    """Return theta_k(x) for each input k, sorted by x.

    It is fitted to the inner runs of each conditioning point or, without them, to the sample.
    """
    contrast = parse_goal(goal)
    check_method(method, runs)
    if method not in NESTED:
        inner = runs.conditional if method == "auto" else None
        method = "nested" if inner and not inner.pending.any() else "sample"
    messages = check_gaps(runs, method, allow_failed=True)
    (held,), y = hold_goals(runs, [contrast], method in NESTED, scheduler)
    messages += held.undefined
    for message in messages:
        warnings.warn(message, GosaWarning, stacklevel=3)
    singles = tuple((k,) for k in range(len(runs.columns)))
    request = Request(runs, (held,), singles, runs.seed, scheduler)
    if method in NESTED:
        curves = _at_points(request)
    else:
        curves = import_module(f"{__package__}.sample").conditional_features(request)
    result = _to_dataset(held.held, curves, y).assign_coords(input=[c.name for c in runs.columns])
    result.attrs = {"output": runs.output, "goal": contrast.label, "method": method}
    return label_components(result.assign_attrs(note=" ".join(messages)), runs)


def _at_points(request: Request) -> list[Curve]:
    helds = request.goals[0].held
    found = blocks(request.runs, request.subsets, request.scheduler)
    if not found:
        raise GosaError('No conditioning point is done. Resume, or use the method "sample".')
    try:
        (slabs,) = request.compute({key: block.map(_fit, helds) for key, block in found.items()})
    except Undefined as reason:
        raise GosaError(f"The conditional features do not exist because {reason}.") from None
    curves: list[Curve] = []
    for subset in request.subsets:
        if subset not in slabs:
            curves.append((np.empty(0), [None] * len(helds)))
            continue
        x, *thetas = (np.concatenate(part) for part in zip(*slabs[subset], strict=True))
        order = np.argsort(x, kind="stable")
        curves.append((x[order], [theta[order] for theta in thetas]))
    return curves


def _fit(y: Floats, x: Floats, helds: Sequence[Held | None]) -> list[Floats]:
    thetas = [held.fit(held.prepare(y[..., c])) if held else x for c, held in enumerate(helds)]
    return [x[:, 0], *thetas]


def _to_dataset(helds: Sequence[Held | None], curves: Sequence[Curve], y: Floats) -> xr.Dataset:
    def in_units(held: Held | None, theta: Floats | None, at: int) -> Floats:
        """Return (at, knot), with one knot for a feature that is a number."""
        if held is None or theta is None:
            return np.full((at, 1), np.nan)
        return held.feature(theta).reshape(at, -1)

    conditional = [
        padded([in_units(*pair, len(x)) for pair in zip(helds, thetas, strict=True)])
        for x, thetas in curves
    ]
    overall = [
        in_units(held, held.fit(held.prepare(y[:, c])) if held else None, 1)[0]
        for c, held in enumerate(helds)
    ]
    result = xr.Dataset(
        {
            "x": (("input", "at"), padded([x for x, _ in curves])),
            "conditional": (("input", "_component", "at", "knot"), padded(conditional)),
            "feature": (("_component", "knot"), padded(overall)),
        }
    )
    knots = [np.empty(0) if held is None or held.knots is None else held.knots for held in helds]
    if not any(map(len, knots)):
        return result.squeeze("knot").transpose(..., "_component")
    return result.assign(knots=(("_component", "knot"), padded(knots))).transpose(
        "input", "at", "knot", "_component"
    )
