"""The method `nested`: every inner run is scored, without and with the subset that it holds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from gosa_dist._analysis.estimate import Estimate, Goal, Request, Subset
from gosa_dist._analysis.goals import too_few, undefined_message
from gosa_dist._analysis.outer import Risks, Target, replicated, risks
from gosa_dist._analysis.quadrature import Marginals, Rule
from gosa_dist._analysis.reducer import PILOT, Block, blocks, pilot
from gosa_dist._analysis.runs import Floats, Runs
from gosa_dist._contrasts import Held, Undefined

_FEWEST_POINTS = 2
_ADVISED_POINTS = 16
_FEWEST_CARRIERS = 1.5
_ODD_HARMS = 64  # n2 below which unequal halves of Sobol' points upset the correction

Source = tuple[int, float, Floats]
"""An estimate of the unconditional risk: its runs, its value and its deviations."""

SHIFT = 0.25
BORROW = 1


def estimate(request: Request) -> list[Estimate]:
    """Return the closed index of each subset that has enough conditional runs."""
    runs, estimates = request.runs, [Estimate() for _ in request.goals]
    found = usable_blocks(request)
    (head,) = request.compute(runs.y[:PILOT])
    head = head.reshape(len(head), -1)
    targets = _targets(request, head, estimates)
    marginals = Marginals.of(runs.quantiles, len(runs.columns)) if runs.quantiles else None
    ordered = [column.kind != "category" for column in runs.columns]
    shared, wanted = runs.sampler == "random", [target for _, target in targets]
    (scored,) = request.compute(
        {key: risks(block, wanted, ordered, shared, marginals) for key, block in found.items()}
    )
    for goal, result in zip(request.goals, estimates, strict=True):
        for subset in found.keys() & set(request.subsets):
            result.put(subset, "nested", np.full((3, len(goal.held)), np.nan))
        result.warnings += _design_warnings(request, goal, found)
    for k, (result, target) in enumerate(targets if found else ()):
        by_subset = {subset: each[k] for subset, each in scored.items()}
        try:
            _fill(result, target, by_subset, found, _sample_risk(runs, target, head), shared)
        except Undefined as reason:
            result.warnings.append(undefined_message(runs, [target.component], reason))
    return estimates


def usable_blocks(request: Request) -> dict[Subset, Block]:
    """Return the runs of the subsets asked for, and of each input, which give the denominator."""
    singles = tuple((k,) for k in range(len(request.runs.columns)))
    found = {}
    for subset, block in blocks(request.runs, singles + request.subsets, request.scheduler).items():
        if request.runs.sampler == "sobol" and block.n2 % 2 and 2 < block.n2 < _ODD_HARMS:
            block = replace(block, y=block.y[:, :-1])
        if block.points >= _FEWEST_POINTS:
            found[subset] = block
    return found


def _targets(
    request: Request, head: Floats, estimates: Sequence[Estimate]
) -> list[tuple[Estimate, Target]]:
    """Fit each goal's unconditional parameter, on conditional runs too if they add to it."""
    runs, pooled = request.runs, head[np.isfinite(head).all(axis=1)]
    if runs.conditional and (runs.sampler != "random" or len(pooled) < runs.conditional.y.shape[2]):
        pooled = np.concatenate([pooled, pilot(runs, request.scheduler)])
    targets = []
    for goal, result in zip(request.goals, estimates, strict=True):
        for c, held in enumerate(goal.held):
            try:
                if held:
                    targets.append((result, Target(held, c, held.fit(held.prepare(pooled[:, c])))))
            except Undefined as reason:
                result.warnings.append(undefined_message(runs, [c], reason))
    return targets


def _sample_risk(runs: Runs, target: Target, head: Floats) -> Source:
    """Return the sample's mean loss, where a failed run counts as no loss."""
    z = target.held.prepare(head[:, target.component])
    losses = np.where(np.isnan(z), 0, target.held.loss(z, target.theta))
    if runs.pending:
        done = len(runs.y) - runs.pending - runs.failed
        losses = losses[~np.isnan(z)] * done / (done + runs.failed)
    deviations = Rule.plain(np.ones(len(losses))).deviations(losses)
    return len(losses), losses.mean(), deviations if runs.sampler != "sobol" else replicated(deviations)


