"""Kill a store's server under a campaign, and start it again ten minutes later.

    python -m benchmarks.outage s3 [--minutes 10]
    python -m benchmarks.outage mount          # the same server as a file system; needs FUSE

The server is SeaweedFS (`weed`, from conda-forge), on loopback. The model logs each call.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import psutil

import gosa_dist as gosa
from tests.store.seaweed import Seaweed
from tests.support import GOSA, wait_for

SLOTS, SECONDS, AROUND = 4, 0.5, 30
MODEL = f"""\
import time
import numpy as np

def simulate(a, b, run):
    start = time.time()
    time.sleep({SECONDS})
    with open("calls", "a") as log:
        log.write(f"{{run}} {{start}} {{time.time()}}\\n")
    return {{"y": a + 2 * b, "path": np.sin(a * np.arange(1000)) + b}}
"""
STUDY = """\
[inputs]
a = {{ dist = "normal", mean = 0, std = 1 }}
b = {{ dist = "uniform", low = 0, high = 1 }}
[model]
python = "model.py:simulate"
[design]
n1 = {runs}
"""


def measure(folder, backend, seconds):
    """Print the figures, and say whether every run was made once and stored."""
    runs = int(SLOTS * (seconds + 3 * AROUND) / SECONDS)
    (folder / "model.py").write_text(MODEL)
    (folder / "study.toml").write_text(STUDY.format(runs=runs))
    (folder / "temp").mkdir()
    server, log = Seaweed(folder / "seaweed"), folder / "driver.log"
    os.environ.update(server.environment, TMPDIR=str(folder / "temp"))
    with ExitStack() as stack:
        stack.callback(server.stop)
        server.start()
        store = "s3://campaigns/s.zarr"
        if backend == "mount":
            store = str(stack.enter_context(server.mounted(folder / "mount")) / "s.zarr")
        script = "import gosa_dist as g, sys; g.Campaign.from_study(*sys.argv[1:]).run(workers=%d)"
        command = [sys.executable, "-c", script % SLOTS, "study.toml", store]
        driver = psutil.Popen(command, cwd=folder, stderr=stack.enter_context(log.open("w")))
        stack.callback(lambda: driver.poll() is None and driver.kill())
        wait_for((folder / "calls").exists)
        time.sleep(AROUND)
        memory = [driver.memory_info().rss]
        server.stop()
        down = time.time()
        while time.time() < down + seconds and driver.poll() is None:
            memory.append(driver.memory_info().rss)
            time.sleep(1)
        spooled, up = _spooled(folder), time.time()
        server.start()
        back = time.time()
        wait_for(lambda: not _spooled(folder) or driver.poll() is not None, 3600)
        caught_up = time.time() - back
        if driver.wait():
            sys.exit(f"The driver failed:\n{log.read_text()}")
        stored = gosa.Campaign.open(store).runs().load()
        verified = subprocess.run([*GOSA, "status", "--verify", store], capture_output=True)
    run, start, end = np.loadtxt(folder / "calls").T
    busy = (np.clip(end, down, up) - np.clip(start, down, up)).sum() / SLOTS / (up - down)
    a, b = stored.inputs.values.T
    path = np.sin(a[:, None] * np.arange(1000)) + b[:, None]
    whole = np.allclose(stored.y, a + 2 * b) and np.allclose(stored.path, path)
    print(f"Outage: {up - down:.0f} s, in which slots were busy {busy:.1%}")
    print(f"Driver's memory: {memory[0] / 1e6:.0f} MB before, {max(memory) / 1e6:.0f} MB at most")
    print(f"Spool: {spooled / 1e6:.0f} MB, committed {caught_up:.0f} s after the server was back")
    print(f"Runs: {runs:,}; calls: {len(run):,}; all stored with their right values: {whole}")
    return whole and len(run) == runs and not verified.returncode


def _spooled(folder):
    size = 0
    for path in [*folder.glob("temp/gosa-held-*/*"), *folder.glob("s.work/gosa-held-*/*")]:
        with suppress(FileNotFoundError):
            size += path.stat().st_size
    return size


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("backend", choices=["s3", "mount"])
    parser.add_argument("--minutes", type=float, default=10)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not measure(Path(folder), options.backend, 60 * options.minutes))


if __name__ == "__main__":
    main()
