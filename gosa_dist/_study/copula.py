"""The Gaussian copula that gives pairs their correlations, or the nearest that is possible."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from gosa_dist._errors import InputError
from gosa_dist._study.coefficients import KINDS, Steps, coefficient, parameter, reach
from gosa_dist._study.law import Floats, blocks

MAX_BLOCK = 200
MAX_TIED_KENDALL = 200
_LEAST = 1e-9  # eigenvalue; below it, conditioning loses its digits
_MARGINS = (2e-3, 1e-2, 5e-2, 0.2)  # eigenvalues to try, until the rounded values are possible
_SHOWN = 10

Parameters = Iterable[tuple[int, int, float]]


class Pair(NamedTuple):
    one: str
    other: str
    kind: str
    value: float


def matrix(parameters: Parameters, size: int) -> Floats:
    found = np.eye(size)
    for i, j, value in parameters:
        found[i, j] = found[j, i] = value
    return found


def check_cost(kind: str, pairs: Iterable[tuple[Steps, Steps]]) -> None:
    if kind == "kendall" and sum(a.tied or b.tied for a, b in pairs) > MAX_TIED_KENDALL:
        raise InputError(
            f"kendall is given for more than the limit of {MAX_TIED_KENDALL} pairs with a "
            "discrete or empirical input. Give spearman."
        )


def solve(
    pairs: Sequence[Pair], steps: Mapping[str, Steps], names: Sequence[str]
) -> tuple[tuple[int, int, float], ...]:
    """Return the parameters that are not 0, with the positions of their inputs in `names`."""
    pairs = [pair for pair in pairs if pair.value]
    parameters = _parameters(pairs, steps, names)
    whole = matrix(parameters, len(names))
    for block in blocks(whole):
        if len(block) > MAX_BLOCK:
            raise InputError(
                f"{len(block)} inputs are joined by correlations, over the limit of {MAX_BLOCK}."
            )
        if not _possible(part := whole[np.ix_(block, block)]):
            members = [names[k] for k in block]
            kinds = {pair.kind for pair in pairs if pair.one in members}
            kind = kinds.pop() if len(kinds) == 1 else "spearman"
            raise InputError(_impossible(part, kind, [steps[name] for name in members]))
    return tuple(parameters)


def _parameters(
    pairs: Sequence[Pair], steps: Mapping[str, Steps], names: Sequence[str]
) -> list[tuple[int, int, float]]:
    check_cost("kendall", ((steps[p.one], steps[p.other]) for p in pairs if p.kind == "kendall"))
    at, found = {name: k for k, name in enumerate(names)}, []
    for pair in pairs:
        i, j = sorted((at[pair.one], at[pair.other]))
        both = steps[names[i]], steps[names[j]]
        if (value := parameter(pair.kind, *both, pair.value)) is None:
            low, high = (math.trunc(1000 * end) / 1000 for end in reach(pair.kind, *both))
            why = "distributions" if pair.kind == "pearson" else "tied values"
            raise InputError(
                f"{pair.one} and {pair.other} cannot have a {KINDS[pair.kind]} correlation of "
                f"{pair.value:g}: their {why} reach only from {low:g} to {high:g}. Give a value "
                f"in that range{', or give spearman' * (pair.kind == 'pearson')}."
            )
        found.append((i, j, value))
    return sorted(found)


def _possible(part: Floats) -> bool:
    return bool(np.linalg.eigvalsh(part)[0] > _LEAST)


def _impossible(part: Floats, kind: str, steps: list[Steps]) -> str:
    culprits = _at_fault(part)
    *most, last = (steps[k].name for k in culprits)
    unsaid = " A pair that is not given counts as 0." * (not part[np.ix_(culprits, culprits)].all())
    shown, values = _acceptable(part, kind, steps)
    rows = "".join(f"    [{', '.join(f'{value:g}' for value in row)}],\n" for row in values)
    return (
        f"those of {', '.join(most[:_SHOWN])}{', ...' * (len(most) > _SHOWN)} and {last} are "
        f"impossible together: their copula's matrix is not positive definite.{unsaid} "
        "These are the nearest possible values, to put in place of the entries for these inputs:\n"
        f"[[correlations]]\nbetween = {json.dumps([s.name for s in steps], ensure_ascii=False)}\n"
        f"{shown} = [\n{rows}]"
    )


def _at_fault(part: Floats) -> list[int]:
    """Return inputs that are impossible together, and possible without any one of them."""
    kept = list(range(len(part)))
    for k in np.argsort(np.abs(np.linalg.eigh(part)[1][:, 0])).tolist():
        rest = [other for other in kept if other != k]
        if not _possible(part[np.ix_(rest, rest)]):
            kept = rest
    return kept


def _acceptable(part: Floats, asked: str, steps: list[Steps]) -> tuple[str, Floats]:
    """Return a kind, and the nearest correlations that are still possible once they are rounded."""
    names = [each.name for each in steps]
    places = list(combinations(range(len(steps)), 2))
    for kind, margin in product((asked, "normal"), _MARGINS):
        try:
            check_cost(kind, combinations(steps, 2))
            near = _nearest(part, margin)
            values = [
                (i, j, round(coefficient(kind, steps[i], steps[j], near[i, j]), 3) + 0.0)
                for i, j in places
            ]
            pairs = [Pair(names[i], names[j], kind, value) for i, j, value in values]
            typed = _parameters(pairs, dict(zip(names, steps, strict=True)), names)
        except InputError:
            continue
        if all(abs(pair.value) < 1 for pair in pairs) and _possible(matrix(typed, len(names))):
            break
    return kind, matrix(values, len(names))


def _nearest(part: Floats, least: float) -> Floats:
    """Return the nearest correlation matrix with no eigenvalue below `least` (Higham's method)."""
    near, correction = part, 0 * part
    for _ in range(200):
        values, vectors = np.linalg.eigh(start := near - correction)
        definite = (vectors * np.maximum(values, least)) @ vectors.T
        correction, near = definite - start, definite.copy()
        np.fill_diagonal(near, 1)
        if np.abs(definite.diagonal() - 1).max() < 1e-6:
            break
    scale = np.sqrt(definite.diagonal())
    return np.asarray(definite / np.outer(scale, scale))
