"""Failed runs by reason, and where in the input space they fall."""

from typing import Any

import numpy as np

from gosa_dist._campaign.records import stored_columns
from gosa_dist._columns import Column
from gosa_dist._models.batch import Failure
from gosa_dist._store.arrays import Damaged
from gosa_dist._store.ended import read_ended
from gosa_dist._store.failure_log import read_failures
from gosa_dist._store.numbering import PLACED, SAMPLE, Ints, family, places
from gosa_dist._store.plan import Floats, Plan
from gosa_dist._store.snapshot import Snapshot

_REASONS = 20
_LOOKED_AT = 2000  # runs of each reason, and of the sample that they are compared with
_CHANCE = 0.002  # of naming an input that has nothing to do with the failures


def group_failures(snapshot: Snapshot) -> list[dict[str, Any]]:
    """Return the entries of `Status.failures`."""
    groups = sorted(_by_reason(snapshot), key=lambda group: -len(group[1]))
    if len(groups) > _REASONS:
        rest = np.sort(np.concatenate([runs for _, runs in groups[_REASONS:]]))
        other = Failure(rest, f"{len(groups) - _REASONS:,} other reasons")
        groups = [*groups[:_REASONS], (other, rest)]
    plan, columns = Plan(snapshot.store), stored_columns(snapshot.store.record)
    entries = []
    for example, runs in groups:
        try:
            spread = _independent(runs)
            where = locate(columns, plan.inputs(spread), _usual(snapshot, plan, spread))
            values = zip(columns, plan.inputs(example.runs[:1])[0], strict=True)
            inputs = {column.name: column.decode(value) for column, value in values}
        except Damaged:
            where, inputs = "", {}
        entries.append(
            {
                "reason": example.reason,
                "count": len(runs),
                "where": where,
                "run": int(example.runs[0]),
                "inputs": inputs,
                "detail": example.detail,
                "folder": example.folder,
            }
        )
    return entries


def locate(columns: tuple[Column, ...], failed: Floats, usual: Floats) -> str:
    """Name the inputs whose values in the failed runs are too crowded to be chance."""
    found = []
    for column, values, reference in zip(columns, failed.T, usual.T, strict=True):
        for keep in (1.0, 0.8):
            share, words = _crowd(column, values, reference, keep)
            if _log_chance(len(values), keep, share) < np.log(_CHANCE / len(columns)):
                mostly = "mostly " if keep < 1 else ""
                found.append((share, f"{mostly}{column.name} {words} ({share:.0%} of its values)"))
                break
    if found:
        return "; ".join(words for _, words in sorted(found)[:4])
    return "too few to tell" if len(failed) < 10 else "in no particular range of any input"


def _crowd(column: Column, values: Floats, reference: Floats, keep: float) -> tuple[float, str]:
    """Return the smallest range that holds a part of the values: its probability, and words."""
    count = int(np.ceil(keep * len(values)))
    if column.kind == "category":
        kinds, counts = np.unique(values, return_counts=True)
        order = np.argsort(-counts)
        kinds = kinds[order][: np.searchsorted(np.cumsum(counts[order]), count) + 1]
        words = " or ".join(str(column.decode(kind)) for kind in kinds)
        return float(np.isin(reference, kinds).mean()), f"is {words}"
    values, reference = np.sort(values), np.sort(reference)
    lows, highs = values[: len(values) - count + 1], values[count - 1 :]
    shares = np.searchsorted(reference, highs, "right") - np.searchsorted(reference, lows)
    best = int(shares.argmin())
    low, high = lows[best], highs[best]
    words = f"is {low:.4g}" if low == high else f"from {low:.4g} to {high:.4g}"
    return float(max(shares[best], 1) / len(reference)), words


def _log_chance(n: int, keep: float, share: float) -> float:
    """Bound the chance that so many of n random values fall in some range of that probability."""
    inside, others = np.ceil(keep * n) - 1, n - 1
    if inside < 1 or share >= inside / others:
        return 0.0
    part = inside / others
    outside = (1 - part) * np.log((1 - part) / (1 - share)) if part < 1 else 0.0
    return float(np.log(n) - others * (part * np.log(part / share) + outside))


def _independent(runs: Ints) -> Ints:
    """Return a spread of runs, one for each conditioning point, as those share values."""
    runs = runs[np.unique(family(runs), return_index=True)[1]]
    placed = {group: inside for group, inside, _ in places(runs)}.get(PLACED, False)
    sample = runs[(runs == family(runs)) & np.logical_not(placed)]
    runs = sample if len(sample) >= 10 else runs
    return runs[:_LOOKED_AT]


def _usual(snapshot: Snapshot, plan: Plan, failed: Ints) -> Floats:
    """Return the inputs to compare with. Placed runs are crowded whether they fail or not."""
    usual = plan.inputs(np.arange(min(snapshot.layout.size(SAMPLE), _LOOKED_AT)))
    if any(group == PLACED for group, _, _ in places(failed)):
        return np.concatenate([usual, read_ended(snapshot, PLACED, ()).x])
    return usual


def _by_reason(snapshot: Snapshot) -> list[tuple[Failure, Ints]]:
    """Return an example and the sorted runs of each reason. Only a run's last reason counts."""
    failed = snapshot.failed_runs()
    explained = np.zeros(len(failed), bool)
    groups: dict[str, tuple[Failure, list[Ints]]] = {}
    for entry in read_failures(snapshot.store.blobs):
        at = np.minimum(np.searchsorted(failed, entry.runs), len(failed) - 1)
        at = at[(failed[at] == entry.runs) & ~explained[at]]
        if len(at):
            explained[at] = True
            example = Failure(failed[at], entry.reason, entry.detail, entry.folder)
            known, parts = groups.get(entry.reason, (example, []))
            parts.append(failed[at])
            groups[entry.reason] = (known if known.folder and not entry.folder else example), parts
    if not explained.all():
        lost = Failure(failed[~explained], "The store's record of the reason is damaged")
        groups[lost.reason] = lost, [lost.runs]
    return [(example, np.sort(np.concatenate(parts))) for example, parts in groups.values()]
