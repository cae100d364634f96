"""How far a campaign has come."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any


@dataclass(frozen=True, eq=False)
class Status(Mapping[str, Any]):
    """A campaign's counts and state. Read it by attribute or by key.

    Attributes
    ----------
    total, done, failed, pending
        Runs. The last three add up to the first.
    state
        "running", "finished" when no run is pending, or else "stopped". A service adds
        "queued", "cancelled" and "error".
    seconds_left
        The running driver's estimate, or None.
    note
        What the driver waits for, or why it stopped.
    failures
        One dict for each reason, the most frequent first: `reason`, `count`, `where` (the
        part of the input space that holds them, in words), and an example's `run`, `inputs`,
        `detail` and `folder`.
    damaged
        The store's files that failed their checksum or are missing.
    """

    total: int
    done: int
    failed: int
    pending: int
    state: str
    seconds_left: float | None = None
    note: str = ""
    failures: list[dict[str, Any]] = field(default_factory=list)
    damaged: list[str] = field(default_factory=list)

    def __getitem__(self, key: str) -> Any:
        return asdict(self)[key]

    def __iter__(self) -> Iterator[str]:
        return (item.name for item in fields(self))

    def __len__(self) -> int:
        return len(fields(self))
