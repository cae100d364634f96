"""Clusters that the driver starts from a class, and the local one: closed, and gone afterwards."""

import asyncio
import json
import logging
import os
import signal
import sys
import threading
from contextlib import closing, suppress
from pathlib import Path

import asyncssh
import dask
import httpx
import psutil
import pytest
from distributed import Client, LocalCluster, Security

import gosa_dist as gosa
from gosa_dist._engine.clusters import read_cluster
from tests.campaign.helpers import write_study
from tests.clusters.helpers import (
    assert_closed,
    assert_plane,
    command,
    files_with,
    listeners,
    table,
)
from tests.support import is_gone, wait_for

SECRET = "open-sesame-4711"
LOCAL = {"n_workers": 0, "threads_per_worker": 1, "host": "127.0.0.1"}


class Cloud(LocalCluster):
    """Wants a token, and repeats a wrong one in its error, as libraries do."""

    def __init__(self, token, **options):
        if token != SECRET:
            raise PermissionError(f"the token {token!r} is not valid")
        super().__init__(**LOCAL, processes=False, **options)


def Plain(size=1):
    """Has no way to take keys."""
    return LocalCluster(**LOCAL, dashboard_address="127.0.0.1:0")


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.setitem(sys.modules, "site_clusters", sys.modules[__name__])


@pytest.mark.parametrize(
    "keys", [{"kind": "local"}, {"class": "distributed.LocalCluster", "options": LOCAL}]
)
def test_only_the_holder_of_the_keys_gets_in(keys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = set(listeners(psutil.Process()))
    with closing(read_cluster(keys | {"workers": 1}).open(tmp_path, 10)) as pool:
        pool.client.wait_for_workers(1)
        worker = psutil.Process(*pool.client.run(os.getpid).values())
        assert_closed(worker)
        assert {found.ip for found in set(listeners(psutil.Process())) - before} == {"127.0.0.1"}
        address = pool.client.scheduler.address
        assert address.startswith("tls://")
        with pytest.raises((OSError, RuntimeError)):
            Client(address, security=Security.temporary(), timeout=1, set_as_default=False)
        assert not files_with(tmp_path, "PRIVATE KEY")
    wait_for(lambda: is_gone(worker))
    wait_for(lambda: set(listeners(psutil.Process())) <= before)


@pytest.mark.parametrize("asked", [False, True])
@pytest.mark.parametrize("kind", ["local", "class"])
def test_the_scheduler_serves_pages_only_when_asked(kind, asked, tmp_path):
    keys = {"workers": 1, "dashboard": "127.0.0.1:0" if asked else None}
    if kind == "class":
        page = {"dashboard_address": "127.0.0.1:0"} if asked else {}
        keys = {"class": "distributed.LocalCluster", "options": LOCAL | page}
    with closing(read_cluster(keys).open(tmp_path, 1)) as pool:
        port = pool.client.scheduler_info()["services"]["dashboard"]
        page = httpx.get(f"http://127.0.0.1:{port}/json/counts.json", trust_env=False, timeout=60)
    assert page.status_code == (200 if asked else 404)


def test_credentials_reach_neither_the_store_nor_a_message(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    study = write_study(tmp_path, design="n1 = 8")
    text = study.read_text() + table(**{"class": "site_clusters.Cloud"}, workers=1)
    study.write_text(f'{text}[cluster.options]\ntoken = "{SECRET}-old"\n')
    checked, refused = command("check", study, "--no-run"), command("run", study)
    assert "with the options token" in checked.stdout
    assert refused.exit_code == 1 and "the token '<options.token>' is not valid" in refused.stderr
    # A resume reads the options from the study file, as the store has none.
    study.write_text(study.read_text().replace("-old", ""))
    assert gosa.Campaign.open(tmp_path / "study.zarr").run(progress=False).done == 8
    assert_plane(tmp_path / "study.zarr")
    assert files_with(tmp_path, SECRET) == [study]
    study.unlink()
    lost = command("resume", tmp_path / "study.zarr")
    assert "does not keep the cluster's options" in lost.stderr
    assert SECRET not in checked.output + refused.output + lost.output + caplog.text


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"class": "no_such_package.Cluster"}, "no_such_package does not load"),
        ({"class": "distributed.LocalClustre"}, "Did you mean 'LocalCluster'"),
        ({"class": "LocalCluster"}, "expected an import path"),
        ({"class": "site_clusters.Plain", "options": {"sise": 2}}, "Did you mean 'size'"),
        ({"class": "site_clusters.Plain"}, "no TLS that gosa-dist can turn on.*tls = false"),
        ({"class": "site_clusters.Cloud", "options": {"token": "${UNSET}"}}, "UNSET is not set"),
        ({"class": "site_clusters.Cloud", "options": SECRET}, "expected a table"),
        ({"class": "distributed.SSHCluster", "workers": 2}, "a worker on each of its hosts"),
        ({"address": f"tls://me:{SECRET}@127.0.0.1:1"}, "must not hold a user or password"),
        ({"address": "tls://127.0.0.1:1", "tls_key": f"-----BEGIN {SECRET}"}, "not its content"),
        ({"address": "tls://127.0.0.1:1", "workers": 2}, "Scale that"),
        ({"scheduler_file": "none.json"}, "Start the scheduler"),
    ],
)
def test_a_mistake_names_the_fix_and_no_secret(keys, message, tmp_path):
    with pytest.raises(gosa.InputError, match=message) as caught:
        read_cluster(keys, tmp_path).open(tmp_path, 1)
    assert SECRET not in str(caught.value)


