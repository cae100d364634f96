"""The method `auto`: for each goal, the method that has the narrowest intervals and can be trusted.

First order is one choice, and groups and total order are another.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from gosa_dist._analysis import nested, sample
from gosa_dist._analysis.estimate import Estimate, Request, Subset

if TYPE_CHECKING:
    from gosa_dist._analysis.emulator import Outcome

_PLENTY = 2**15  # runs from which an emulator, fitted to a few of them, adds nothing to first order
_NARROW = 0.001  # a half-width that no emulator need improve on
_MOST_COMPONENTS = 256  # of an output whose first order is worth the emulator's time
_EXACT = 0.01  # the unexplained share of a goal's risk, under which the emulator is near exact
_FALSE_ALARM = 0.02  # where `sample` can serve, a hint of dependence rules the emulator out


@dataclass
class _Choice:
    """One goal's candidates."""

    candidates: dict[str, Estimate]
    handicaps: dict[str, float] = field(default_factory=dict)
    """What a candidate's width is multiplied by, when it is compared."""
    remarks: list[str] = field(default_factory=list)

    def width(self, name: str, subsets: Sequence[Subset]) -> float:
        """Return a candidate's mean half-width, with 1 for each index that it lacks."""
        index = self.candidates[name].index
        widths = [(index[s][2] - index[s][1]) / 2 if s in index else np.nan for s in subsets]
        return float(np.mean([np.nan_to_num(each, nan=1.0).mean() for each in widths]))

    def ranked(self, subsets: Sequence[Subset]) -> list[str]:
        """Return the candidates from best to worst."""
        return sorted(
            self.candidates,
            key=lambda name: self.handicaps.get(name, 1) * self.width(name, subsets),
        )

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
            choice.handicaps["nested"] = 3 if result.warnings else 1
    n, components = request.sample[1].shape
    kinds = [singles, others] if n <= _PLENTY and components <= _MOST_COMPONENTS else [others]
    wanted = [[s for kind in kinds if not choice.settled(kind) for s in kind] for choice in choices]
    if any(wanted):
        _add_emulator(request, choices, wanted)
    return [_pick(choice, singles, others) for choice in choices]


def _add_emulator(request: Request, choices: Sequence[_Choice], wanted: list[list[Subset]]) -> None:
    """Make the emulator a candidate for each goal's `wanted` subsets, if there can be one."""
    from gosa_dist._analysis.emulator import Emulator  # scikit-learn takes a second to import

    emulator, subsets = Emulator(request), sorted(set().union(*wanted))
    if why := emulator.obstacle(_FALSE_ALARM):
        for choice in choices:
            choice.remarks.append(f"The emulator is passed over because {why}.")
        subsets = [subset for subset in subsets if len(subset) > 1]
        if not subsets or emulator.obstacle():
            return
    outcomes = emulator.outcomes(subsets, [choice.candidates["sample"] for choice in choices])
    for choice, outcome, own in zip(choices, outcomes, wanted, strict=True):
        index = {subset: each for subset, each in outcome.estimate.index.items() if subset in own}
        if not index:
            continue
        choice.candidates["emulator"] = replace(outcome.estimate, index=index)
        choice.handicaps["emulator"] = _handicap(outcome, "nested" in choice.candidates)
        verdict = "would gain too little" if outcome.fits else "does not fit"
        choice.remarks.append(f"The emulator {verdict}: {outcome.evidence}.")


def _handicap(outcome: "Outcome", conditional: bool) -> float:
    if not outcome.fits:
        return np.inf  # it serves only where no other method can
    exact = outcome.unexplained < _EXACT
    if not conditional and (exact or outcome.sparse):
        return 0.5  # against bins, its intervals then overstate its error
    return 1.0 if exact else 1.6  # it must clearly beat a method that assumes nothing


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
    result.fitted, result.fitted_on = used[0].fitted, used[0].fitted_on
    for each in used:
        result.notes += each.notes
        result.warnings += each.warnings
    if any(subset not in result.index for subset in others):
        need = "Groups and total order need the emulator, or conditional runs that are done."
        result.warnings.append(" ".join([need, *choice.remarks]))
    elif "emulator" not in result.method.values():
        result.notes += choice.remarks
    return result
