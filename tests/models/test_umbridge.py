"""Models behind UM-Bridge's own server."""

import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import gosa_dist as gosa
from gosa_dist._columns import Column
from tests.clusters.helpers import assert_plane, command, files_with
from tests.models.helpers import run
from tests.service.serving import Server
from tests.support import free_ports, need, wait_for

AB = (Column("a"), Column("b"))
UNIFORM = {"dist": "uniform", "low": 0, "high": 1}
STUDY = """
[inputs]
a = {{ dist = "uniform", low = 0, high = 1 }}
b = {{ dist = "uniform", low = 0, high = 1 }}
[model]
umbridge = "{url}"
name = "forward"
config = {{ scale = 1 }}
{more}
[outputs.y]
[outputs.parts]
[design]
n1 = 16
"""


class Bridge:
    """A server that keeps its port when it is started again."""

    def __init__(self, folder, threads=1):
        folder.mkdir(exist_ok=True)
        self.folder, self.threads, (self.port,) = folder, threads, free_ports(1)
        self.url = f"http://127.0.0.1:{self.port}"

    def start(self):
        script = Path(__file__).with_name("umbridge_server.py")
        words = [sys.executable, script, str(self.port), str(self.threads)]
        with open(self.folder / "log", "a") as log:
            self.process = subprocess.Popen(words, cwd=self.folder, stdout=log, stderr=log)
        wait_for(self._is_up)
        return self

    def _is_up(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return self.process.poll() is not None

    def model(self, **keys):
        return gosa.UmBridgeModel(self.url, **{"name": "forward"} | keys)

    def calls(self):
        return (self.folder / "calls").read_text().splitlines()

    __enter__ = start

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Bridge(tmp_path_factory.mktemp("server"), threads=4) as bridge:
        yield bridge


@pytest.fixture
def own(tmp_path):
    with Bridge(tmp_path / "server") as bridge:
        yield bridge


def write_study(folder, url, more=""):
    (folder / "study.toml").write_text(STUDY.format(url=url, more=more))
    return folder / "study.toml"


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, {"y1": 13, "y2": [3, 5, 15]}),
        ({"outputs": ["y2", "y1"], "config": {"scale": np.int64(2)}}, {"y1": 26, "y2": [3, 5, 15]}),
        ({"outputs": ["sum", "parts"]}, {"sum": 13, "parts": [3, 5, 15]}),
        ({"outputs": ["s", "u", "v", "w"]}, {"s": 13, "u": 3, "v": 5, "w": 15}),
        ({"outputs": {"w": "output[1][2]"}, "config": {"inputs": [1, 1]}}, {"w": 15}),
        ({"outputs": {"s": "output[0]"}, "input": ["b", "a"]}, {"s": 11}),
        ({"outputs": {"t": {"variable": "output[1]", "axis": "output[1]", "at": 4}}}, {"t": 4}),
    ],
)
def test_inputs_and_outputs_find_their_places(shared, keys, expected):
    assert run(shared.model(**keys), [[3, 5]], AB).values == {0: expected}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"name": "forwrd"}, "has no model 'forwrd'. Set model.name. Did you mean 'forward'"),
        ({"name": None}, "has 2 models. Set model.name. Choose from: forward, gradient-only"),
        ({"name": "gradient-only"}, "does not support Evaluate"),
        ({"config": {"inputs": [3]}}, "takes 3 numbers, and the study sends 2 numbers: a, b"),
        ({"input": [["a"], ["b"]]}, r"takes 2 numbers, and the study sends .* sizes \[1, 1\]"),
        ({"config": {"inputs": "x"}}, "gives no list of sizes"),
        ({"outputs": ["y"]}, r"returns vectors of sizes \[1, 3\], and the study has the outputs y"),
        ({"outputs": {"y": "output[1][3]"}}, "the output y lies beyond that"),
    ],
)
def test_a_study_that_does_not_fit_the_server_stops(shared, keys, message):
    with pytest.raises(gosa.GosaError, match=message):
        run(shared.model(**keys), [[3, 5]], AB)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"umbridge": "127.0.0.1:4242"}, "expected a URL"),
        ({"umbridge": "file:///sesame"}, "expected a URL"),
        ({"umbridge": "http://127.0.0.1:99999"}, "expected a URL"),
        ({"umbridge": "http://127.0.0.1:1/?token=sesame"}, "expected a URL"),
        ({"umbridge": "http://ada:open/sesame@127.0.0.1:1"}, "UMBRIDGE_AUTH"),
        ({"umbridge": ["http://ada:sesame@127.0.0.1:1"]}, "expected a URL"),
        ({"config": {"level": float("nan")}}, "JSON cannot hold"),
        ({"input": ["a", "bb"]}, "Did you mean 'b'"),
        ({"input": ["a"]}, "would never get b"),
        ({"outputs": {"y": "stress"}}, "outputs have no names"),
        ({"outputs": {"y": "output[0]", "z": {}}}, "outputs.z.variable"),
        ({"outputs": {"y": {"column": 1}}}, "reads a command's results"),
        ({"b": {"dist": "categorical", "values": ["oak", "ash"]}}, "takes only numbers"),
    ],
)
def test_a_mistake_is_found_without_a_server(tmp_path, keys, message):
    keys = {"umbridge": "http://127.0.0.1:1"} | keys
    study = {"inputs": {"a": UNIFORM, "b": keys.pop("b", UNIFORM)}, "design": {"n1": 4}}
    with pytest.raises(gosa.InputError, match=message) as caught:
        gosa.Campaign.create(tmp_path / "s.zarr", model=gosa.UmBridgeModel(**keys), **study)
    assert "sesame" not in str(caught.value)


