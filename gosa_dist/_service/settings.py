"""What the operator chooses."""

from dataclasses import dataclass
from pathlib import Path

from gosa_dist._service.wire import Refusal


@dataclass(frozen=True)
class Settings:
    """The options of `gosa serve`."""

    root: Path
    host: str
    port: int
    cluster: str | None
    workers: int | None
    max_running: int
    max_runs: int
    tls_cert: Path | None
    tls_key: Path | None


def check_runs(runs: int, max_runs: int) -> None:
    if runs > max_runs:
        raise Refusal(
            413,
            f"{runs:,} runs are over this service's limit of {max_runs:,} for a campaign. Ask for "
            "fewer, or ask its operator to raise --max-runs.",
        )
