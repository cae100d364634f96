"""A study's inputs in words and figures, for `gosa check`."""

import math
from collections.abc import Iterator

import numpy as np

from gosa_dist._columns import Column
from gosa_dist._models.derived import complete
from gosa_dist._study.coefficients import KINDS, Steps, coefficient
from gosa_dist._study.inputs import Input
from gosa_dist._study.law import Floats
from gosa_dist._study.points import Points
from gosa_dist._study.study import Study

_LEVELS = np.array([0.01, 0.99])
_DRAWN = 2**14  # points on which a formula's figures are estimated
_NUMBERS = 2**20  # inputs times those points
_SHOWN = 45  # pairs: every one of 10 inputs


def overview(study: Study) -> Iterator[str]:
    """Yield lines on each input, and then on the correlations."""
    drawn = _drawn(study)
    for column in study.columns:
        item, name = study.all_inputs.every[column.name], _name(column)
        if isinstance(item, Input):
            yield f"Input {name}: {item.describe()}"
            if column.kind != "category":
                yield f"    {_figures(item.mean(), *item.ppf(_LEVELS))}"
        elif "value" in item.table:
            yield f"Constant {name}: {item.describe()}"
        else:
            yield f"Formula {name}: {item.describe()}"
            yield f"    {_estimated(drawn[column.name])}"
    yield from _correlations(study)


def _name(column: Column) -> str:
    captions = ", ".join(filter(None, [column.label, column.unit]))
    return f"{column.name} ({captions})" if captions else column.name


def _drawn(study: Study) -> dict[str, Floats]:
    if not any("formula" in item.table for item in study.all_inputs.derived.values()):
        return {}
    runs = np.arange(min(_DRAWN, _NUMBERS // len(study.columns)))
    x = study.law.sample(Points.new(len(study.inputs), "sobol", 0).sample(runs))
    return dict(zip(study.all_inputs.every, complete(study.columns, x).T, strict=True))


def _estimated(values: Floats) -> str:
    good = values[np.isfinite(values)]
    share = 1 - len(good) / len(values)
    failing = f"no number in about {100 * share:.2g}% of the runs, which will fail"
    if not len(good):
        return "no number in any run that was tried"
    low, high = np.quantile(good, _LEVELS)
    figures = _figures((good / len(good)).sum(), low, high, digits=3)
    return f"estimated {figures}{f'; {failing}' * bool(share)}"


def _figures(mean: float, low: float, high: float, digits: int = 4) -> str:
    """Give so many digits, and more where the values are close together."""
    size, span = max(abs(low), abs(high)), high - low
    if 0 < span < math.inf:
        digits = min(digits + max(int(math.log10(size / span)), 0), 17)
        mean = 0.0 if abs(mean) < 1e-9 * span else mean
    mean_, low_, high_ = (
        repr(float(f"{x:.{digits}g}")).removesuffix(".0") for x in (mean, low, high)
    )
    first = f"mean {mean_}" if math.isfinite(mean) else "no finite mean"
    return f"{first}, 1% point {low_}, 99% point {high_}"


def _correlations(study: Study) -> Iterator[str]:
    parameters, names = study.correlations.parameters, list(study.inputs)
    if not parameters:
        return
    shown = sorted(sorted(parameters, key=lambda item: -abs(item[2]))[:_SHOWN])
    steps = {k: Steps(names[k], study.inputs[names[k]]) for item in shown for k in item[:2]}
    for i, j, value in shown:
        figures = (
            f"{word} {coefficient(kind, steps[i], steps[j], value):.3f}"
            for kind, word in KINDS.items()
            if kind != "pearson" or (steps[i].is_settled(2) and steps[j].is_settled(2))
        )
        yield f"Correlation of {names[i]} and {names[j]}: {', '.join(figures)}"
    if len(parameters) > _SHOWN:
        yield f"Correlations of {len(parameters) - _SHOWN:,} more pairs are no stronger."
    if len(parameters) < math.comb(len(names), 2):
        yield "Every other pair is independent."
