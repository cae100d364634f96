"""The method `auto`: for each goal and kind of index, the method with the narrowest intervals.

A method that is in doubt serves only where no other can. The emulator is the one method that
assumes anything of the model, so it is checked against `sample`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gosa_dist._analysis import kinds
from gosa_dist._analysis.answers import Answer, answers
from gosa_dist._analysis.diagnostics import diagnose
from gosa_dist._analysis.diagnostics.records import EVERYTHING, JOINT
from gosa_dist._analysis.goals import scorer_of
from gosa_dist._analysis.methods.contract import Goal, Request
from gosa_dist._analysis.methods.emulated.tuned import REDUCED
from gosa_dist._analysis.runs import Floats, Ints
from gosa_dist._contrasts import Scorer
from gosa_dist._emulators import obstacle, representatives

_PLENTY = 2**15  # runs from which an emulator, fitted to a few of them, adds nothing to first order
_PROBED = 32  # components on which `sample` checks an emulator on a reduced basis
_AFFORDED = 2**13  # components times inputs, up to which `sample` may then give them all
_COMPARED = 256  # runs that choose the probes
_RIVAL = 32  # runs of a sample, under which an emulator with other runs has no rival
_NARROW = 0.001  # a half-width that no emulator need improve on
_APART = 1.5  # times the summed 95% margins: about 4 standard errors, so hardly ever by chance


def choose(request: Request) -> list[Answer]:
    """Return, for each goal, every index that some method can give."""
    runs, wanted = request.runs, kinds.wanted(request.runs)
    (n, d), y = request.training[0].shape, request.sample[1]
    if runs.extra and len(y) < _RIVAL:
        return answers("emulator", request)
    plain = _shown_by_sample(request) if runs.extra else request
    cheap = bool(runs.extra) or n <= _PLENTY
    probes = None
    if cheap and y.shape[1] > REDUCED and not obstacle(n, d):
        probes = [_probes(goal, y) for goal in plain.goals]
    goals = tuple(map(Goal.only, plain.goals, probes)) if probes else plain.goals
    rivals = [[each] for each in answers("sample", replace(plain, goals=goals))]
    for each, found in zip(
        rivals, answers("nested", plain) if runs.conditional else (), strict=False
    ):
        each.append(found)
    gains = [
        [
            k
            for k in wanted
            if (cheap or k != "first_order")
            and (probes or _width(_ranked(each, k)[0], k) > _NARROW)
        ]
        for each in rivals
    ]
    asked = [kind for kind in wanted if any(kind in each for each in gains)]
    if asked and not obstacle(n, d):
        for each, own, found in zip(
            rivals, gains, answers("emulator", request, asked), strict=True
        ):
            if own:
                found.indices = {kind: found.indices[kind] for kind in own}
                each.append(_checked(request, found, each[0]))
    for each, goal, at in zip(rivals, plain.goals, probes or (), strict=False):
        # The answer for the probes is no rival, but shows whether one for all would be.
        sample = each[0]
        wins = len(at) and _ranked(each, "first_order", at)[0] is sample
        if wins and y.shape[1] * d <= _AFFORDED:
            each[0] = answers("sample", replace(plain, goals=(goal,)))[0]
        else:
            del each[0]
    return [_pick(each, wanted) for each in rivals]


def _probes(goal: Goal, y: Floats) -> Ints:
    """Return components that have an index: some that differ most, and some evenly spaced."""
    at = np.flatnonzero([scorer is not None for scorer in goal.scorers])
    unlike = at[representatives(y[:_COMPARED, at], _PROBED // 2)]
    # The golden ratio keeps them off any one line of a grid.
    even = (np.arange(_PROBED // 2) * (5**0.5 - 1) / 2 % 1 * len(at)).astype(int)
    return np.union1d(unlike, at[even]) if len(at) else at


def _shown_by_sample(request: Request) -> Request:
    """Leave out the goals that only placed and reused runs show any risk of."""

    def shown(goal: Goal) -> Goal:
        pairs = zip(goal.scorers, request.sample[1].T, strict=True)
        kept = (s if isinstance(scorer_of(goal.contrast, y), Scorer) else None for s, y in pairs)
        return replace(goal, scorers=tuple(kept))

    return replace(request, goals=tuple(map(shown, request.goals)))


def _width(answer: Answer, kind: str, at: Ints | slice = slice(None)) -> float:
    """Return the mean half-width, with 1 for each index that is lacking."""
    if kind == "feature":
        ends = [each.interval or (0, np.inf) for each in answer.features.values()]
        return float(np.mean([high - low for low, high in ends])) if ends else np.inf
    if kind not in answer.indices:
        return np.inf
    _, low, high = answer.indices[kind].values[..., at]
    return float(np.nan_to_num((high - low) / 2, nan=1).mean())


def _ranked(rivals: Sequence[Answer], kind: str, at: Ints | slice = slice(None)) -> list[Answer]:
    def rank(answer: Answer) -> tuple[int, float]:
        doubts = {d.code for d in answer.diagnostics if d.severity == "doubt" and kind in d.kinds}
        return len(doubts), _width(answer, kind, at)

    return sorted(rivals, key=rank)


def _checked(request: Request, emulated: Answer, sample: Answer) -> Answer:
    """Doubt an emulator that `sample` contradicts. Otherwise `sample` vouches for first order."""
    # Under another law than that of the runs, the two have no reason to agree.
    astray = any(each.code == "copula_misfit" for each in emulated.diagnostics)
    if astray or "first_order" not in emulated.indices:
        return emulated
    own, other = (each.indices["first_order"].values for each in (emulated, sample))
    gaps = own[0] - other[0]
    margins = np.where(
        gaps > 0, own[0] - own[1] + other[2] - other[0], own[2] - own[0] + other[0] - other[1]
    )
    apart = (np.abs(gaps) > _APART * margins + 10 * _NARROW).sum(1) > 0.1 * np.isfinite(gaps).sum(1)
    if apart.any():
        # Too few runs make the intervals of `sample` unreliable: it neither refutes nor vouches.
        if any(each.severity == "doubt" for each in sample.diagnostics):
            return emulated
        names = [request.runs.columns[k].name for k in np.flatnonzero(apart)]
        found = diagnose("emulator_contradicted", inputs=names, gap=np.nanmax(np.abs(gaps[apart])))
        return replace(emulated, diagnostics=[*emulated.diagnostics, found])
    vouched = []
    for each in emulated.diagnostics:
        if each.code == "emulator_misfit":
            joint = [kind for kind in JOINT if kind in emulated.indices]
            each = each._replace(kinds=joint) if joint else each._replace(severity="note")
        vouched.append(each)
    return replace(emulated, diagnostics=vouched)


def _pick(rivals: Sequence[Answer], wanted: Sequence[str]) -> Answer:
    best = _ranked(rivals, "feature")[0]
    result, used = Answer(best.method, {}, best.features, []), {best.method: ["feature"]}
    for kind in wanted:
        ranked = [each for each in _ranked(rivals, kind) if kind in each.indices]
        first = ranked[0].indices[kind]
        values, methods = first.values.copy(), list(first.methods)
        for each in ranked[1:]:
            other = each.indices[kind]
            for row in np.flatnonzero(
                np.isnan(values[0]).all(1) & np.isfinite(other.values[0]).any(1)
            ):
                values[:, row], methods[row] = other.values[:, row], other.methods[row]
        result.indices[kind] = kinds.Indices(values, methods)
        for name in dict.fromkeys(methods):
            used.setdefault(name, []).append(kind)
    picked = {each.method: used[each.method] for each in rivals if each.method in used}
    result.diagnostics.append(diagnose("methods_picked", methods=picked))
    for each in rivals:
        for found in each.diagnostics:
            if about := [kind for kind in used.get(each.method, ()) if kind in found.kinds]:
                # A doubt about a method says little of a feature, whose interval is exact or wide.
                if about != ["feature"] or found.code.startswith(("emulator", "copula")):
                    result.diagnostics.append(found._replace(kinds=about))
            elif found.code in ("emulator_contradicted", "copula_misfit"):
                result.diagnostics.append(found._replace(severity="note", kinds=list(EVERYTHING)))
    return result
