"""Plots with a row for each input: bars, and the map of goals."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from gosa_dist._report import claims
from gosa_dist._report.axes import (
    BLUE,
    FAINT,
    GREY,
    ORANGE,
    entitle,
    first,
    labels,
    legend,
    prepare,
)
from gosa_dist._report.captions import output_of
from gosa_dist._report.doubts import in_doubt
from gosa_dist._report.goals import mean_among
from gosa_dist._report.indices import (
    TITLES,
    aggregated,
    as_result,
    by_size,
    by_variance,
    choose,
    goals_of,
    read,
)
from gosa_dist._report.values import value_of
from gosa_dist._tables.components import output_dims

_KINDS = {"first_order": "first-order", "total_order": "total-order", "shapley": "Shapley effects"}
_SOBOL = {"marker": "D", "markersize": 5, "color": ORANGE, "markeredgecolor": "white", "ls": ""}


def bars(
    result: xr.Dataset,
    goal: Any = None,
    *,
    kind: str = "first_order",
    top: int | None = 20,
    ax: Axes | None = None,
) -> Axes:
    """Draw one goal's indices as bars, largest first, with their 95% intervals.

    The title gives the goal's value. If the result also has the goal "mean", a diamond marks
    each index by variance.

    Parameters
    ----------
    result
        From `Campaign.indices` or `analyze`. A vector output gives its aggregate; select a
        component, as in ``result.sel(time=60)``, to see that.
    goal
        Needed when the result has several.
    kind
        "first_order", "total_order", "group" or "shapley".
    top
        How many inputs to draw, or None for all.
    ax
        Where to draw. By default on a new figure.
    """
    result = as_result(result)
    goal, mean = choose("goal", goal, goals_of(result)), mean_among(goals_of(result))
    found = read(result, goal, kind)
    shown = first(found.order(), top)
    ax = prepare(ax, height=rows_height(len(shown)))
    rows = np.arange(len(shown))
    estimate, low, high = found.estimate[shown], found.low[shown], found.high[shown]
    defined = ~np.isnan(estimate)
    ax.barh(rows[defined], estimate[defined], height=0.66, color=BLUE, alpha=0.55)
    ax.hlines(rows, low, high, color="#1f2328", linewidth=1.2)
    ax.plot([*low, *high], [*rows, *rows], "|", color="#1f2328", markersize=5)
    for row in rows[~defined]:
        ax.text(0, float(row), " undefined", color=GREY, va="center", fontsize="small")
    drawn = [estimate, low, high]
    if mean and mean != goal:
        drawn.append(read(result, mean, kind).estimate[shown])
        ax.plot(drawn[-1], rows, clip_on=False, zorder=3, **_SOBOL)  # type: ignore[arg-type]
        legend(ax, [Line2D([], [], **_SOBOL)], [f"{by_variance(kind)} (goal mean)"])  # type: ignore[arg-type]
    least, most = np.nanmin(np.array(drawn), initial=0), np.nanmax(np.array(drawn), initial=0)
    ax.set(xlim=(1.05 * least, 1.05 * most or 1), ylim=(len(shown) - 0.4, -0.6))
    ax.set_yticks(rows, np.array(labels(found.names))[shown])
    ax.tick_params(axis="y", length=0)
    ax.locator_params(axis="x", nbins=5)
    ax.grid(axis="x", color=FAINT)
    ax.set_xlabel(TITLES[kind])
    title = f"{_subject(result)}, {goal}"
    doubt = in_doubt(result, goal, kind)
    value = "" if aggregated(result) else value_of(result, goal)
    entitle(ax, result, title, len(shown), len(found.names), doubt, value)
    return ax


def ranking(
    result: xr.Dataset, *, kind: str = "first_order", top: int | None = 20, ax: Axes | None = None
) -> Axes:
    """Draw a map of the indices, with inputs down and goals across.

    Rows are in the order of the goal "mean", or else of the first goal. A framed cell with ▲
    is an input that has passed another: it is ahead here and behind in that first column, both
    by intervals that do not overlap. ▼ marks the one that it passed. Shades compare within a
    column. A question mark is an index that the goal's warning puts in doubt.

    The parameters are those of `bars`.
    """
    result = as_result(result)
    goals = goals_of(result)
    goals.sort(key=lambda goal: goal != mean_among([goal]))
    columns = [read(result, goal, kind) for goal in goals]
    values = np.array([column.estimate for column in columns])
    kept = set(first(by_size(values), top))
    shown = [k for k in columns[0].order() if k in kept]
    ax = prepare(ax, map_width(len(goals), columns[0].names), rows_height(len(shown)) + 0.3)
    largest = np.fmax.reduce(values, axis=1, keepdims=True, initial=claims.SMALL)
    shades = 0.85 * (values / largest).clip(0)[:, shown].T
    colours = colormaps["Blues"].with_extremes(bad=FAINT)
    across, down = np.arange(len(goals) + 1) - 0.5, np.arange(len(shown) + 1) - 0.5
    ax.pcolormesh(across, down, shades, cmap=colours, vmin=0, vmax=1, edgecolors="white")
    doubted = [in_doubt(result, goal, kind) for goal in goals]
    for g, column in enumerate(columns):
        passed = {} if doubted[0] or doubted[g] else claims.reversals(column, columns[0])
        marks = {k: " ▼" for others in passed.values() for k in others}
        marks |= {k: " ▲" + marks.get(k, "").strip() for k in passed}
        for row, k in enumerate(shown):
            text = "undefined" if np.isnan(values[g, k]) else f"{values[g, k]:z.2f}"
            text += "?" * (doubted[g] and text != "undefined")
            colour = "white" if shades[row, g] > 0.55 else "#1f2328"
            style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": "small"}
            ax.text(g, row, text + marks.get(k, ""), color=colour, in_layout=False, **style)
            if k in passed:
                frame = Rectangle((g - 0.48, row - 0.45), 0.96, 0.9, fill=False, ec=ORANGE, lw=1.6)
                ax.add_patch(frame)
    heads = [text.replace(":", ":\n", 1) for text in labels(goals, 24)]
    slanted = max(len(line) for head in heads for line in head.splitlines()) > 14
    slant: dict[str, Any] = (
        {"rotation": 30, "ha": "left", "rotation_mode": "anchor"} if slanted else {}
    )
    ax.xaxis.tick_top()
    ax.set_xticks(range(len(goals)), labels(goals, 24) if slanted else heads, size="small", **slant)
    ax.set_yticks(range(len(shown)), np.array(labels(columns[0].names))[shown])
    ax.set_ylim(len(shown) - 0.5, -0.5)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    title = f"{_subject(result)}, {_KINDS.get(kind, kind)}"
    entitle(ax, result, title, len(shown), len(columns[0].names))
    return ax


def rows_height(rows: int) -> float:
    """Return the inches that a plot of so many rows needs."""
    return 1.7 + 0.24 * max(rows, 3)


def map_width(goals: int, names: list[str]) -> float:
    """Return the inches that the map needs."""
    return max(4.8, 0.4 + 0.085 * max(map(len, labels(names))) + 0.9 * goals)


def _subject(result: xr.Dataset) -> str:
    return output_of(result) + (" (aggregate)" if output_dims(result) else "")