def test_a_fault_of_the_model_fails_its_own_run(shared):
    rows = [[-1, 0], [-2, 60], [-4, 0], [-5, 0], [-6, 0], [1, 1]]
    ended = run(shared.model(timeout=2), rows, AB)
    assert ended.reasons == {
        0: "the server answered with HTTP status 500",
        1: "timeout: the run took longer than 2 s",
        2: "output y1 is NaN",
        3: "output y1 is infinite",
        4: "the server reported InvalidOutput",
    }
    assert ended.values[5]["y1"] == 3


def test_a_run_that_holds_the_server_fails_no_other(own):
    ended = run(own.model(name=None, timeout=1.5), [[1, 1], [-2, 4], [2, 2], [3, 3]], AB)
    assert list(ended.reasons) == [1]
    assert [ended.values[k]["y1"] for k in (0, 2, 3)] == [3, 6, 9]
    with pytest.raises(gosa.GosaError, match="A run that timed out may be holding it"):
        run(own.model(timeout=1, wait=0.1), [[1, 1], [-2, 600], [2, 2]], AB)


def test_a_server_that_is_down_fails_no_run_and_the_campaign_resumes(tmp_path):
    bridge, store = Bridge(tmp_path / "server"), tmp_path / "study.zarr"
    study = write_study(tmp_path, bridge.url, "wait = 0.2")
    assert command("check", study, "--no-run").exit_code == 0
    for words in (["check", study], ["run", study, "--cluster", "serial"]):
        ended = command(*words)
        assert ended.exit_code == 1 and f"{bridge.url} cannot be reached" in ended.stderr
    (bridge.folder / "last").touch()
    with bridge:
        assert "It was evaluating" in command("resume", store, "--cluster", "serial").stderr
    status = gosa.Campaign.open(store).status()
    assert (status.done, status.failed) == (5, 0)
    with bridge:
        assert gosa.Campaign.open(store).run(cluster="serial", progress=False).done == 16
    assert len(bridge.calls()) == 17
    assert_plane(store)


