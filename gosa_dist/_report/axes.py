"""What the plots share: new axes, safe labels, colours, and the legend."""

import textwrap
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import takewhile
from numbers import Integral
from typing import Any

from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

from gosa_dist._errors import InputError
from gosa_dist._text import printable

BLUE, ORANGE, GREY, FAINT = "#0072b2", "#d55e00", "#59636e", "#e4e7eb"
# Mostly Okabe and Ito's colours, which readers with a colour deficiency can tell apart.
_COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#6b4c9a", "#56b4e9", "#e69f00", "#333333")
_MARKERS = "osD^vPX"
_LONGEST = 26


def prepare(ax: Any, width: float = 6.4, height: float = 4.4) -> Axes:
    """Return `ax`, or the axes of a new figure of this size in inches."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(width, height), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not this {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def first(order: list[int], top: Any) -> list[int]:
    """Return the first `top` of `order`, or all for None."""
    if top is not None and (isinstance(top, bool) or not isinstance(top, Integral) or top < 1):
        raise InputError(f"top must be a whole number from 1 up, or None for all, not {top!r}.")
    return order[:top]


def literal(text: str, longest: int = 60) -> str:
    """Return text that matplotlib draws as it is, cut in the middle if it is long."""
    return _escaped(_cut(printable(text), longest))


def labels(names: Sequence[str], longest: int = _LONGEST) -> list[str]:
    """Return short labels. Long names keep the part in which they differ, or get their position."""
    names = [printable(name) for name in names]
    alike = defaultdict(list)
    for name in names:
        alike[_cut(name, longest)].append(name)
    short = [_telling(name, alike[_cut(name, longest)], longest) for name in names]
    counts = Counter(short)
    return [_escaped(text + f" #{k}" * (counts[text] > 1)) for k, text in enumerate(short, 1)]


def entitle(
    ax: Axes,
    data: Any,
    text: str,
    shown: int = 0,
    count: int = 0,
    doubt: bool = False,
    value: str = "",
) -> None:
    """Set the title, under that of the data's study. Only `shown` of `count` inputs are drawn."""
    parts = (data.attrs.get("title", ""), text, value)
    lines = [line for part in parts for line in textwrap.wrap(_cut(printable(part), 80), 42)]
    if shown < count:
        lines.append(f"the {shown:,} largest of {count:,}")
    if doubt:
        lines.append("in doubt: see the warning")
    ax.set_title(_escaped("\n".join(lines)), fontsize="medium")


def say_undefined(ax: Axes) -> None:
    ax.text(0.5, 0.5, "undefined", color=GREY, ha="center", va="center", transform=ax.transAxes)


def looks(shown: Sequence[int], count: int) -> list[dict[str, Any]]:
    """Return each line's colour and marker: the same in every plot, if there are few inputs."""
    places = shown if count <= len(_COLOURS) else range(len(shown))
    return [
        {"color": _COLOURS[k % len(_COLOURS)], "marker": _MARKERS[k % len(_MARKERS)]}
        for k in places
    ]


def legend(ax: Axes, handles: Sequence[Any], texts: Sequence[str]) -> None:
    """Put a legend under the axes, where it hides nothing."""
    columns = max(1, min(len(texts), 66 // (max(map(len, texts)) + 7)))
    if sum(len(text) + 7 for text in texts) <= 66:
        columns = len(texts)
    below = offset_copy(ax.transAxes, ax.figure, y=-32, units="points")  # type: ignore[arg-type]
    box = ax.legend(
        handles,
        ["?"] * len(texts),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=columns,
        frameon=False,
        fontsize="small",
        columnspacing=1.2,
    )
    # Set afterwards, because matplotlib drops a label that starts with an underscore.
    for entry, text in zip(box.get_texts(), texts, strict=True):
        entry.set_text(text)


def _cut(text: str, longest: int) -> str:
    tail = longest // 3
    return text if len(text) <= longest else f"{text[: longest - tail - 1]}…{text[-tail:]}"


def _telling(name: str, alike: list[str], longest: int) -> str:
    """Keep the start of a name, and the place where it parts from those that look alike."""
    head = longest // 3
    columns = takewhile(lambda letters: len({*letters}) == 1, zip(*alike, strict=False))
    start = len(list(columns)) - head
    if len(alike) == 1 or start < head:
        return _cut(name, longest)
    end = start + longest - head - 2
    return f"{name[:head]}…{name[start:end]}{'…' * (end < len(name))}"


def _escaped(text: str) -> str:
    return text.replace("$", r"\$")
