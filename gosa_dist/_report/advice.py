"""How far a goal's findings can be trusted, and what to do next."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from gosa_dist._analysis.diagnostics.records import Diagnostic, diagnostics
from gosa_dist._report import claims
from gosa_dist._report.indices import goals_of, read
from gosa_dist._tables.rows import KINDS

LEVELS = {"good": "No warning", "care": "Use with care", "doubt": "In doubt"}
_WIDE = 0.04  # an interval's width, under which more runs would hardly part two inputs
_FITS = ("emulator_fit", "emulator_misfit", "basis_fit")
_SOURCES = {
    "sample": "the runs themselves, with no emulator",
    "nested": "conditional runs, with no emulator",
    "paper": "conditional runs, by the paper's estimator",
    "emulator": "an emulator fitted to the runs",
    "rare": "an emulator fitted to the runs, for the far tail",
}


@dataclass(frozen=True)
class Trust:
    level: Literal["good", "care", "doubt"]
    basis: str
    """Where the numbers come from, and how that was checked."""
    codes: list[str]
    """Of the warnings."""

    @property
    def word(self) -> str:
        return LEVELS[self.level]


@dataclass(frozen=True)
class Step:
    """What to do next."""

    text: str
    action: Literal["", "resume", "status", "runs", "total"] = ""
    """What a campaign's owner would ask of `gosa` for it."""


def about(result: xr.Dataset, goal: str) -> list[Diagnostic]:
    return [each for each in diagnostics(result) if each.goal == goal]


def method_of(result: xr.Dataset, goal: str, kind: str) -> str:
    """Return the method that gave a kind of index, or the "feature"."""
    name = "feature_method" if kind == "feature" else f"{KINDS[kind]}_method"
    found = result.get(name, result["method"]).values
    own = np.ravel(found[goals_of(result).index(goal)] if found.ndim else found)
    return "+".join(dict.fromkeys(filter(None, map(str, own))))


def trust(result: xr.Dataset, goal: str, kind: str) -> Trust:
    """Judge a goal's value and its leading kind of index, from the diagnostics."""
    found = about(result, goal)
    warnings = [each for each in found if each.severity != "note"]
    doubted = any(d.severity == "doubt" and {kind, "feature"} & {*d.kinds} for d in warnings)
    indices, value = (_SOURCES.get(method_of(result, goal, each)) for each in (kind, "feature"))
    parts = []
    if indices and np.isfinite(read(result, goal, kind).estimate).any():
        parts.append(f"The numbers come from {indices}.")
        if value and value != indices:
            parts = [f"The shares come from {indices}, and the value from {value}."]
    for each in found:
        if each.code in _FITS and each.severity == "note" and not doubted:
            explained = np.floor(1000 * (1 - each.figures["unexplained"]) + 1e-9).clip(0, 999)
            parts.append(
                f"On held-out runs the emulator explains {explained / 1000:.1%} of the "
                "uncertainty about this goal."
            )
        elif each.code == "rare_goal":
            parts.append(
                "Of its {runs:,} runs, {near:,} lie near the limit and {beyond:,} beyond it. A way "
                "of failing that no run points to would be missed.".format(**each.figures)
            )
    level: Literal["good", "care", "doubt"] = "doubt" if doubted else "care" if warnings else "good"
    return Trust(level, " ".join(parts), list(dict.fromkeys(each.code for each in warnings)))


def next_step(result: xr.Dataset, goal: str, kind: str, judged: Trust) -> Step:
    """Return the one thing that is most worth doing."""
    found = read(result, goal, kind)
    ranking = claims.rank(found)
    if "pending_runs" in judged.codes:
        return Step("Finish the runs, as the findings may change.", "resume")
    if judged.level == "doubt" or not ranking.leaders:
        return Step("Settle the warning before acting on these numbers." * bool(judged.codes))
    if "failed_runs" in judged.codes:
        return Step("Find out why runs failed, as the findings leave them out.", "status")
    leaders = ranking.leaders
    sharp = bool(((found.high - found.low)[leaders] < _WIDE).all())
    if not ranking.matter and not ranking.open:
        if "total_order" in result:
            return Step("No one input is worth measuring alone. Total order shows which interact.")
        return Step("Ask for total order, which shows whether inputs act together.", "total")
    if not ranking.matter or (len(leaders) > 1 and not sharp):
        return Step("Make more runs, to settle which input matters most.", "runs")
    names = [found.names[k] for k in leaders]
    which = " or ".join(names) if len(names) <= 3 else f"the {len(names):,} leading inputs"
    return Step(f"To reduce this uncertainty, measure or control {which} first.")
