"""A real Dask Gateway on loopback, with its proxy and its backend of local processes."""

import os
import subprocess
import sys
from contextlib import suppress

import dask
import httpx
import pytest
from dask_gateway import Gateway

import gosa_dist as gosa
from tests.campaign.helpers import calls, write_study
from tests.clusters.helpers import assert_plane, command, files_with, table
from tests.support import ROOT, free_ports, wait_for

PASSWORD = "open-sesame-4711"
SETTINGS = """
from dask_gateway_server.options import Options, String

def commands(options):
    def start(role):
        path = f"PYTHONPATH={{options[role]}}"
        return ["env", path, {python!r}, "-m", f"distributed.cli.dask_{{role}}"]
    worker = ["--host", "127.0.0.1", "--no-nanny"]
    return {{"scheduler_cmd": start("scheduler"), "worker_cmd": start("worker") + worker}}

c.DaskGateway.address = "127.0.0.1:{private}"
c.Proxy.address = "127.0.0.1:{public}"
c.DaskGateway.backend_class = "dask_gateway_server.backends.local.UnsafeLocalBackend"
c.LocalBackend.clusters_directory = {folder!r}
c.SimpleAuthenticator.password = {password!r}
c.Backend.cluster_options = Options(
    String("scheduler", {root!r}), String("worker", {root!r}), handler=commands
)
"""


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """A cluster's options `scheduler` and `worker` stand for their images: where imports look."""
    folder, (private, public) = tmp_path_factory.mktemp("gateway"), free_ports(2)
    keys = {"python": sys.executable, "folder": str(folder), "root": str(ROOT)}
    text = SETTINGS.format(private=private, public=public, password=PASSWORD, **keys)
    (folder / "settings.py").write_text(text)
    words = [sys.executable, "-m", "dask_gateway_server", "--config", "settings.py"]
    with open(folder / "log", "w") as log:
        server = subprocess.Popen(words, cwd=folder, stdout=log, stderr=log)
    url = f"http://127.0.0.1:{public}"

    def is_up():
        assert server.poll() is None, (folder / "log").read_text()
        with suppress(httpx.TransportError):
            return httpx.get(f"{url}/api/health", trust_env=False).is_success

    try:
        wait_for(is_up)
        yield url
    finally:
        server.terminate()
        server.wait()


@pytest.fixture
def gateway(address):
    """The user's own handle. A test must leave no cluster running."""
    login = {"gateway.auth.kwargs": {"password": PASSWORD}, "gateway.http-client.proxy": False}
    with dask.config.set(login), Gateway(address) as gateway:
        yield gateway
        assert not gateway.list_clusters()
    gateway.close = lambda: None  # its destructor would fail on a second close


def study_on(gateway, folder, body="return a + 2 * b", **options):
    cluster = table(**{"class": "dask_gateway.GatewayCluster"}, workers=1)
    options = table(address=gateway.address, **options).replace("[cluster]", "[cluster.options]")
    return write_study(folder, body, design="n1 = 16", more=cluster + options)


def test_a_campaign_starts_a_cluster_outlives_a_worker_and_stops_it(gateway, tmp_path):
    body = (
        "if run == 5 and not os.path.exists('killed'):\n"
        "    open('killed', 'w').close()\n"
        "    import psutil\n"
        "    above = psutil.Process().parents()\n"
        "    next(p for p in above if 'distributed.cli.dask_worker' in p.cmdline()).kill()\n"
        "    time.sleep(60)\n"
        "return a + 2 * b"
    )
    ended = command("run", study_on(gateway, tmp_path, body))
    assert ended.exit_code == 0, ended.output
    assert_plane(tmp_path / "study.zarr")
    assert calls(tmp_path).count(5) == 2 and set(calls(tmp_path)) == set(range(16))
    assert not files_with(tmp_path, PASSWORD)


def test_a_cluster_that_is_handed_in_is_left_running(gateway, tmp_path):
    inputs = {name: {"dist": "uniform", "low": 0, "high": 1} for name in "ab"}
    campaign = gosa.Campaign.create(
        tmp_path / "s.zarr", inputs=inputs, model=lambda a, b: a + 2 * b, design={"n1": 8}
    )
    with gateway.new_cluster() as cluster:
        cluster.scale(1)
        assert campaign.run(cluster, progress=False).done == 8
        assert [report.name for report in gateway.list_clusters()] == [cluster.name]
    cluster.gateway.close = lambda: None
    assert_plane(tmp_path / "s.zarr")


@pytest.mark.parametrize("role", ["scheduler", "worker"])
def test_an_image_without_the_package_stops_the_campaign(gateway, tmp_path, role):
    (tmp_path / "stock").mkdir()
    (tmp_path / "stock/gosa_dist.py").write_text(
        "raise ModuleNotFoundError(\"No module named 'gosa_dist'\", name='gosa_dist')"
    )
    ended = command("run", study_on(gateway, tmp_path, **{role: os.fspath(tmp_path / "stock")}))
    assert ended.exit_code == 1
    assert f"Dask {role} cannot import gosa-dist" in ended.stderr and "image" in ended.stderr
    assert gosa.Campaign.open(tmp_path / "study.zarr").status().failed == 0


def test_a_wrong_option_or_password_is_named(gateway, tmp_path):
    ended = command("run", study_on(gateway, tmp_path, imgae="sim:1"))
    assert "did not start" in ended.stderr and "imgae" in ended.stderr
    with dask.config.set({"gateway.auth.kwargs": {"password": "wrong-sesame"}}):
        ended = command("run", study_on(gateway, tmp_path))
    assert "401" in ended.stderr and "sesame" not in ended.stderr
