"""Runs a script of this folder with the package as it was first released."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import gosa_dist
from tests.support import ROOT

COMMIT = "377e94f"


def under_first_release(main):
    """Start the running module again with that commit's package, to call `main` in a new folder."""
    if package := os.environ.get("RELEASED_PACKAGE"):
        assert Path(gosa_dist.__file__).is_relative_to(package)
        main()
        return
    with tempfile.TemporaryDirectory() as package, tempfile.TemporaryDirectory() as work:
        tar = subprocess.check_output(["git", "archive", COMMIT, "gosa_dist"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", package], input=tar, check=True)
        env = os.environ | {"RELEASED_PACKAGE": package, "PYTHONPATH": f"{package}:{ROOT}"}
        module = sys.modules["__main__"].__spec__.name
        subprocess.run([sys.executable, "-m", module], cwd=work, env=env, check=True)
