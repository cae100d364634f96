"""The method `auto`: for each goal, the method that has the narrowest intervals and can be trusted.

First order is one choice, and groups and total order are another.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gosa_dist._analysis import nested, sample
from gosa_dist._analysis.estimate import Estimate, Request, Subset

_PLENTY = 2**15  # runs from which an emulator, fitted to a few of them, adds nothing to first order
_NARROW = 0.001  # a half-width that no emulator need improve on
_MOST_COMPONENTS = 256  # of an output whose first order is worth the emulator's time
_HANDICAP = 1.6  # how much narrower the emulator must be than a method that assumes nothing
_FALSE_ALARM = 0.05  # where `sample` can serve, a hint of dependence rules the emulator out


@dataclass
class _Choice:
    """One goal's candidates."""

    candidates: dict[str, Estimate]
    doubted: set[str] = field(default_factory=set)
    """Those that serve only where no other can."""
    remarks: list[str] = field(default_factory=list)

    def width(self, name: str, subsets: Sequence[Subset]) -> float:
        """Return a candidate's mean half-width, with 1 for each index that it lacks."""
        index = self.candidates[name].index
        widths = [(index[s][2] - index[s][1]) / 2 if s in index else np.nan for s in subsets]
        return float(np.mean([np.nan_to_num(each, nan=1.0).mean() for each in widths]))

    def ranked(self, subsets: Sequence[Subset]) -> list[str]:
        """Return the candidates from best to worst."""

        def rank(name: str) -> tuple[bool, float]:
            handicap = _HANDICAP if name == "emulator" else 1
            return name in self.doubted, handicap * self.width(name, subsets)

        return sorted(self.candidates, key=rank)

    def settled(self, subsets: Sequence[Subset]) -> bool:
        """Whether the best candidate leaves nothing to gain."""
        return not subsets or self.width(self.ranked(subsets)[0], subsets) < _NARROW


def estimate(request: Request) -> Sequence[Estimate]:
    """Return every index that some method can give, and a note on what was picked."""
    d = len(request.runs.columns)
    singles: list[Subset] = [subset for subset in request.subsets if len(subset) == 1]
    others: list[Subset] = [subset for subset in request.subsets if 1 < len(subset) < d]
    choices = [_Choice({"sample": each}) for each in sample.estimate(request)]
    if request.runs.conditional is not None:
        for choice, result in zip(choices, nested.estimate(request), strict=True):
            choice.candidates["nested"] = result
            if result.warnings:
                choice.doubted.add("nested")
    n, components = request.sample[1].shape
    kinds = [singles, others] if n <= _PLENTY and components <= _MOST_COMPONENTS else [others]
    wanted = [s for kind in kinds if not all(c.settled(kind) for c in choices) for s in kind]
    if wanted:
        _add_emulator(request, choices, wanted)
    return [_pick(choice, singles, others) for choice in choices]


def _add_emulator(request: Request, choices: Sequence[_Choice], subsets: list[Subset]) -> None:
    from gosa_dist._analysis.emulator import Emulator  # scikit-learn takes a second to import

    emulator = Emulator(request)
    if why := emulator.obstacle(_FALSE_ALARM):
        for choice in choices:
            choice.remarks.append(f"The emulator is passed over because {why}.")
        subsets = [subset for subset in subsets if len(subset) > 1]
        if not subsets or emulator.obstacle():
            return
    outcomes = emulator.outcomes(subsets, [choice.candidates["sample"] for choice in choices])
    for choice, outcome in zip(choices, outcomes, strict=True):
        choice.candidates["emulator"] = outcome.estimate
        if not outcome.fits:
            choice.doubted.add("emulator")
        verdict = "would gain too little" if outcome.fits else "does not fit"
        choice.remarks.append(f"The emulator {verdict}: {outcome.evidence}.")


def _pick(choice: _Choice, singles: Sequence[Subset], others: Sequence[Subset]) -> Estimate:
    result, picks = Estimate(), []
    for what, subsets in (("first order", singles), ("groups and total order", others)):
        ranked = choice.ranked(subsets) if subsets else []
        for subset in subsets:
            if name := next((n for n in ranked if subset in choice.candidates[n].index), None):
                result.put(subset, name, choice.candidates[name].index[subset])
        if names := dict.fromkeys(result.method[s] for s in subsets if s in result.method):
            picks.append(f"{' and '.join(names)} for {what}")
    if len(set(result.method.values())) == 1:
        picks = [result.method[singles[0]]]
    result.notes.append(f"auto picked {', and '.join(picks)}.")
    used = [choice.candidates[name] for name in dict.fromkeys(result.method.values())]
    result.fitted = used[0].fitted
    for each in used:
        result.notes += each.notes
        result.warnings += each.warnings
    if any(subset not in result.index for subset in others):
        result.warnings += [
            "Groups and total order need the emulator, or conditional runs that are done.",
            *choice.remarks,
        ]
    elif "emulator" not in result.method.values():
        result.notes += choice.remarks
    return result