def _fill(
    result: Estimate,
    target: Target,
    scored: Mapping[Subset, Risks | str],
    found: Mapping[Subset, Block],
    sample: Source,
    shared: bool,
) -> None:
    """Put one component's indices into the result."""
    each: dict[Subset, Risks] = {}
    for subset, value in scored.items():
        if isinstance(value, str):
            raise Undefined(value)
        each[subset] = value
    sources: dict[Subset, Source] = {(): sample}
    for subset, block in found.items():
        if len(subset) == 1 and not shared:
            own = each[subset]
            sources[subset] = (block.points * block.n2, own.means[0], own.deviations[0])
    for subset, index in result.index.items():
        others = _pool([source for key, source in sources.items() if key != subset])
        index[:, target.component] = _index(each[subset], *others)
    result.fitted[target.component] = target.theta, _pool(list(sources.values()))[0]
    carriers = min((each[subset].carriers for subset in result.index), default=np.inf)
    if carriers < _FEWEST_CARRIERS:
        result.warnings.append(_small_n2(target.held, min(block.n2 for block in found.values())))


def _pool(sources: Sequence[Source]) -> tuple[float, Floats]:
    """Return the mean of independent estimates, weighted by their runs, and its deviations."""
    total = sum(runs for runs, _, _ in sources)
    mean = sum(runs / total * value for runs, value, _ in sources)
    return mean, np.concatenate([runs / total * deviations for runs, _, deviations in sources])


def _index(own: Risks, outside: float, outside_deviations: Floats) -> Floats:
    """Return the index and its interval.

    Other runs estimate the unconditional risk too. As far as they know better, both of the
    subset's own risks move along the line on which their errors lie.
    """
    (risk, left), (d_risk, d_left) = own.means, own.deviations
    gap, variance = risk - outside, d_risk @ d_risk
    outside_variance = outside_deviations @ outside_deviations
    slope = float(np.clip(d_risk @ d_left / variance, 0, 1)) if variance > 0 else 0.0
    variance = max(variance, gap**2 - outside_variance)
    trust = BORROW * variance / (variance + outside_variance) if variance > 0 else 0.0
    risk, left = risk - trust * gap, left - slope * trust * gap
    if not risk > 0:
        raise Undefined("no conditional run has any loss")
    ratio = left / risk
    pull = trust * (slope - ratio)
    deviations = np.concatenate([d_left - (ratio + pull) * d_risk, pull * outside_deviations])
    shift = SHIFT * (own.shift[1] - (ratio + pull) * own.shift[0])
    half = np.linalg.norm([_margin(deviations, own.freedom), own.doubt, shift]) / risk
    index = np.clip(1 - ratio, 0, 1)
    return np.clip([index, index - half, index + half], 0, 1)


def _margin(deviations: Floats, freedom: float) -> float:
    """Return Student's 95% margin. A variance that few terms carry is itself poorly known."""
    total = deviations @ deviations
    if not total > 0:
        return 0.0
    freedom = min(max(2 / ((deviations**2 / total) ** 2).sum(), 3), freedom)
    return special.stdtrit(max(freedom, 1), 0.975) * total**0.5


def _small_n2(held: Held, n2: int) -> str:
    return (
        f"n2 = {n2:,} is too small for this goal: a conditional fit rests on about "
        f"{n2 * held.tail:.2g} runs, so indices may be biased. Raise n2 to "
        f"{2 * int(np.ceil(2 / held.tail - 1e-6)):,} or more."
    )


def _design_warnings(request: Request, goal: Goal, found: Mapping[Subset, Block]) -> list[str]:
    runs = request.runs
    stored = set(runs.conditional.subsets if runs.conditional else ()) & set(request.subsets)
    used = [found[subset] for subset in stored if subset in found]
    messages = []
    if missing := len(stored) - len(used):
        messages.append(
            f"{missing:,} of {len(stored):,} subsets have too few finished conditioning points, "
            "so their indices are NaN. Resume the campaign, or raise points."
        )
    if not used:
        return messages
    if (points := min(block.points for block in used)) < _ADVISED_POINTS:
        messages.append(
            f"{points} conditioning points are too few to trust the intervals. Raise points to "
            f"{_ADVISED_POINTS} or more."
        )
    if runs.sampler == "random":
        return messages + too_few(goal, min(block.n2 for block in used), "inner runs", "n2")
    fewest = min(block.points * block.n2 for block in used)
    return messages + too_few(goal, fewest, "runs of a subset", "points × n2")
