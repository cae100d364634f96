"""The ngspice example against `xargs -P 2` on netlists that are already written."""

import shutil
import subprocess
import time
from pathlib import Path

import gosa_dist as gosa

EXAMPLE = Path(__file__).parents[2] / "examples" / "rlc"


def measure(folder):
    if not shutil.which("ngspice"):
        return "ngspice is not installed"
    lines = []
    for runs in (1024, 4096):
        campaign = gosa.Campaign.from_study(EXAMPLE / "study.toml", folder / f"{runs}.zarr")
        if runs > campaign.design.n1:
            campaign = gosa.Campaign.open(campaign.store).extend(n1=runs)
        start = time.perf_counter()
        assert campaign.run(workers=2, progress=False).done == runs
        ours, theirs = time.perf_counter() - start, _xargs(campaign, folder)
        lines.append(f"{runs:,} runs in {ours:.1f} s against {theirs:.1f} s: {ours / theirs:.2f}")
    return f"{'; '.join(lines)} times, with the cluster's start and end (target: 1.1)"


def _xargs(campaign, folder):
    template, rows = (EXAMPLE / "rlc.cir.in").read_text(), campaign.runs().inputs.values.tolist()
    for run, row in enumerate(rows):
        text = template
        for name, value in zip("RLC", row, strict=True):
            text = text.replace(f"{{{{ {name} }}}}", repr(value))
        (folder / f"{run}.cir").write_text(text)
    names = "".join(f"{run}.cir\n" for run in range(len(rows))).encode()
    # A campaign gives each run one thread, which also makes ngspice quicker here.
    command = ["env", "OMP_NUM_THREADS=1", "xargs", "-P", "2", "-n", "1", "ngspice", "-b"]
    with (folder / "log").open("w") as log:
        start = time.perf_counter()
        subprocess.run(command, input=names, cwd=folder, stdout=log, stderr=log, check=True)
        return time.perf_counter() - start
