"""Stops a campaign whose first runs all fail, before it burns the allocation."""

from collections.abc import Sequence

from gosa_dist._errors import GosaError
from gosa_dist._models.batch import Failure, Outcome
from gosa_dist._store.numbering import Ints, family

ENOUGH = 10


class FirstRuns:
    """Watches the first runs that were *sent*: the first to end are often the failures.

    The runs of one conditioning point count as one, as they may all fail for a good reason.
    """

    def __init__(self, watching: bool) -> None:
        self.watching = watching
        """True until a run ends well."""
        self._sent: set[int] = set()
        self._failed: set[int] = set()
        self._failures: list[Failure] = []

    def sent(self, runs: Ints) -> None:
        if self.watching and len(self._sent) < ENOUGH:
            self._sent.update(family(runs).tolist())

    def ended(self, outcome: Outcome) -> None:
        if outcome.blocks:
            self.watching = False
        for failure in outcome.failures if self.watching else ():
            self._failed.update(self._sent.intersection(family(failure.runs).tolist()))
            self._failures = self._failures or [failure]

    def check(self) -> None:
        if self.watching and len(self._failed) >= ENOUGH:
            raise hopeless(f"The first {ENOUGH} runs all failed", self._failures)


def hopeless(what: str, failures: Sequence[Failure]) -> GosaError:
    """Return the error that stops a campaign, with an example of its failures."""
    lines = [f"{what}, so the campaign stopped."]
    for failure in failures[:1]:
        lines += [f"Run {failure.runs[0]}: {failure.reason}", failure.detail.rstrip()]
        lines += [f"Its folder is kept at {failure.folder}"] if failure.folder else []
    lines.append("Mend the cause (`gosa check` tries one run), then run again with --retry-failed.")
    return GosaError("\n".join(filter(None, lines)))
