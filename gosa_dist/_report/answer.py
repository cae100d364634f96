"""A goal's answer for the report's first screen: few digits, in the study's own words."""

import math
import re
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from gosa_dist._analysis.portrait import Portrait, Slices
from gosa_dist._columns import Column
from gosa_dist._report.captions import output_caption, place_of
from gosa_dist._report.content import Output
from gosa_dist._report.doubts import cautions
from gosa_dist._report.findings import Finding, Name, Words, findings
from gosa_dist._report.goals import PROBABILITIES, mean_among, split
from gosa_dist._report.values import component, feature_of, highest, rounded

_DIGITS = 3  # of a probability
_PARTS = 30  # of a value or of the output's spread, which the last digit resolves


@dataclass(frozen=True)
class Value:
    text: str
    """Such as "1.43 V", "15.2%" or "at least 4.1 m"."""
    aside: str
    """Its interval, and what else helps to read it."""


@dataclass(frozen=True)
class Answer:
    finding: Finding
    value: Value | None
    worth: Words
    added: bool
    """Whether the goal serves only to compare the others with."""


def answers(output: Output) -> list[Answer]:
    """Return each goal's. The mean comes last, as it is seldom the question."""
    if (result := output.result) is None:
        return []
    return [
        Answer(
            each,
            value(result, each.goal, output.portraits.get(each.goal)),
            _worth(output.components.get(each.goal, output), each.goal),
            each.goal == output.added,
        )
        for each in sorted(findings(result), key=lambda each: bool(mean_among([each.goal])))
    ]


def as_text(output: Output) -> dict[str, Any]:
    """Return an output's answers in plain text, for the service."""
    warned = {} if output.result is None else cautions(output.result)
    return {
        "output": output.name,
        "refusal": output.refusal,
        "goals": [_as_text(each, warned) for each in answers(output) if not each.added],
    }


def _as_text(answer: Answer, warned: dict[str, list[str]]) -> dict[str, str]:
    finding, shown = answer.finding, answer.value or Value("", "")
    return {
        "goal": finding.goal,
        "title": finding.title,
        "value": shown.text,
        "interval": shown.aside,
        "headline": "".join(finding.headline),
        "drivers": "".join(finding.drivers),
        "worth": "".join(answer.worth),
        "trust": finding.trust.level,
        "verdict": finding.trust.word,
        "basis": finding.trust.basis,
        "warning": " ".join(text for text, goals in warned.items() if finding.goal in goals),
        "next": finding.step.text,
    }


def value(result: xr.Dataset, goal: str, portrait: Portrait | None) -> Value | None:
    """Return a goal's value. Of a vector or a field, return that of its highest component."""
    asides, y = [], portrait.values if portrait else np.empty(0)
    if (c := highest(result, goal)) is not None:
        result, y = component(result, c), y[:, c] if portrait else y
        asides.append(f"at {place_of(result)}")
    number, low, high = numbers = feature_of(result, goal)
    family = split(goal)[0]
    unit = f" {output_caption(result).unit}".rstrip() * (family in ("mean", "quantile"))
    if family in PROBABILITIES:
        text, ends = _probability(*numbers)
    else:
        step = _step(number, y) if family in ("mean", "quantile") else 0
        text, *ends = (_grouped(each) + unit for each in rounded(*numbers, step))
    least, most = (0, 1) if family in PROBABILITIES else (-math.inf, math.inf)
    if math.isnan(number):
        bounds = [f"at least {ends[0]}"] * (low > least) + [f"at most {ends[1]}"] * (high < most)
        return Value(" and ".join(bounds), "a bound, as there is no estimate") if bounds else None
    if low <= high:
        asides.append(f"95% interval {ends[0].removesuffix(unit)} to {ends[1]}")
    if family in PROBABILITIES and 0 < number < 0.02:
        asides.append(f"about 1 in {float(f'{1 / number:.2g}'):,.0f}")
    return Value("up to " * (c is not None) + text, "; ".join(asides))