def test_a_class_without_tls_runs_when_asked_to(tmp_path):
    cluster = read_cluster({"class": "site_clusters.Plain", "tls": False})
    with closing(cluster.open(tmp_path, 1)) as pool:
        assert pool.client.scheduler.address.startswith("tcp://127.0.0.1:")
        assert "set workers in [cluster]" in pool.follow(1, None)


@pytest.fixture
def sshd(tmp_path):
    """An SSH server on loopback. Gives its login, and the processes and commands that it ran."""
    key, started = asyncssh.generate_private_key("ssh-ed25519"), {}

    class Door(asyncssh.SSHServer):
        def password_auth_supported(self):
            return True

        def validate_password(self, username, password):
            return password == SECRET

    async def shell(session):
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], asyncio.subprocess.PIPE)
        child = await asyncio.create_subprocess_exec("bash", "-c", session.command, **pipes)
        started[child] = session.command

        async def feed():
            with suppress(OSError, asyncssh.Error):
                try:
                    while data := await session.stdin.read(4096):
                        child.stdin.write(data)
                except asyncssh.SignalReceived as sent:
                    child.send_signal(signal.Signals[f"SIG{sent.signal}"])
            child.stdin.close()

        async def copy(source, target):
            while data := await source.read(4096):
                with suppress(OSError):
                    target.write(data)

        feeding = asyncio.create_task(feed())
        await asyncio.gather(copy(child.stdout, session.stdout), copy(child.stderr, session.stderr))
        session.exit(await child.wait() % 256)
        feeding.cancel()

    async def listen():
        options = {"server_host_keys": [key], "process_factory": shell, "encoding": None}
        return await asyncssh.listen("127.0.0.1", 0, server_factory=Door, **options)

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(listen())
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    port, hosts = server.get_port(), tmp_path / "known_hosts"
    hosts.write_bytes(f"[127.0.0.1]:{port} ".encode() + key.export_public_key())
    login = {"port": port, "known_hosts": str(hosts), "config": [], "public_key_auth": False}
    yield login | {"agent_path": ""}, started
    for child in started:
        with suppress(ProcessLookupError):
            child.kill()
    loop.call_soon_threadsafe(server.close)
    loop.call_soon_threadsafe(loop.stop)
    thread.join()


def test_ssh_hosts_get_keys_that_no_command_line_shows(sshd, tmp_path, monkeypatch):
    login, started = sshd
    monkeypatch.setenv("SSH_PASSWORD", SECRET)
    options = {
        "hosts": ["127.0.0.1", "127.0.0.1"],
        "connect_options": login | {"password": "${SSH_PASSWORD}"},
        "scheduler_options": {"host": "127.0.0.1", "port": 0},
        "worker_options": {"host": "127.0.0.1", "nthreads": 1},
        "worker_class": "distributed.Worker",
    }
    cluster = read_cluster({"class": "distributed.SSHCluster", "options": options})
    with closing(cluster.open(tmp_path, 1)) as pool:
        keys = Path(dask.config.get("distributed.comm.tls.ca-file"))
        assert (keys.stat().st_mode | keys.parent.stat().st_mode) & 0o077 == 0
        pool.client.wait_for_workers(1)
        members = [pool.client.run_on_scheduler(os.getpid), *pool.client.run(os.getpid).values()]
        for member in map(psutil.Process, members):
            assert_closed(member)
            settings = dask.config.deserialize(member.environ()["DASK_INTERNAL_INHERIT_CONFIG"])
            assert "PRIVATE KEY" not in json.dumps(settings)
    assert not any(SECRET in line or "BEGIN" in line for line in started.values())
    assert not keys.parent.exists()
    assert dask.config.get("distributed.comm.tls.ca-file") is None
    wait_for(lambda: all(child.returncode is not None for child in started))
