"""A real `gosa serve` process, and a model that a test can hold up at any run."""

import io
import os
import re
import subprocess
import warnings
import zipfile
from contextlib import suppress

import httpx
import psutil

import gosa_dist as gosa
from tests.support import GOSA, wait_for

TOKEN = "a-token-for-the-tests"
MODEL = """
import os, pathlib, time

HERE = pathlib.Path(os.environ["HERE"])

def simulate(a, b, run):
    while (HERE / f"hold-{run}").exists():
        (HERE / f"holding-{run}").touch()
        time.sleep(0.02)
    with open(HERE / "calls", "a") as calls:
        print(run, file=calls)
    if (HERE / "fail").exists() and run % 16 == 15:
        raise ValueError((HERE / "fail").read_text())
    return a + 2 * b
"""
STUDY = """
{top}
[inputs]
a = {{ dist = "uniform", low = 0, high = 1 }}
b = {{ dist = "uniform", low = 0, high = 1 }}
[model]
python = "model.py:simulate"
env = {{ HERE = "{folder}" }}
[design]
n1 = {n1}
{more}
"""


class Study:
    """y = a + 2b, so the mean's indices are 1/5 and 4/5. The model logs each call in `folder`."""

    def __init__(self, folder, n1=64, hold=(), model=MODEL, top="", more=""):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.path = folder, folder / "study.toml"
        self.path.write_text(STUDY.format(folder=folder, n1=n1, top=top, more=more))
        (folder / "model.py").write_text(model)
        for name in ("calls", *(f"hold-{run}" for run in hold)):
            (folder / name).touch()

    def reach(self, run):
        wait_for((self.folder / f"holding-{run}").exists)

    def release(self, run):
        (self.folder / f"hold-{run}").unlink()

    def calls(self):
        return sorted(map(int, (self.folder / "calls").read_text().split()))

    def archive(self, *more):
        files = [(name, (self.folder / name).read_text()) for name in ("study.toml", "model.py")]
        return zipped(*files, *more)


def zipped(*members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members:
            archive.writestr(zipfile.ZipInfo(name) if isinstance(name, str) else name, content)
    return data.getvalue()


class Server:
    """Keeps its port when it is started again."""

    def __init__(self, root, *options, token=TOKEN):
        self.root, self.options, self.token = root, options, token
        self.log, self.port = root.with_suffix(".log"), 0

    def start(self):
        command = [*GOSA, "serve", "--root", self.root, "--port", self.port, *self.options]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                list(map(str, command)),
                stdout=log,
                stderr=log,
                env={**os.environ, "GOSA_TOKEN": self.token},
            )

        def address():
            assert self.process.poll() is None, self.log.read_text()
            return re.search(r" at (http\S+:(\d+))\n", self.log.read_text())

        self.url, self.port = wait_for(address).groups()
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        return self.process.wait()

    def client(self):
        return gosa.Client(self.url, token=self.token)

    def ask(self, method, path="", headers=None, **request):
        headers = {"Authorization": f"Bearer {self.token}", **(headers or {})}
        url = f"{self.url}/v1/campaigns{path}"
        settings = {"trust_env": False, "verify": False, "timeout": 200}
        return httpx.request(method, url, headers=headers, **settings, **request)

    def children(self, module):
        """Return the processes of this kind that the running server started."""
        found = []
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.Error):
                found += [child] * (f"_service.{module} " in " ".join(child.cmdline()))
        return found

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
        for permit in self.root.glob("campaigns/*/_gosa/permit"):  # of a killed server's drivers
            permit.unlink()


def outcome(call):
    """Return a call's value or error, and its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            value = call()
        except gosa.GosaError as error:
            value = (type(error), str(error))
    return value, [str(each.message) for each in caught if each.category is gosa.GosaWarning]
