"""The files in deploy/. No container runs here, so their commands run as plain processes."""

import json
import os
import re
import shutil
import subprocess
from contextlib import ExitStack

import psutil
import pytest
import typer
import yaml
from distributed.cli import dask_scheduler, dask_worker

import gosa_dist as gosa
from gosa_dist._cli.app import app
from gosa_dist._engine.clusters.existing import Existing
from tests.campaign.helpers import make, write_study
from tests.clusters.helpers import assert_plane, done, listeners, note, table, while_running
from tests.support import ROOT, free_ports, need

DEPLOY = ROOT / "deploy"
MANIFESTS = sorted(DEPLOY.glob("kubernetes/*.yaml"))
UNIT = (DEPLOY / "systemd/gosa.service").read_text()
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
OBJECTS = {
    (item["kind"], item["metadata"]["name"]): item
    for path in MANIFESTS
    for item in yaml.safe_load_all(path.read_text())
}
PODS = [item["spec"]["template"] for item in OBJECTS.values() if "template" in item.get("spec", {})]
CONTAINERS = {box["name"]: box for pod in PODS for box in pod["spec"]["containers"]}
TLS = OBJECTS["ConfigMap", "gosa-tls"]["data"]


def validate(program, *arguments):
    done = subprocess.run([need(program), *arguments], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_the_dockerfile_is_valid_and_copies_what_exists():
    assert not validate("hadolint", DEPLOY / "Dockerfile")
    lines = re.findall(r"(?m)^COPY (.*) \S+$", (DEPLOY / "Dockerfile").read_text())
    let_in = (DEPLOY / "Dockerfile.dockerignore").read_text().split()
    assert all((ROOT / name).exists() and f"!{name}" in let_in for name in " ".join(lines).split())


def test_the_compose_file_is_valid():
    schema = "--builtin-schema=vendor.compose-spec"
    assert "ok" in validate("check-jsonschema", schema, DEPLOY / "compose.yaml")


def test_the_manifests_are_valid_and_name_each_other():
    assert validate("kubernetes-validate", "--strict", *MANIFESTS).count("passed") == len(OBJECTS)
    for (kind, _), item in OBJECTS.items():
        if kind == "Service":
            labels, (port,) = item["spec"]["selector"], item["spec"]["ports"]
            (pod,) = (pod for pod in PODS if pod.get("metadata", {}).get("labels") == labels)
            assert pod["spec"]["containers"][0]["ports"] == [{"containerPort": port["port"]}]
    for pod in (pod["spec"] for pod in PODS):
        mounts = pod["containers"][0]["volumeMounts"]
        assert [mount["name"] for mount in mounts] == [volume["name"] for volume in pod["volumes"]]
        for claim in filter(None, (v.get("persistentVolumeClaim") for v in pod["volumes"])):
            assert ("PersistentVolumeClaim", claim["claimName"]) in OBJECTS


def test_the_systemd_unit_is_valid(tmp_path):
    (tmp_path / "gosa.service").write_text(UNIT.replace("/opt/gosa/bin/gosa", need("gosa")))
    assert "gosa.service" not in validate("systemd-analyze", "verify", tmp_path / "gosa.service")


@pytest.mark.parametrize("name", CONTAINERS)
def test_compose_and_kubernetes_run_the_same(name):
    box, service = CONTAINERS[name], COMPOSE[name]
    words = [re.sub(r"\$\{\w+:-(.*)\}", r"\1", word) for word in service["command"]]
    assert words == [word.replace("gosa-scheduler", "scheduler") for word in box["args"]]
    assert box["image"] == service["image"] == f"gosa-dist:{gosa.__version__}"
    assert (
        service["environment"] == TLS and {"configMapRef": {"name": "gosa-tls"}} in box["envFrom"]
    )


@pytest.mark.parametrize(
    "words",
    [*(box["args"] for box in CONTAINERS.values()), re.search("ExecStart=(.*)", UNIT)[1].split()],
    ids=[*CONTAINERS, "systemd"],
)
def test_commands_and_flags_exist(words):
    program, name, *arguments = words
    commands = {"scheduler": dask_scheduler.main, "worker": dask_worker.main}
    commands = commands if program == "dask" else typer.main.get_command(app).commands
    given = commands[name].make_context(name, arguments).params  # raises on an unknown flag
    assert not given.get("preload_argv")  # where Dask would put one


def mount(volume, source):
    """Lay a folder out as Kubernetes does a ConfigMap: links into a folder of a new name."""
    shutil.rmtree(volume, ignore_errors=True)
    real = shutil.copytree(source, volume / f"..{os.urandom(4).hex()}")
    (volume / "..data").symlink_to(real.name)
    for path in source.iterdir():
        (volume / path.name).symlink_to(f"..data/{path.name}")


def test_the_job_resumes_on_workers_that_share_no_folder(tmp_path, monkeypatch):
    """Also the test of a running scheduler with TLS, by its address and by its file."""
    (port,), store, gate = free_ports(1), tmp_path / "data/study.zarr", tmp_path / "gate"
    source, volume = tmp_path / "source", tmp_path / "study"
    for name in ("keys", "data", "source"):
        (tmp_path / name).mkdir()
    write_study(source, design="n1 = 16", model='files = ["slope.txt"]')
    (source / "slope.txt").write_text("2")
    (source / "helper.py").write_text("def slope(): return float(open('slope.txt').read())")
    (source / "model.py").write_text(
        "import os, time, helper\ndef simulate(a, b, run):\n"
        f"    while run > 3 and not os.path.exists({str(gate)!r}): time.sleep(0.1)\n"
        "    return a + helper.slope() * b\n"
    )

    def here(text):
        text = re.sub(r"(0\.0\.0\.0|gosa-scheduler):8786", f"127.0.0.1:{port}", text)
        return re.sub(r"(?<![\w/])/(keys|data|study)/", rf"{tmp_path}/\1/", text).replace(
            ":8787", ":0"
        )

    def start(name, *more):
        program, *words = map(here, CONTAINERS[name]["args"])
        env = os.environ | {key: here(value) for key, value in TLS.items()}
        process = psutil.Popen([need(program), *words, *more], env=env, cwd=tmp_path / "data")
        stack.enter_context(process)
        stack.callback(lambda: process.poll() is None and process.kill())
        return process

    need("openssl")
    validate(*map(here, COMPOSE["keys"]["command"]))
    with ExitStack() as stack:
        mount(volume, source)
        scheduler = start("scheduler", f"--scheduler-file={tmp_path}/scheduler.json")
        job = start("campaign")
        while_running(job, lambda: note(store) == "waiting for workers")
        shutil.rmtree(volume)
        worker = start("worker", "--host=127.0.0.1")
        while_running(job, lambda: done(store) == 4)
        assert {found.ip for found in listeners(worker) + listeners(scheduler)} == {"127.0.0.1"}
        job.terminate()
        assert job.wait() == 130

        gate.touch()
        mount(volume, source)
        campaign = gosa.Campaign.from_study(volume / "study.toml", store)
        address = json.loads((tmp_path / "scheduler.json").read_text())["address"]
        with pytest.raises(gosa.GosaError, match="Cannot reach the Dask scheduler.*TLS"):
            campaign.run(address, progress=False)
        keys = {
            "tls_ca_file": "keys/tls.crt",
            "tls_cert": "keys/tls.crt",
            "tls_key": "keys/tls.key",
        }
        (tmp_path / "site.toml").write_text(table(scheduler_file="scheduler.json", **keys))
        assert campaign.run(tmp_path / "site.toml", progress=False).done == 16
        assert_plane(store)

        # A command and its template, whose folder goes once the driver has read it.
        (source / "in.txt").write_text("y = {{ a }}")
        model = gosa.CommandModel(
            ["cat", "out.txt"], {"out.txt": "in.txt"}, {"y": r"y = (\S+)"}, folder=source
        )
        monkeypatch.setattr(Existing, "check_machine", lambda _: shutil.rmtree(source))
        other = make(tmp_path / "command.zarr", model, n1=4)
        other.run(tmp_path / "site.toml", progress=False)
        assert not source.exists()
        assert other.runs().y.values.tolist() == other.runs().inputs.values[:, 0].tolist()
        assert scheduler.poll() is None and worker.poll() is None
