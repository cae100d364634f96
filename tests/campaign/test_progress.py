"""What a running campaign says of itself."""

import gosa_dist as gosa
from tests.campaign.helpers import make
from tests.campaign.helpers import run as run_serially
from tests.support import wait_for


def test_time_left_is_known_while_a_slow_run_follows_quick_ones(tmp_path):
    store = str(tmp_path / "s.zarr")

    def waits_for_an_estimate(a, b, run):
        if run == 2:
            wait_for(lambda: gosa.Campaign.open(store).status().seconds_left is not None, 20)
        return a

    assert run_serially(make(store, waits_for_an_estimate)).done == 64
