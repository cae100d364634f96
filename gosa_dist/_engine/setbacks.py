"""What becomes of runs whose worker died or ran out of time."""

from collections import Counter, deque
from dataclasses import replace

import numpy as np

from gosa_dist._engine.tickets import Reply, Ticket, part
from gosa_dist._models.batch import Failure

_PIECES = 8
_SUSPECT = 2  # losses after which runs are kept apart from other such runs
_STRIKES = 3  # losses while kept apart, after which a run gets a last try
_CUTS = 3


class Setbacks:
    """The tickets to send again.

    A lost worker does not count against its runs. Runs that keep being lost are split up and
    sent out apart from each other. One that is still lost, time after time, gets a last try
    with the whole cluster to itself, and fails only if its worker dies then too.

    A run that may be restarted just goes out again: its folder tells whether it makes progress.
    """

    def __init__(self, vectorized: bool, restarts: int = 0) -> None:
        self._vectorized, self._restarts = vectorized, restarts
        self._fresh: Counter[int] = Counter()
        """By run: the last cuts in a row that were each of a first start."""
        self._again: deque[Ticket] = deque()
        self._suspects: deque[Ticket] = deque()
        self._last: deque[Ticket] = deque()
        self._out = 0
        self._allowed = 1

    def __bool__(self) -> bool:
        return bool(self._again or self._suspects or self._last)

    def take(self, size: int) -> Ticket | None:
        """Return a ticket that may go out now, of at most `size` runs."""
        apart = bool(self._suspects) and self._out < self._allowed
        line = self._suspects if apart else self._again
        if not line:
            return None
        self._out += apart
        ticket = line.popleft()
        if len(ticket.batch.runs) > size:
            line.appendleft(replace(ticket, batch=part(ticket.batch, slice(size, None))))
        return replace(ticket, batch=part(ticket.batch, slice(size)))

    def take_last(self) -> Ticket | None:
        """Return a run for its last try. Call this only when no other is out or waiting."""
        self._out += bool(self._last)
        return self._last.popleft() if self._last else None

    def settle(self, rest: Ticket, reply: Reply) -> list[Failure]:
        """Take back a ticket's unfinished runs, if any. Return those that are given up."""
        alone = False
        if rest.losses >= _SUSPECT:
            alone = self._out == self._allowed == 1
            self._out -= 1
            self._allowed = 1 if reply.ending == "lost" else self._allowed + 1
        if not len(rest.batch.runs):
            return []
        if self._restarts and reply.ending in ("lost", "cut"):
            return self._restart(rest, reply)
        if reply.ending == "lost":
            return self._lost(rest, alone)
        if reply.ending == "cut":
            return self._cut(rest, reply)
        self._queue(rest)
        return []

    def _lost(self, ticket: Ticket, alone: bool) -> list[Failure]:
        runs = ticket.batch.runs
        strikes = ticket.strikes + (ticket.strikes == _STRIKES or (alone and len(runs) == 1))
        ticket = replace(ticket, losses=ticket.losses + 1, strikes=strikes)
        if strikes > _STRIKES:
            detail = f"{ticket.losses} workers died during this run. It may need more memory."
            return [Failure(runs, "The run kills its worker every time", detail)]
        for rows in np.array_split(np.arange(len(runs)), min(_PIECES, len(runs))):
            self._queue(replace(ticket, batch=part(ticket.batch, rows)))
        return []

    def _cut(self, ticket: Ticket, reply: Reply) -> list[Failure]:
        """The first unfinished run was under way. It needs a worker with more time."""
        together = self._vectorized and len(ticket.batch.runs) > 1
        if len(ticket.batch.runs) > 1:
            self._queue(replace(ticket, batch=part(ticket.batch, slice(1, None))))
        first = part(ticket.batch, slice(1))
        if not together and (reply.seconds > 0.9 * reply.lifetime or ticket.cuts + 1 >= _CUTS):
            detail = (
                f"It was stopped after {reply.seconds:.0f} s, on a worker that had "
                f"{reply.lifetime:.0f} s in all. Raise the walltime, then retry the failed runs."
            )
            return [Failure(first.runs, "The run is longer than the walltime", detail)]
        # Only a new worker takes it: nothing says how much longer it would have run.
        self._queue(replace(ticket, batch=first, cuts=ticket.cuts + 1, need=reply.lifetime))
        return []

    def _restart(self, ticket: Ticket, reply: Reply) -> list[Failure]:
        if len(ticket.batch.runs) > 1:
            self._queue(Ticket(part(ticket.batch, slice(1, None))))
        first = part(ticket.batch, slice(1))
        run = int(first.runs[0])
        if reply.starts:
            self._fresh[run] = (self._fresh[run] + 1) * (reply.starts == 1)
        if self._fresh[run] >= _CUTS:
            detail = (
                f"It was cut {_CUTS} times, and each worker began in a new folder. Set scratch in "
                "[model] to a folder that all workers share and that outlasts their jobs."
            )
            return [Failure(first.runs, "The run's checkpoints are lost with its worker", detail)]
        if max(ticket.cuts, reply.starts - 1) >= self._restarts:  # those of earlier drivers too
            reason = f"the run has not ended after {self._restarts} restarts"
            detail = (
                "See that it goes on from its checkpoint. Raise the walltime or max_restarts. "
                "A retry goes on in its folder."
            )
            return [Failure(first.runs, reason, detail)]
        # A worker near its end might not reach the next checkpoint.
        self._queue(Ticket(first, cuts=ticket.cuts + 1, need=reply.lifetime / 2))
        return []

    def _queue(self, ticket: Ticket) -> None:
        if ticket.strikes == _STRIKES:
            self._last.append(ticket)
        else:
            (self._suspects if ticket.losses >= _SUSPECT else self._again).append(ticket)
