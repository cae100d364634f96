"""The small pictures beside a goal's answer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, PercentFormatter

from gosa_dist._analysis.portrait import Portrait
from gosa_dist._columns import Column
from gosa_dist._report.answer import word
from gosa_dist._report.axes import BLUE, FAINT, GREY, ORANGE, labels, legend, literal, prepare
from gosa_dist._report.captions import bracketed, output_caption
from gosa_dist._report.doubts import in_doubt
from gosa_dist._report.findings import percent
from gosa_dist._report.goals import PROBABILITIES, level, split
from gosa_dist._report.indices import goals_of, read
from gosa_dist._report.maps import cell_edges, plane_of
from gosa_dist._report.values import feature_of
from gosa_dist._tables.components import output_dims

_INK = "#1f2328"
_ROWS = 6
_BINS = 48
_SKEWED = 30  # times the median that the output reaches, from which its axis is logarithmic
_DASHED: dict[str, Any] = {"color": ORANGE, "linestyle": (0, (4, 3)), "linewidth": 1.3}
_DOT: dict[str, Any] = {"linewidths": 0, "rasterized": True}
_BESIDE = {"first_order": ("o", "first order"), "total_order": ("D", "total order")}


def distribution(result: xr.Dataset, goal: str, portrait: Portrait, ax: Axes) -> Axes:
    """Draw the output's histogram, with the goal's threshold, quantile or mean."""
    y, (at, name, upper) = portrait.values, _mark(result, goal)
    low, high = np.quantile(y, [0.0005, 0.9995] if portrait.emulated else [0, 1])
    ax.locator_params(axis="x", nbins=5)
    count = int(min(_BINS, max(2 * len(y) ** 0.4, 5)))
    edges = np.linspace(low, high, count + 1)
    if not (np.diff(edges) > 0).all():
        edges = low + max(abs(low), 1) * np.array([-0.01, 0.01])
    elif not (y % 1).any() and high - low < 2 * _BINS:
        edges = np.arange(np.floor(low), high + 2) - 0.5
    elif low > 0 and high > _SKEWED * np.median(y) and not at <= 0:
        edges = np.geomspace(low, high, count + 1)
        ax.set_xscale("log")
    prepare(ax).stairs(heights := np.histogram(y, edges)[0], edges, fill=True, color="#9cc7e0")
    if upper is not None and np.isfinite(at):
        beyond = edges.clip(min=at) if upper else edges.clip(max=at)
        ax.stairs(heights, beyond, fill=True, color="#eda673")
    _line(ax, at, name)
    ax.set(yticks=[], xlabel=_output(result), ylim=(0, 1.18 * heights.max()))
    ax.spines["left"].set_visible(False)
    return ax


def far_tail(result: xr.Dataset, goal: str, portrait: Portrait, ax: Axes) -> Axes:
    """Draw the probability beyond each value, on a logarithmic scale, down to the limit's."""
    tail = portrait.tail
    assert tail
    shares = np.geomspace(0.99, 2e-3, 60)
    bulk = np.array([np.quantile(portrait.values, 1 - shares if tail.upper else shares), shares])
    far = tail.curve[:, tail.curve[1] > 0]
    bulk = bulk[:, shares > far[1, 0]]
    for part in (bulk, far):
        prepare(ax).plot(*part, color=BLUE, linewidth=2)
    ax.plot(*np.hstack([bulk[:, -1:], far[:, :1]]), color=BLUE, linestyle=":")
    _line(ax, tail.limit, _mark(result, goal)[1])
    ax.plot(tail.limit, tail.curve[1, tail.curve.shape[1] // 2], "o", color=ORANGE)
    side = "higher" if tail.upper else "lower"
    ax.set(yscale="log", xlabel=_output(result), ylabel=f"Chance of a {side} value")
    ax.set_ylim(top=4)
    ax.minorticks_off()
    ax.locator_params(axis="x", nbins=5)
    ax.grid(axis="y", color=FAINT)
    return ax


def along(result: xr.Dataset, goal: str, portrait: Portrait, ax: Axes) -> Axes:
    """Draw a vector output's spread along its dimension, with the goal's value or threshold."""
    (dim,) = output_dims(result)
    axis, (at, name, _) = result[dim].values, _mark(result, goal)
    named = axis.dtype.kind not in "iuf"
    order = np.arange(len(axis)) if named else np.argsort(axis, kind="stable")
    x, band = order if named else axis[order], np.quantile(portrait.values, [0.05, 0.95], axis=0)
    handles: list[Any] = [prepare(ax).fill_between(x, *band[:, order], color="#9cc7e0", lw=0)]
    if split(goal)[0] in ("mean", "quantile"):
        handles += ax.plot(x, _features(result, goal).values[order], color=ORANGE)
    elif np.isfinite(at):
        handles.append(ax.axhline(at, **_DASHED))
    if named:
        ticks = order[:: -(-len(axis) // 4)]
        ax.set_xticks(ticks, labels([str(axis[k]) for k in ticks], 10))
    ax.set(xlabel=literal(dim), ylabel=_output(result, upright=True))
    legend(ax, handles, ["90% of the runs", name][: len(handles)])
    return ax


def across(result: xr.Dataset, goal: str, ax: Axes) -> Axes:
    """Draw a map of the goal's value in each cell of a field."""
    plane, up, over = plane_of(result)
    edges = cell_edges(ax.xaxis, plane[over].values), cell_edges(ax.yaxis, plane[up].values)
    mesh = prepare(ax).pcolormesh(*edges, _features(plane, goal), cmap="cividis", rasterized=True)
    label = "Probability" if split(goal)[0] in PROBABILITIES else _output(result, upright=True)
    ax.figure.colorbar(mesh, ax=ax, label=label).outline.set_visible(False)
    ax.set(xlabel=literal(over), ylabel=literal(up, 28))
    return ax


def shares(result: xr.Dataset, goal: str, kind: str, ax: Axes) -> Axes:
    """Draw the largest indices. Shapley effects have first and total order beside them."""
    found = read(result, goal, kind)
    shown = [k for k in found.order() if not np.isnan(found.estimate[k])][:_ROWS]
    rows, doubt = np.arange(len(shown)), in_doubt(result, goal, kind)
    prepare(ax).barh(rows, found.estimate[shown], 0.62, color=FAINT if doubt else "#66aad1")
    ax.hlines(rows, found.low[shown], found.high[shown], color=_INK, linewidth=1.2)
    texts: list[str] = []
    handles, ends = [], np.fmax(found.high, found.estimate)[shown]
    for other, (marker, text) in _BESIDE.items() if kind == "shapley" else ():
        if other in result and not in_doubt(result, goal, other):
            each, colour = read(result, goal, other).estimate[shown], ORANGE if texts else _INK
            handles += ax.plot(each, rows, marker, color=colour, ms=4, mfc="white", clip_on=False)
            texts, ends = [*texts, text], np.fmax(ends, each)
    most = max(float(ends.max()), 0.05)
    said = [percent(found.estimate[k]) + "?" * doubt for k in shown]
    names = [_two_lines(name, 22) for name in np.array(labels(found.names, 32))[shown]]
    if handles:  # a number beside the markers would seem to be theirs
        ax.set_yticks(rows, [f"{name}  {text}" for name, text in zip(names, said, strict=True)])
        ax.set_xlim(0, 1.05 * most)
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        ax.locator_params(axis="x", nbins=3)
    else:
        for row, text in enumerate(said):
            ax.text(max(ends[row], 0) + 0.04 * most, row, text, va="center")
        ax.set_yticks(rows, names)
        ax.set(xlim=(0, 1.25 * most), xticks=[])
    ax.set_ylim(len(shown) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0, pad=6)
    ax.spines["bottom"].set_visible(bool(handles))
    if handles:
        ax.figure.legend(handles, texts, loc="outside lower center", ncols=2, frameon=False)
    return ax


def _two_lines(name: str, line: int) -> str:
    """Break a long name at the blank that is nearest to its middle, or else in the middle."""
    if len(name) <= line:
        return name
    blanks = [at for at, letter in enumerate(name) if letter == " "]
    at = min(blanks, key=lambda at: abs(2 * at - len(name)), default=0)
    if max(at, len(name) - at) > line:
        at = len(name[: len(name) // 2].rstrip("\\"))  # not inside an escape
    return f"{name[:at]}\n{name[at:].lstrip()}"


def knowing(
    result: xr.Dataset, goal: str, portrait: Portrait, k: int, column: Column, ax: Axes
) -> Axes:
    """Draw the goal's value in each slice of one input, against its value overall."""
    slices, tail = portrait.slices[k], portrait.tail
    x, (value, low, high) = slices.x[0], slices.value
    single = bool((slices.x[1] == slices.x[2]).all())
    prepare(ax).plot(x, value, "o" if single else "o-", color=BLUE, markersize=4)
    ax.vlines(x, np.where(np.isnan(value), np.nan, low), high, color=BLUE, linewidth=1)
    overall = tail.curve[1, tail.curve.shape[1] // 2] if tail else feature_of(result, goal)[0]
    ax.axhline(overall, **_DASHED)
    if tail:
        bound, reach = np.isnan(value), slices.x[1:].clip(x.min(), x.max())
        ax.hlines(high[bound], *reach[:, bound], color=GREY, linewidth=1)
        ax.plot(x[bound], high[bound], "v", color=GREY, mfc="white", ms=6)
        ax.set(yscale="log", ylabel="Chance beyond the limit")
        ax.minorticks_off()
    elif split(goal)[0] in PROBABILITIES:
        ax.set(ylabel="Probability", ylim=(0, min(ax.get_ylim()[1], 1.03)))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.3g}%"))
    else:
        ax.set_ylabel(_output(result, upright=True))
    _input_axis(ax.xaxis, column)
    ax.grid(axis="y", color=FAINT)
    return ax


def pair(
    result: xr.Dataset,
    goal: str,
    portrait: Portrait,
    inputs: Sequence[int],
    columns: Sequence[Column],
    ax: Axes,
) -> Axes:
    """Draw the runs in the plane of two inputs: by their output, or by whether they fail."""
    assert portrait.runs
    x, y = portrait.runs[0][:, inputs].T, portrait.runs[1]
    if tail := portrait.tail:
        beyond = y >= tail.limit if tail.upper else y <= tail.limit
        points = result["design_point"].values[goals_of(result).index(goal)][:, inputs].T
        handles = [
            prepare(ax).scatter(x[0, ~beyond], x[1, ~beyond], 14, BLUE, alpha=0.55, **_DOT),
            ax.scatter(x[0, beyond], x[1, beyond], 14, ORANGE, **_DOT),
            ax.scatter(
                points[0], points[1], 110, "white", marker="*", edgecolors=_INK, linewidths=1
            ),
        ]
        legend(ax, handles, ["within", "beyond", "most likely"])
    else:
        dots = prepare(ax).scatter(x[0], x[1], 10, y, cmap="cividis", **_DOT)
        label = _output(result, upright=True)
        ax.figure.colorbar(dots, ax=ax, label=label).outline.set_visible(False)
    for axis, k in zip((ax.xaxis, ax.yaxis), inputs, strict=True):
        _input_axis(axis, columns[k])
    return ax


def held_out(result: xr.Dataset, goal: str, portrait: Portrait, ax: Axes) -> Axes:
    """Draw each run against its prediction by a fit that did not see it."""
    assert portrait.held_out is not None
    runs, guesses = portrait.held_out
    prepare(ax).plot(*[[runs.min(), runs.max()]] * 2, color=GREY, linewidth=0.8, zorder=0)
    ax.scatter(runs, guesses, 12, BLUE, alpha=0.6, **_DOT)
    if not output_dims(result) and split(goal)[0] != "mean":
        _line(ax, *_mark(result, goal)[:2])
    unit, less = output_caption(result).unit, ", less the mean" * bool(output_dims(result))
    ax.set_xlabel(literal(bracketed(f"Run{less}", unit), 34))
    ax.set_ylabel(literal(bracketed("Prediction", unit), 28))
    ax.locator_params(nbins=5)
    return ax


def history(result: xr.Dataset, goal: str, portrait: Portrait, ax: Axes) -> Axes:
    """Draw a rare goal's value from ever more runs, over its final interval."""
    assert portrait.tail
    prepare(ax).plot(*portrait.tail.history, "o-", color=BLUE, markersize=4)
    value, low, high = feature_of(result, goal)
    ax.axhline(value, **_DASHED)
    if np.isfinite([low, high]).all():
        ax.axhspan(low, high, color=ORANGE, alpha=0.15, linewidth=0)
    chance = split(goal)[0] in PROBABILITIES
    ax.set(xlabel="Runs", ylabel="Probability" if chance else _output(result, upright=True))
    return ax


def _features(result: xr.Dataset, goal: str) -> xr.DataArray:
    return result["feature"].isel(goal=goals_of(result).index(goal))


def _mark(result: xr.Dataset, goal: str) -> tuple[float, str, bool | None]:
    """Return where a goal lies on the output's axis, its name, and whether its tail is above."""
    family = split(goal)[0]
    if family in (*PROBABILITIES, "probability-tail") and (at := level(goal, family)) is not None:
        return at, "limit", family != "below"
    if family == "quantile" and (at := level(goal, family)) is not None:
        return feature_of(result, goal)[0], f"{100 * at:.10g}% quantile", at >= 0.5
    return feature_of(result, goal)[0] if family == "mean" else np.nan, "mean", None


def _line(ax: Axes, at: float, name: str) -> None:
    if np.isfinite(at):
        ax.axvline(at, **_DASHED)
        ends = ax.get_xlim()
        left = at > (np.prod(ends) ** 0.5 if ax.get_xscale() == "log" else np.mean(ends))
        ax.annotate(
            name,
            (at, 1),
            (-4 if left else 4, 0),
            ax.get_xaxis_transform(),
            "offset points",
            color="#a84a00",
            ha="right" if left else "left",
            va="top",
            in_layout=False,
        )


def _output(result: xr.Dataset, upright: bool = False) -> str:
    """Name the output without its component, which the caption gives."""
    _, label, unit = output_caption(result)
    return _axis_label(bracketed(label or result.attrs["output"], unit), upright)


def _axis_label(text: str, upright: bool) -> str:
    line = 28 if upright else 36
    return _two_lines(literal(text, 3 * line // 2), line)


def _input_axis(axis: Any, column: Column) -> None:
    axis.set_label_text(_axis_label(bracketed(word(column), column.unit), axis.axis_name == "y"))
    if column.labels:
        ticks = range(0, len(column.labels), -(-len(column.labels) // 12))
        shown = labels([str(column.labels[k]) for k in ticks], 12)
        slanted = axis.axis_name == "x" and sum(map(len, shown)) > 26
        axis.set_ticks(ticks, shown, **({"rotation": 40, "ha": "right"} if slanted else {}))
    else:
        axis.get_major_locator().set_params(nbins=4, integer=column.kind != "real")
