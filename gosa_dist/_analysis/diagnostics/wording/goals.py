"""Findings about a goal, and the choice of method for it."""

from collections.abc import Mapping, Sequence

from gosa_dist._analysis.diagnostics.wording.audience import advice, option
from gosa_dist._analysis.diagnostics.wording.common import (
    code,
    emulator_limit,
    listed,
    where,
)


@code("warning")
def undefined(
    reason: str, count: int, components: int, first: str | None, bound: Sequence[float] = ()
) -> str:
    where = f" for {count:,} of {components:,} components, the first at {first}," * bool(first)
    text = f"The index is undefined (NaN){where} because {reason}."
    if bound:
        side = f"at least {bound[0]:.4g}" if bound[0] else f"at most {bound[1]:.2g}"
        text += f" With 95% confidence the probability is {side}."
    return text


@code("doubt")
def few_runs(
    in_tail: float, limit: int, runs: int, key: str, needed: int, count: int, components: int
) -> str:
    what = {"n1": "runs of the sample", "n2": "inner runs"}.get(key, "runs of a subset")
    more = f"make {needed:,} such runs or more"
    more += f": `gosa extend STORE --{key} {needed}`" if key in ("n1", "n2") else f" ({key})"
    if key == "n1" and in_tail < runs / 100:
        more += ". A quantile or probability in the study's goals takes far fewer `placed` runs"
    return (
        f"Too few runs for this goal{where(count, components)}: it rests on about {in_tail:.2g} "
        f"of the {runs:,} {what}, so trust neither the indices nor their intervals. Choose a "
        f"less extreme goal, or {advice(more, f'use {needed:,} rows or more')}."
    )


@code("doubt")
def dominant_runs(runs: int, share: float, output: str, values: Sequence[float]) -> str:
    who = "One run carries" if runs == 1 else f"{runs} runs carry"
    shown = f" ({output} = {', '.join(f'{value:.6g}' for value in values)})" * bool(values)
    in_table = option("--failure-value", "failure_values") + ". If it is a total, delete its row"
    return (
        f"{who} {share:.0%} of this goal's loss{shown}, so trust neither the indices nor their "
        "intervals. Use more runs. If that is an error code, name it with "
        f"{advice('failure_values', in_table)}."
    )


@code("warning")
def feature_unsupported(
    in_tail: float, runs: int, needed: int, side: str, bound: float, count: int, components: int
) -> str:
    known = f"With 95% confidence it is at {side} {bound:.6g}" * (components == 1)
    known = known if abs(bound) < float("inf") else "Only a sample would bound it"
    return (
        f"Too few runs for this goal's value{where(count, components)}: about {in_tail:.2g} of "
        f"the {runs:,} lie beyond this quantile, so it has no estimate. "
        f"{known or 'Its interval is a bound'}. Bounds on both sides take {needed:,} runs."
    )


@code("note")
def scorer_choice(choice: str, varies: bool) -> str:
    return f"{choice}{' for the first component; each has its own' * varies}."


@code("note")
def methods_picked(methods: Mapping[str, Sequence[str]]) -> str:
    picks = [f"{name} for {listed(kinds)}" for name, kinds in methods.items()]
    return f"auto picked {', and '.join(picks if picks[1:] else methods)}."


@code("warning")
def kinds_missing(kinds: Sequence[str], method: str, limit: Mapping[str, int]) -> str:
    if method != "auto":
        return f'The method {method} cannot give {listed(kinds)} from these runs. Use "auto".'
    why = f" There is no emulator because {emulator_limit(limit)}." if limit else ""
    who = advice("The emulator, or conditional runs that are done,", "The emulator")
    return f"{who} must give {listed(kinds)}.{why}"


@code("note")
def no_noise_assumed() -> str:
    return "Knowing every input is taken to leave no risk, as it does if the model has no noise."