def test_runs_wait_for_a_restart_and_one_that_kills_the_server_fails(own):
    (own.folder / "last").touch()
    rows = [[k, 1] for k in range(7)] + [[-3, 0], [7, 1]]
    with ThreadPoolExecutor() as threads:
        work = threads.submit(run, own.model(wait=200), rows, AB)
        for _ in range(4):
            wait_for(lambda: own.process.poll() is not None)
            own.start()
    assert work.result().reasons == {7: "the server drops the connection during this run"}
    assert [values["y1"] for values in work.result().values.values()] == list(range(2, 10))


def test_a_busy_moved_or_silent_server_fails_no_run(own):
    for name, message in (("busy", "HTTP status 503"), ("moved", "status 307. Check the URL")):
        (own.folder / name).touch()
        with pytest.raises(gosa.GosaError, match=message):
            run(own.model(wait=0.2), [[1, 1]], AB)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        model = gosa.UmBridgeModel(f"http://127.0.0.1:{silent.getsockname()[1]}", timeout=1)
        with pytest.raises(gosa.GosaError, match="no answer within 5 s"):
            run(model, [[1, 1]], AB)


def test_a_password_is_sent_and_never_kept_or_shown(own, tmp_path, monkeypatch):
    (own.folder / "locked").touch()
    store = tmp_path / "study.zarr"
    study = write_study(tmp_path, own.url.replace("//", "//ada:wrong-sesame@"))
    refused = command("run", study, "--cluster", "serial")
    assert "refuses the login" in refused.stderr
    write_study(tmp_path, own.url.replace("//", "//ada:open%2Fsesame@"))
    shown = [refused, command("check", study), command("run", study, "--cluster", "serial")]
    assert "y = " in shown[1].stdout and shown[2].exit_code == 0
    campaign = gosa.Campaign.open(store)
    campaign.extend(n1=20)
    with pytest.raises(gosa.InputError, match="secret variable UMBRIDGE_AUTH"):
        campaign.run(cluster="serial")
    monkeypatch.setenv("UMBRIDGE_AUTH", "ada:open/sesame")
    assert campaign.run(cluster="serial", progress=False).done == 20
    assert files_with(tmp_path, "sesame") == [study]
    assert not any("sesame" in each.output for each in shown)


def test_tls_needs_a_trusted_certificate(tmp_path):
    pem, subject = tmp_path / "server.pem", "subjectAltName=IP:127.0.0.1"
    words = f"req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext {subject} -keyout -"
    pem.write_bytes(subprocess.check_output([need("openssl"), *words.split()]))
    with Bridge(tmp_path) as bridge:
        url = bridge.url.replace("http", "https")
        with pytest.raises(gosa.GosaError, match="not trusted.*SSL_CERT_FILE"):
            run(gosa.UmBridgeModel(url), [[1, 1]], AB)
        ended = run(gosa.UmBridgeModel(url, env={"SSL_CERT_FILE": pem}), [[1, 1]], AB)
    assert ended.values[0]["y1"] == 3


def test_what_changes_the_results_is_a_change_of_model(shared, tmp_path):
    study = write_study(tmp_path, shared.url)
    text = study.read_text()
    assert command("run", study, "--cluster", "serial").exit_code == 0
    for old, new, what in (
        ("scale = 1", "scale = 2", "the config differs"),
        ("name =", 'input = ["b", "a"]\nname =', "the order of the inputs differs"),
        ("y]\n[outputs.parts", "parts]\n[outputs.y", "the order of the outputs differs"),
    ):
        study.write_text(text.replace(old, new))
        assert what in command("run", study, "--cluster", "serial").stderr


@pytest.mark.slow
def test_the_service_calls_the_server_only_from_its_workers(tmp_path):
    bridge = Bridge(tmp_path / "server")
    study = write_study(tmp_path, bridge.url, "wait = 0.2")
    with Server(tmp_path / "root", "--workers", "1") as server:
        remote = server.client().submit(study)
        with pytest.raises(gosa.GosaError, match="cannot be reached"):
            remote.run(progress=False)
        with bridge:
            assert remote.run(progress=False).done == 16
        runs = remote.runs()
    np.testing.assert_allclose(runs.y, runs.inputs.values @ [1, 2])
