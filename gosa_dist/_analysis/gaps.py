"""What failed and pending runs mean for a result."""

from dataclasses import dataclass

from gosa_dist._analysis.runs import Runs
from gosa_dist._errors import GosaError

_MOST_FAILED = 0.05


@dataclass(frozen=True)
class Counts:
    """Runs, by what became of them."""

    done: int
    failed: int
    pending: int


def count(runs: Runs, conditional: bool) -> Counts:
    """Count the sample's runs, and the conditional ones too if asked."""
    total, failed, pending = len(runs.y), runs.failed, runs.pending
    if conditional and (inner := runs.conditional):
        subsets, points, n2 = inner.y.shape[:3]
        total += subsets * points * n2
        failed += int(inner.failed.sum())
        pending += int(inner.pending.sum())
    return Counts(int(total - failed - pending), int(failed), int(pending))


def check_gaps(runs: Runs, method: str, allow_failed: bool) -> list[str]:
    """Return the warnings about missing runs, or refuse if too many of them failed."""
    sample, every = count(runs, False), count(runs, method not in ("sample", "emulator"))
    stored = runs.sampler is not None
    mend = "Retry them with `gosa resume --retry-failed`" if stored else "Fill in those rows"
    for counts in (every, sample) if method == "auto" else (every,):
        if counts.done and _failed_share(counts) > _MOST_FAILED and not allow_failed:
            raise GosaError(
                f"{_failures(counts)}, which is over {_MOST_FAILED:.0%}. Indices would describe "
                f"only the inputs for which the model works. {mend}, or accept that with "
                "--allow-failed (in Python, allow_failed=True)."
            )
    if sample.done < 2:
        raise GosaError(
            f"Indices need at least 2 runs of the sample, and it has {sample.done} done, "
            f"{sample.failed:,} failed and {sample.pending:,} pending. "
            + ("Run the campaign first." if sample.pending else f"{mend}.")
        )
    messages = []
    if every.failed:
        messages.append(
            f"{_failures(every)} and are left out. The indices describe only the inputs for "
            "which the model works."
        )
    if every.pending:
        messages.append(
            f"{every.pending:,} runs are still pending, so the indices are provisional: "
            "they miss whatever is special to the slowest runs."
        )
    return messages


def _failed_share(counts: Counts) -> float:
    return counts.failed / (counts.done + counts.failed)


def _failures(counts: Counts) -> str:
    ended = counts.done + counts.failed
    return f"{counts.failed:,} of {ended:,} runs failed ({100 * _failed_share(counts):.3g}%)"
