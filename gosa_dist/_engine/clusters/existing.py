"""A scheduler that is already running, and that the campaign leaves running."""

import os
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import model_validator

from gosa_dist._engine.clusters.base import Cluster, Pool
from gosa_dist._errors import GosaError, InputError


class Existing(Cluster):
    """A scheduler by `address` or `scheduler_file`. TLS files come from Dask's own settings."""

    kind: Literal["existing"] = "existing"
    address: str | None = None
    scheduler_file: str | None = None

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if (self.address is None) == (self.scheduler_file is None):
            raise ValueError("give either address or scheduler_file")
        return self

    def open(self, folder: Path, runs: int) -> Pool:
        if self.scheduler_file and not os.path.exists(self.scheduler_file):
            raise InputError(
                f"cluster.scheduler_file: there is no {self.scheduler_file}. Start the scheduler."
            )
        return Joined(self.address, scheduler_file=self.scheduler_file)

    def describe(self) -> str:
        return f"the scheduler at {self.address or self.scheduler_file}"


class HandedIn(Cluster):
    """A Dask client or cluster object."""

    target: Any

    def open(self, folder: Path, runs: int) -> Pool:
        if getattr(self.target, "asynchronous", False):
            raise InputError("Hand in a blocking Dask client or cluster, not an asynchronous one.")
        return Borrowed(self.target) if hasattr(self.target, "submit") else Joined(self.target)

    def describe(self) -> str:
        return f"the {type(self.target).__name__} that was handed in"


class Borrowed(Pool):
    """The user's own client."""

    def __init__(self, client: Any) -> None:
        if client.status != "running":
            raise InputError(f"The Dask client is {client.status}. Hand in a connected one.")
        self.client = client

    def close(self) -> None:
        """The client stays open."""


class Joined(Pool):
    """A client of our own, to a cluster that is not."""

    def __init__(self, target: Any, **options: Any) -> None:
        from distributed import Client

        try:
            self.client = Client(target, set_as_default=False, **options)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise GosaError(
                f"Cannot reach the Dask scheduler: {error}. Check its address, that it is "
                "running, and the TLS settings."
            ) from None

    def close(self) -> None:
        self.client.close()
