"""The driver's decisions, without a cluster."""

import io
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console

from gosa_dist._engine import progress
from gosa_dist._engine.pace import Pace
from gosa_dist._engine.setbacks import Setbacks
from gosa_dist._engine.tickets import Reply, Ticket, part
from gosa_dist._models.batch import Batch, Block, Outcome


def batch(runs):
    runs = np.array(runs)
    return Batch(runs, runs, np.zeros((len(runs), 1)))


def settle_on(pace, cost, waiting=10**9):
    for _ in range(40):
        size = pace.size(waiting, 2)
        block = Block(np.arange(size), {"y": np.zeros(size)})
        pace.observe(Outcome([block], [], cost(size), cost(size)))
    return size


@pytest.mark.parametrize(("seconds", "size"), [(3600, 1), (0.6, 1), (0.001, 1000), (1e-9, 2**16)])
def test_a_batch_is_a_second_of_work_or_one_run(seconds, size):
    assert settle_on(Pace(2, False), lambda n: n * seconds) == pytest.approx(size, rel=0.01)


def test_a_vectorized_model_with_a_fixed_cost_gets_large_batches():
    assert settle_on(Pace(2, True), lambda n: 5 + n / 1000) > 5000


@given(st.integers(1, 300), st.sets(st.integers(0, 299), max_size=3), st.integers(1, 4))
def test_only_runs_that_kill_their_worker_fail(count, killers, slots):
    """All slots share one worker, so a killer takes every batch in flight with it."""
    setbacks, done, failed = Setbacks(False), [], []
    fresh = [Ticket(batch(runs)) for runs in np.array_split(range(count), min(count, 5))]
    while fresh or setbacks:
        out = [setbacks.take(1000) or (fresh and fresh.pop()) for _ in range(slots)]
        out = list(filter(None, out)) or [setbacks.take_last()]
        dies = any(killers.intersection(ticket.batch.runs) for ticket in out)
        for ticket in out:
            rest = ticket if dies else replace(ticket, batch=part(ticket.batch, slice(0)))
            done += [] if dies else ticket.batch.runs.tolist()
            for failure in setbacks.settle(rest, Reply(0, ending="lost" if dies else "returned")):
                failed += failure.runs.tolist()
    assert sorted(failed) == sorted(killers & set(range(count)))
    assert sorted(done + failed) == list(range(count))


def test_slots_are_kept_for_one_round_and_not_for_all_that_are_to_come():
    tally = progress.Tally(left=104, later=40, at_once=16)
    assert (tally.demand, tally.turns(64)) == (64, 1 + 3)
    tally.left = 40
    assert (tally.demand, tally.turns(4)) == (16, 10)
    tally.left, tally.later = 3, 0
    assert (tally.demand, tally.turns(64)) == (3, 1)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_done_failed_and_time_left(terminal, monkeypatch):
    display, screen = progress.Display(), io.StringIO()
    display._console = Console(file=screen, force_terminal=terminal, width=120, markup=False)
    tally = progress.Tally(2048, 1024, 3, 1021, 600, "[b]waiting")
    display.show(tally)
    assert terminal or not screen.getvalue()
    later = progress.time.monotonic() + 10
    monkeypatch.setattr(progress.time, "monotonic", lambda: later)
    display.show(tally)
    display.close()
    assert "━" in screen.getvalue() or not terminal
    assert "waiting" in screen.getvalue()
    assert str(tally) == "1,024 of 2,048 runs done, 3 failed, about 10 min left; [b]waiting"
