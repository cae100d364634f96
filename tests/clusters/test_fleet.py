"""How many jobs are kept, on a scripted queue with a clock of its own."""

from types import SimpleNamespace

import pytest

from gosa_dist import GosaError
from gosa_dist._engine.clusters.batch.commands import Refused
from gosa_dist._engine.clusters.batch.fleet import Fleet
from gosa_dist._engine.clusters.batch.systems import Listed
from gosa_dist._engine.walltime import Walltime


class Site:
    def __init__(self, most):
        self.jobs, self.joined = {}, {}
        self.now, self.polls, self.submitted = 0.0, 0, 0
        self.limit, self.down, self.most = 1000, False, most
        self.fleet = Fleet(self, most, 1, lambda: self.now)

    def go(self, seconds, runs=1000, each=60.0):
        for _ in range(seconds):
            self.now += 1
            while self.fleet.step(runs, each):
                pass
            assert len(self.jobs) <= self.most

    def start(self, busy=True):
        self.joined = {int(job): busy for job in self.jobs}

    def submit(self, number):
        if len(self.jobs) >= self.limit:
            raise Refused("too many jobs")
        self.submitted += 1
        self.jobs[str(number)] = Listed("waiting", "Priority")
        return str(number)

    def listed(self):
        self.polls += 1
        if self.down:
            raise Refused("timed out")
        return dict(self.jobs)

    def cancel(self, ids):
        for job in ids:
            self.jobs.pop(str(job), None)
            self.joined.pop(int(job), None)

    release = cancel

    def workers(self):
        return self.joined

    def autopsy(self, number):
        return "no such module"


@pytest.mark.parametrize(
    ("runs", "each", "jobs"), [(1000, None, 8), (1000, 60, 8), (3, 60, 3), (1000, 0.001, 1)]
)
def test_jobs_follow_the_pending_work(runs, each, jobs):
    site = Site(8)
    site.go(5, runs, each)
    assert len(site.jobs) == jobs


def test_only_idle_workers_leave_as_the_work_ends():
    site = Site(8)
    site.go(2)
    site.start(busy=False)
    site.joined |= {1: True, 5: True}
    site.go(30, runs=2)
    assert sorted(site.jobs) == ["1", "5"]


def test_jobs_that_end_are_replaced_for_ever():
    site = Site(3)
    for _ in range(20):
        site.go(5)
        assert len(site.jobs) == 3
        site.start()
        site.go(5)
        site.cancel(list(site.jobs))
    assert site.submitted == 60 and not site.fleet.death


def test_a_long_wait_shows_and_asks_the_queue_seldom():
    site = Site(3)
    site.go(3600)
    assert site.fleet.note == "3 jobs waiting in the queue (Priority)"
    assert site.submitted == 3 and site.polls < 150


def test_a_silent_controller_loses_no_job():
    site = Site(3)
    site.down = True
    site.go(600)
    assert "the queue cannot be read: timed out" in site.fleet.note
    assert site.submitted == 3


def test_a_sites_limit_on_jobs_is_waited_out():
    site = Site(8)
    site.limit = 2
    site.go(2000)
    assert "a further job was refused: too many jobs" in site.fleet.note
    site.limit = 8
    site.go(121)
    assert len(site.jobs) == 8


@pytest.mark.parametrize("one_works", [False, True])
def test_dying_jobs_stop_the_campaign_only_if_none_works(one_works):
    site = Site(50)
    site.go(1)
    site.joined = {1: True} if one_works else {}

    def die_on_start():
        for _ in range(300):
            site.cancel([job for job in site.jobs if int(job) not in site.joined])
            site.go(1)

    if one_works:
        die_on_start()
    else:
        with pytest.raises(GosaError, match="(?s)dying on start.*no such module"):
            die_on_start()
    assert "no such module" in site.fleet.death and site.submitted < 70


def test_a_four_hour_run_does_not_start_with_one_hour_left(monkeypatch):
    hour, retired = 3600, []
    clock = SimpleNamespace(time=lambda: 1)
    monkeypatch.setattr("gosa_dist._engine.walltime.time", clock)
    loop = SimpleNamespace(add_callback=retired.append)
    walltime = Walltime(SimpleNamespace(lifetime=12 * hour, born=1, loop=loop))
    assert walltime.admits(100 * hour)  # no other worker would have more time
    walltime.used, clock.time = True, lambda: 11 * hour
    assert not walltime.admits(4 * hour)
    assert walltime.admits(hour / 2) and not retired
    assert not walltime.admits(4 * hour) and not walltime.admits(4 * hour)
    assert retired
