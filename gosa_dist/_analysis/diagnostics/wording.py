"""Every diagnostic's code, severity and words. Each function takes the diagnostic's figures."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

Words = Callable[..., str]

CODES: dict[str, tuple[str, Words]] = {}
OF_THE_RUNS: set[str] = set()
"""The codes whose findings are the same for every goal."""
NAMES = {
    "feature": "the goal's value",
    "first_order": "first order",
    "group": "groups",
    "total_order": "total order",
    "shapley": "Shapley effects",
}


def _code(severity: str, *, of_the_runs: bool = False) -> Callable[[Words], Words]:
    def register(words: Words) -> Words:
        CODES[words.__name__] = severity, words
        OF_THE_RUNS.update([words.__name__] * of_the_runs)
        return words

    return register


def _listed(kinds: Sequence[str]) -> str:
    return " and ".join(", ".join(NAMES[kind] for kind in kinds).rsplit(", ", 1))


def _where(count: int, components: int) -> str:
    return f" in {count:,} of {components:,} components" * (components > 1)


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 1e-3 else "under 0.1%"


def failures(failed: int, ended: int) -> str:
    return f"{failed:,} of {ended:,} runs failed ({100 * failed / ended:.3g}%)"


def dependence(inputs: Sequence[str]) -> str:
    return f"{' and '.join(map(repr, inputs)) or 'the inputs'} depend on each other"


def emulator_limit(limit: Mapping[str, int]) -> str:
    if "most_inputs" in limit:
        return "it takes at most {most_inputs} inputs, and there are {inputs:,}".format(**limit)
    return "it needs at least {fewest_runs} runs, and there are {runs}".format(**limit)


# The runs


@_code("warning", of_the_runs=True)
def failed_runs(failed: int, ended: int) -> str:
    return (
        f"{failures(failed, ended)} and are left out. The indices describe only the inputs for "
        "which the model works."
    )


@_code("warning", of_the_runs=True)
def pending_runs(pending: int) -> str:
    return (
        f"{pending:,} runs are still pending, so the indices are provisional: "
        "they miss whatever is special to the slowest runs."
    )


@_code("doubt", of_the_runs=True)
def no_sample(pattern: str) -> str:
    found = {
        "one_at_a_time": "change one input at a time from a base case",
        "optimiser": "crowd around the best run, as an optimiser's do",
    }
    return (
        f"The rows {found[pattern]}, so they are no sample of the inputs' distribution, and the "
        "indices hold for these rows alone. Use random, Latin hypercube or Sobol' points."
    )


@_code("doubt", of_the_runs=True)
def repeated_rows(rows: int, independent: int) -> str:
    return (
        "Rows repeat the values of continuous inputs, as replicates and Saltelli's design do, so "
        f"the {rows:,} rows hold only {independent:,} independent runs. The others are not used. "
        'If those values are the only ones that an input takes, give it the dtype "category".'
    )


@_code("doubt", of_the_runs=True)
def unseen_values(input: str, values: Sequence[Any], count: int) -> str:
    which = " or ".join(map(repr, values)) + " or others" * (count > len(values))
    return (
        f"No finished run has {input} = {which}, so the indices miss whatever happens there. "
        "Raise n1 until some runs have it."
    )


@_code("warning", of_the_runs=True)
def failed_extra_runs(failed: int, ended: int) -> str:
    return (
        f"Of the placed and reused runs, {failures(failed, ended)} and are left out. The emulator "
        "predicts there too, as if the model worked."
    )


@_code("warning")
def extrapolation(inputs: Sequence[str], share: float, limit: float) -> str:
    where = f", in {' and '.join(map(repr, inputs))}" * bool(inputs)
    return (
        f"About {share:.0%} of the inputs' distribution lies where no run is{where}. The emulator "
        "guesses there, and its intervals do not allow for that. Add runs with placed or n1."
    )


@_code("note", of_the_runs=True)
def extra_runs(placed: int, reused: int, used: bool) -> str:
    counts = (f"{n:,} {kind}" for n, kind in ((placed, "placed"), (reused, "reused")) if n)
    return (
        f"The emulator is also fitted to {' and '.join(counts)} runs."
        if used
        else f"The {' and '.join(counts)} runs are not used: only the emulator can use them."
    )


@_code("note", of_the_runs=True)
def dependent_inputs(inputs: Sequence[str], known: bool) -> str:
    found = "the inputs are correlated" if known else f"in these runs {dependence(inputs)}"
    return (
        f"As {found}, first order includes what an input tells about the others, and total order "
        "counts only what is its own, so it can be the smaller. Shapley effects share out what "
        "inputs have in common: rank by those."
    )


# A goal


@_code("warning")
def undefined(
    reason: str, count: int, components: int, first: str | None, bound: Sequence[float] = ()
) -> str:
    where = f" for {count:,} of {components:,} components, the first at {first}," * bool(first)
    text = f"The index is undefined (NaN){where} because {reason}."
    if bound:
        side = f"at least {bound[0]:.4g}" if bound[0] else f"at most {bound[1]:.2g}"
        text += f" With 95% confidence the probability is {side}."
    return text


@_code("doubt")
def few_runs(
    in_tail: float, limit: int, runs: int, key: str, needed: int, count: int, components: int
) -> str:
    what = {"n1": "runs of the sample", "n2": "inner runs"}.get(key, "runs of a subset")
    return (
        f"Too few runs for this goal{_where(count, components)}: it rests on about {in_tail:.2g} "
        f"of the {runs:,} {what}, so trust neither the indices nor their intervals. Raise {key} "
        f"to {needed:,} or more, or choose a less extreme goal."
    )


@_code("doubt")
def dominant_runs(runs: int, share: float, output: str, values: Sequence[float]) -> str:
    who = "One run carries" if runs == 1 else f"{runs} runs carry"
    shown = f" ({output} = {', '.join(f'{value:.6g}' for value in values)})" * bool(values)
    return (
        f"{who} {share:.0%} of this goal's loss{shown}, so trust neither the indices nor their "
        "intervals. Use more runs or a goal such as a quantile or, if that is an error code or a "
        "total, leave it out."
    )


@_code("warning")
def feature_unsupported(
    in_tail: float, runs: int, needed: int, side: str, bound: float, count: int, components: int
) -> str:
    known = f"With 95% confidence it is at {side} {bound:.6g}" * (components == 1)
    known = known if abs(bound) < float("inf") else "Only a sample would bound it"
    return (
        f"Too few runs for this goal's value{_where(count, components)}: about {in_tail:.2g} of "
        f"the {runs:,} lie beyond this quantile, so it has no estimate. "
        f"{known or 'Its interval is a bound'}. Bounds on both sides take {needed:,} runs."
    )


@_code("note")
def scorer_choice(choice: str, varies: bool) -> str:
    return f"{choice}{' for the first component; each has its own' * varies}."


# The choice of method


@_code("note")
def methods_picked(methods: Mapping[str, Sequence[str]]) -> str:
    picks = [f"{name} for {_listed(kinds)}" for name, kinds in methods.items()]
    return f"auto picked {', and '.join(picks if picks[1:] else methods)}."


@_code("warning")
def kinds_missing(kinds: Sequence[str], method: str, limit: Mapping[str, int]) -> str:
    if method != "auto":
        return f'The method {method} cannot give {_listed(kinds)} from these runs. Use "auto".'
    why = f" There is no emulator because {emulator_limit(limit)}." if limit else ""
    return f"The emulator, or conditional runs that are done, must give {_listed(kinds)}.{why}"


@_code("note")
def no_noise_assumed() -> str:
    return "Knowing every input is taken to leave no risk, as it does if the model has no noise."


# The method sample


@_code("doubt")
def lone_categories(input: str, count: int) -> str:
    return (
        f"{count:,} categories of {input!r} have a single run each and were taken as one, so its "
        "index may be too small. Merge categories, or make more runs."
    )


# The method emulator


@_code("warning")
def emulator_unavailable(limit: Mapping[str, int]) -> str:
    return (
        f"The emulator cannot be used because {emulator_limit(limit)}. The method sample took its "
        "place, and gives first order only."
    )


@_code("note")
def emulator_fit(unexplained: float, weights: Mapping[str, float], noisy: bool) -> str:
    shares = [f"{weight:.0%} {name}" for name, weight in weights.items()]
    return (
        f"The emulator fits: on held-out runs it leaves {_percent(unexplained)} of this goal's "
        f"loss unexplained{', which it takes for noise' * noisy} "
        f"({', '.join(shares if shares[1:] else weights)})."
    )


@_code("warning")
def emulator_misfit(unexplained: float, limit: float, count: int, components: int) -> str:
    return (
        f"The emulator does not fit this goal{_where(count, components)}: on held-out runs it "
        f"leaves {'up to ' * (components > 1)}{unexplained:.0%} of the loss unexplained, as noise, "
        "a jump or too few runs would. Its intervals allow for that. More runs would narrow them."
    )


@_code("doubt")
def emulator_contradicted(inputs: Sequence[str], gap: float) -> str:
    return (
        f"The emulator's first order for {', '.join(inputs)} is up to {gap:.2g} off that of the "
        "method sample, which assumes nothing. It may have missed an effect. Make more runs."
    )


@_code("note")
def independence_assumed() -> str:
    return "The emulator takes the inputs to be independent; the runs do not contradict that."


@_code("note")
def copula_fitted(inputs: Sequence[str], correlation: float) -> str:
    return (
        "The emulator joins the inputs by a Gaussian copula, which the runs do not contradict. "
        f"Its strongest correlation is {correlation:.2f}, of {' and '.join(map(repr, inputs))}."
    )


@_code("doubt")
def copula_misfit(inputs: Sequence[str], p_value: float, limit: float) -> str:
    return (
        f"A Gaussian copula does not describe how {dependence(inputs)}, so what the emulator "
        "gives holds for another law than that of the runs. First order by the method sample "
        "assumes none. If an input follows from others, or is an output, leave it out."
    )


# The method rare


@_code("note")
def rare_goal(runs: int, beyond: int, near: int, regions: int) -> str:
    found = f"{regions} separate failure regions" if regions > 1 else "one failure region"
    return (
        f"This goal is rare, so it rests on an emulator of {runs:,} runs, of which {near:,} lie "
        f"near the limit and {beyond:,} beyond it. They show {found}. One that no run points to "
        "would be missed."
    )


@_code("doubt")
def no_failure_found(
    runs: int,
    beyond: int,
    sample: int,
    bound: float,
    assured: float,
    opposite: bool,
    count: int,
    components: int,
) -> str:
    found = f"None of the {runs:,} runs lies beyond the threshold"
    if beyond:
        found = f"{beyond:,} runs lie beyond the threshold, but the emulator hardly ever does"
    text = (
        f"{found}{_where(count, components)}, so there is no estimate and no index. The "
        f"probability {'of the opposite ' * opposite}is "
    )
    alone = f"at most {assured:.2g}, with 95% confidence, by the {sample:,} runs of the sample"
    if bound >= assured:
        return text + (f"{alone}. Place more runs." if sample else "not known. Place more runs.")
    return (
        f"{text}at most {bound:.2g} if the model goes on as the runs suggest, with no jump or "
        f"narrow peak between or beyond them.{f' Without that, it is {alone}.' * bool(sample)}"
    )


@_code("doubt")
def limit_unchecked(near: int, needed: int) -> str:
    return (
        f"Only {near} runs lie near this goal's limit, and it takes {needed} to check the emulator "
        "there. Place more runs for this goal."
    )


@_code("doubt")
def limit_mispredicted(missed: int, checked: int) -> str:
    return (
        f"The emulator mispredicted {missed} of the last {checked} runs near this goal's limit, by "
        "far more than it allowed for, as at a jump or a newly found way of failing. The intervals "
        "may be too narrow. Place more runs."
    )


@_code("doubt")
def limit_unsettled(factor: float, limit: float, runs: int) -> str:
    return (
        f"The estimate has not settled: the last {runs} runs moved the probability beyond the "
        f"limit by a factor of {factor:.3g}. Place more runs."
    )


@_code("doubt")
def limit_contradicted(runs: int, p_value: float, limit: float) -> str:
    return (
        f"The count of failures among the {runs:,} runs of the sample, which assumes nothing, does "
        "not fit this goal's interval. The emulator may have missed a way of failing. Compare "
        'with the method "sample".'
    )


@_code("doubt")
def limit_blurred(factor: float, limit: float) -> str:
    return (
        "The runs scatter around the emulator, as with noise or a jump. If that is noise, the "
        f"probability beyond the limit is {factor:.3g} times the estimate. The interval of the "
        "goal's value allows for that, and those of the indices do not."
    )


@_code("warning")
def failed_near_limit(failed: int, low: float, high: float) -> str:
    return (
        f"The model failed in {failed:,} runs near or beyond this goal's limit. Whatever happens "
        f"around them, the goal's value lies between about {low:.3g} and {high:.3g}, and its "
        "interval allows for that. The estimate and the indices take the model to go on smoothly."
    )


# The methods nested and paper


@_code("warning")
def subsets_unfinished(missing: int, subsets: int) -> str:
    return (
        f"{missing:,} of {subsets:,} subsets have too few finished conditioning points, so their "
        "indices are NaN. Resume the campaign, or raise points."
    )


@_code("doubt")
def few_points(points: int, needed: int) -> str:
    return (
        f"{points} conditioning points are too few to trust the intervals. Raise points to "
        f"{needed} or more."
    )


@_code("doubt")
def few_points_in_tail(points: int, in_tail: float, needed: int) -> str:
    return (
        f"{points:,} conditioning points are too few for this goal's group and total-order "
        f"indices, which rest on about {in_tail:.2g} of them. Raise points to {needed:,} or more."
    )


@_code("doubt")
def few_inner_runs(n2: int, in_tail: float, needed: int, first_order: bool) -> str:
    which = "the indices" if first_order else "group and total-order indices"
    return (
        f"n2 = {n2:,} is too small for this goal: a conditional fit rests on about {in_tail:.2g} "
        f"runs, so {which} may be biased. Raise n2 to {needed:,} or more."
    )


@_code("doubt")
def points_miss_event(share: float, limit: float) -> str:
    return (
        "The conditioning points of some subsets miss a rare event that other runs show, and "
        "with it much of this goal's risk. Where an interval is wide, do not trust the "
        "estimate in it. Raise points."
    )


@_code("warning")
def paper_not_finite() -> str:
    return (
        "The sample's runs at the conditioning points give no finite estimate (NaN). "
        'Raise points, or use the method "nested".'
    )