def _grouped(number: str) -> str:
    """Part the thousands of a number that has five digits or more before its point."""
    return re.sub(r"(?<![.\d])\d{5,}", lambda whole: f"{int(whole[0]):,}", number)


def _step(number: float, y: np.ndarray) -> float:
    """Return the step beyond which a value's digits say nothing, given how the output varies."""
    spread = float(np.ptp(np.quantile(y, [0.16, 0.84]))) / 2 if len(y) else 0
    return float(np.fmin(spread, abs(number))) / _PARTS


def _probability(number: float, low: float, high: float) -> tuple[str, list[str]]:
    size = high if math.isnan(number) and low <= 0 else low if math.isnan(number) else number
    scale, unit = (100, "%") if size >= 1e-3 else (1, "")
    step = scale * min(size, 1 - size) / 10 ** (_DIGITS - 1)
    text, *ends = rounded(scale * number, scale * low, scale * high, step)
    return text + unit, [each + unit for each in ends]


def _worth(output: Output, goal: str) -> Words:
    """Say between which values the goal moves over the leading input's range."""
    result, portrait, columns = output.result, output.portraits.get(goal), output.columns
    if result is None or portrait is None:
        return []
    for k, slices in list(portrait.slices.items())[:1]:
        known = np.where(np.isnan(slices.value[0]), slices.value[2], slices.value[0])
        # Of equal slices, those that lie furthest apart tell most.
        extremes = (np.flatnonzero(known == end).tolist() for end in (known.min(), known.max()))
        ends = sorted({*max(product(*extremes), key=lambda two: abs(two[0] - two[1]))})
        if known.min() == known.max():
            continue
        family = split(goal)[0]
        chance = family in PROBABILITIES or portrait.tail is not None
        what = f"The {'probability' if chance else family}"
        if tail := portrait.tail:
            side, mark = "above" if tail.upper else "below", "quantile" * (family == "quantile")
            what = f"The chance of a value {side} this {mark or 'limit'}"
        what += f" at {place_of(result)}" * bool(place_of(result))
        unit = f" {output_caption(result).unit}".rstrip()
        first, second = (_within(slices.value[:, j], chance, unit, portrait) for j in ends)
        name, (here, there) = Name(word(columns[k])), (_where(slices, j, columns[k]) for j in ends)
        return [f"{what} would be {first} with ", name, f" {here}, and {second} with it {there}."]
    return []


def word(column: Column) -> str:
    return column.label or column.name


def _within(numbers: np.ndarray, chance: bool, unit: str, portrait: Portrait) -> str:
    number, low, high = map(float, numbers)
    if not chance:
        text = rounded(number, low, high, _step(number, portrait.values))[0]
        return f"about {_grouped(text)}{unit}"
    if not number > 0:
        scale, sign = (100, "%") if high >= 1e-3 else (1, "")
        return f"under {rounded(math.nan, 0, scale * high, scale * high / 10)[2]}{sign}"
    percent = f"{100 * number:.0f}%" if number >= 0.1 else f"{100 * number:.2g}%"
    return f"about {percent if number >= 1e-3 else f'{number:.1e}'.replace('e-0', 'e-')}"


def _where(slices: Slices, j: int, column: Column) -> str:
    (middle, low, high), unit = slices.x[:, j], f" {column.unit}".rstrip()
    if low == high:
        return f"at {column.decode(middle)}{unit}"
    step = float(np.diff(slices.x[0, max(j - 1, 0) : j + 2]).min()) / 20
    start, end = (rounded(x, x, x, step)[0] for x in map(float, (low, high)))
    chance = slices.chance[j]
    share = f"{100 * chance:.{1 if chance < 0.05 else 2 if chance < 0.99 else 3}g}%"
    if math.isinf(low):
        return f"in its lowest {share} (up to {end}{unit})"
    if math.isinf(high):
        return f"in its highest {share} (over {start}{unit})"
    return f"between {start} and {end}{unit}"
