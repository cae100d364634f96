import json
import subprocess
import sys
import threading
import time

import pytest

from gosa_dist._store import lease
from gosa_dist._store.lease import Busy, Lease, last_holder
from gosa_dist._store.store import open_blobs

KEY = "_gosa/lease/000000001"


def pretend(blobs, **changes):
    """Make the first lease look like another driver's."""
    blobs.put(KEY, json.dumps({**json.loads(blobs.get(KEY)), **changes}).encode())


def test_a_second_driver_is_refused_until_the_first_releases(any_store):
    blobs = open_blobs(any_store)
    first = Lease(blobs, print)
    with pytest.raises(Busy, match="Another driver, process .* is already running"):
        Lease(blobs, print)
    first.release("why")
    assert last_holder(blobs).note == "why"
    Lease(blobs, print).check()
    assert len(blobs.keys()) == 1


def test_a_dead_driver_on_this_host_does_not_block(any_store):
    code = (
        "import os, sys; from gosa_dist._store.lease import Lease; "
        "from gosa_dist._store.store import open_blobs; "
        "Lease(open_blobs(sys.argv[1]), print); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", code, any_store]).returncode == -9
    blobs, told = open_blobs(any_store), []
    assert not last_holder(blobs).released
    Lease(blobs, told.append).check()
    assert not told


def test_a_reused_process_id_does_not_block(tmp_path):
    blobs = open_blobs(tmp_path)
    Lease(blobs, print)
    pretend(blobs, pid=1, started=12345.0)
    assert not last_holder(blobs).is_alive


@pytest.mark.parametrize("skew", [0, 3600])
def test_a_dead_driver_elsewhere_expires(any_store, monkeypatch, skew):
    monkeypatch.setattr(lease, "LIFETIME", 1.0)
    blobs, told = open_blobs(any_store), []
    old = Lease(blobs, print)
    pretend(blobs, host="node17", renewed=time.time() + 1 + skew)
    Lease(blobs, told.append).check()
    assert "node17" in told[0]
    for step in (old.check, old.renew):
        with pytest.raises(Busy, match="taken over"):
            step()


def test_a_live_driver_elsewhere_is_refused(any_store):
    blobs = open_blobs(any_store)
    Lease(blobs, print)
    pretend(blobs, host="node17")

    def renew(_):
        threading.Thread(target=pretend, args=[blobs], kwargs={"renewed": time.time()}).start()

    with pytest.raises(Busy, match="node17"):
        Lease(blobs, renew)
