"""`gosa submit` without a server. test_slurm.py has the driver as a batch job."""

import os
import re
import shlex

import psutil
import pytest

from tests.campaign.helpers import calls, write_study
from tests.clusters.helpers import assert_plane, command, done, table
from tests.support import gosa, is_gone, wait_for


def test_the_driver_goes_on_alone_and_stops_as_told(tmp_path):
    body = "while run > 3 and not os.path.exists('gate'):\n    time.sleep(0.1)\nreturn a + 2 * b"
    study, store = write_study(tmp_path, body, model='timeout = "1h"'), tmp_path / "study.zarr"
    result = gosa("submit", "study.toml", "--cluster=serial", cwd=tmp_path)
    driver = psutil.Process(int(re.search(r"The driver is process (\d+)", result.stdout)[1]))
    try:
        assert f"Watch:   gosa status {store}" in result.stdout
        assert os.getsid(driver.pid) == driver.pid and driver.terminal() is None
        wait_for(lambda: done(store) == 4 and len(calls(tmp_path)) == 5)
        second = command("submit", study)
        assert second.exit_code == 1 and f"process {driver.pid}" in second.stderr
        stop = shlex.split(re.search("Stop: +gosa (cancel .+)", result.stdout)[1])
        assert command(*stop).exit_code == 0
    except BaseException:
        driver.terminate()
        raise
    wait_for(lambda: is_gone(driver))
    assert "To go on: gosa resume" in (tmp_path / "study.work/driver.log").read_text()
    (tmp_path / "gate").touch()
    assert command("resume", store, "--cluster=serial", "--method=sample").exit_code == 0
    assert len(calls(tmp_path)) == 64 + 1
    assert_plane(store)


def test_a_driver_that_stops_at_once_shows_why(tmp_path):
    result = command(
        "submit", write_study(tmp_path, "raise OSError('no licence')"), "--cluster=serial"
    )
    assert result.exit_code == 1
    assert "The driver stopped at once" in result.stderr and "no licence" in result.stderr


@pytest.mark.parametrize(
    ("words", "cluster", "message"),
    [
        (["--as-job"], {}, "--as-job needs a batch system"),
        ([], {"kind": "slurm", "acount": "p1"}, "Did you mean 'account'"),
        ([], {"kind": "slurm", "shared_folder": "a\0b"}, "holds a control character"),
        (["--server=http://127.0.0.1:1", "--workers=2"], {}, "--workers does not apply"),
    ],
)
def test_bad_input_starts_nothing(words, cluster, message, tmp_path):
    result = command("submit", write_study(tmp_path, more=table(**cluster)), *words)
    assert result.exit_code == 2 and message in result.stderr
    assert not (tmp_path / "study.zarr").exists()
