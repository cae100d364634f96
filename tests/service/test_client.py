"""A handle does what a local campaign does."""

import inspect
import json
import shutil
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import gosa_dist as gosa
from gosa_dist._cli.app import app
from gosa_dist._service import connection, datasets
from tests.service.serving import TOKEN, Study, outcome
from tests.support import is_gone, wait_for

pytestmark = pytest.mark.filterwarnings("ignore::gosa_dist.GosaWarning")


@pytest.fixture(scope="module")
def copy(finished, tmp_path_factory):
    return finished.download(tmp_path_factory.mktemp("copy") / "copy.zarr")


@pytest.mark.parametrize(
    "asked",
    [
        {"goals": ["mean", gosa.Quantile(0.1 + 0.2), "exceedance:99"], "method": "nested"},
        {"goals": gosa.Density(0.5), "method": "sample", "first": 128, "seed": 3},
        {"goals": gosa.Loss(lambda y, t: abs(y - t), name="mean"), "method": "paper"},
    ],
)
def test_indices_and_warnings_are_those_of_the_store(finished, copy, asked):
    remote, remote_warnings = outcome(lambda: finished.indices(**asked))
    local, local_warnings = outcome(lambda: copy.indices(**asked))
    xr.testing.assert_identical(remote, local)
    assert remote.dtypes == local.dtypes and remote_warnings == local_warnings


@pytest.mark.parametrize(
    "asked",
    [{"goals": "quantil:0.5"}, {"goals": []}, {"goals": [3]}, {"output": "z"}, {"method": "best"}],
)
def test_errors_are_those_of_the_store(finished, copy, asked):
    remote = outcome(lambda: finished.indices(**asked))
    assert remote == outcome(lambda: copy.indices(**asked)) and remote[0][0] is gosa.InputError


def test_a_handle_has_each_verb_of_a_campaign_with_its_arguments(finished, copy):
    def arguments(verb):
        return [(p.name, p.kind, p.default) for p in inspect.signature(verb).parameters.values()]

    makers = {"create", "from_study", "open"}
    for name in {name for name in dir(copy) if name[0] != "_"} - makers - {"store"}:
        remote, local = getattr(finished, name), getattr(copy, name)
        if callable(local):
            assert arguments(remote)[: len(arguments(local))] == arguments(local), name
        else:
            assert remote == local
    with pytest.raises(gosa.InputError, match="Leave out scheduler"):
        finished.indices(scheduler="threads")


def test_the_other_verbs_read_the_same_campaign(finished, copy, tmp_path):
    assert dict(finished.status()) == dict(finished.status(verify=True)) == dict(copy.status())
    assert finished.name == "débit d'eau" and finished.cancel().state == "finished"
    runs = finished.runs()
    np.testing.assert_allclose(runs.y, runs.inputs.values @ [1, 2])
    xr.testing.assert_identical(
        finished.features("mean", method="sample"), copy.features("mean", method="sample")
    )
    finished.export(tmp_path / "runs.csv")
    assert len((tmp_path / "runs.csv").read_text().splitlines()) == 1 + copy.status().total
    with pytest.raises(gosa.InputError, match="give a new name"):
        finished.download(copy.store)


def test_a_dataset_keeps_every_bit_through_strict_json():
    values = np.array([[np.nan, np.inf, -0.0], [5e-324, 0.1 + 0.2, -1e308]])
    dataset = xr.Dataset(
        {"v": (("goal", "t"), values), "note": ("goal", ["", "é\n"]), "n": ((), 3)},
        {"goal": ["mean", "débit"], "t": np.arange(3)},
        {"runs_used": np.int64(3), "output": "y"},
    )
    back = datasets.decode(json.loads(json.dumps(datasets.encode(dataset), allow_nan=False)))
    xr.testing.assert_identical(back, dataset)
    assert back.v.values.tobytes() == values.tobytes() and back.goal.dtype == dataset.goal.dtype


def test_cancel_resume_and_extend_make_each_run_once(server, tmp_path):
    study = Study(tmp_path, hold=[20, 40])
    campaign = server.client().submit(study.path)
    study.reach(20)
    with pytest.raises(TimeoutError, match="Stopped waiting"):
        campaign.wait(0, progress=False)
    with pytest.raises(gosa.InputError, match="number of seconds"):
        campaign.wait("10m")
    status = campaign.cancel()
    assert (status.state, status.done) == ("cancelled", 20) and not server.children("driver")

    study.release(20)
    campaign.resume()
    wait_for(lambda: campaign.status().done == 40)
    assert campaign.download(tmp_path / "midway.zarr").status(verify=True).done == 40
    status = campaign.extend(n1=np.int64(96)).status()
    assert (status.state, status.total, status.pending) == ("running", 96, 56)
    for changes, words in [({"n1": 80}, "cannot shrink"), ({"n1": 5001}, "limit of 5,000")]:
        with pytest.raises(gosa.InputError, match=words):
            campaign.extend(**changes)
    study.release(40)
    assert campaign.wait(progress=False).done == 96

    assert campaign.extend(n1=128, run=False).status().state == "stopped"
    with pytest.raises(gosa.InputError, match="already has 128 runs"):
        campaign.resume(precision=0.01, max_runs=100)
    with pytest.raises(gosa.InputError, match="needs conditional runs"):
        campaign.resume(method="nested")
    with pytest.warns(gosa.GosaWarning, match="budget of 256 runs ended"):
        campaign.run(precision=1e-6, max_runs=256, method="sample", progress=False)
    assert study.calls() == list(range(256))


def test_a_bad_model_stops_its_own_campaign_and_failed_runs_can_be_retried(server, tmp_path):
    model = "import os\ndef simulate(a, b):\n    if os.path.exists(os.environ['HERE'] + '/bad'):\n"
    study = Study(tmp_path, model=model + "        os._exit(7)\n    return a")
    (tmp_path / "bad").touch()
    campaign = server.client().submit(study.path)
    with pytest.raises(gosa.GosaError, match="failed") as stop:
        campaign.wait(progress=False)
    status = campaign.status()
    assert (status.state, status.note, status.done) == ("error", str(stop.value), 0)
    assert status.failures[0]["count"] == status.failed > 0
    (tmp_path / "bad").unlink()
    status = campaign.run(retry_failed=True, progress=False)
    assert (status.state, status.done, status.note) == ("finished", 64, "")


def test_every_file_that_a_study_names_travels(server, tmp_path):
    folder = tmp_path / "project" / "study"
    (folder / "data").mkdir(parents=True)
    (folder.parent / "inputs.txt").write_text("a 0 1\nb 0 1\n")
    (folder.parent / "in.tmpl").write_text("{{ a }} {{ b }}\n")
    (folder / "data" / 'the "débit"').write_text("10\n")
    (folder / "linked").write_text("100\n")
    script = "cat in data/* linked | awk '{ y += $1 + $2 } END { printf \"y=%.17g\", y }'"
    (folder / "sum").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "sum").chmod(0o755)
    (folder / "study.toml").write_text(
        'inputs = "../inputs.txt"\ndesign = { n1 = 4 }\noutputs.y.regex = "y=(.+)"\n[model]\n'
        'command = ["./sum"]\ntemplates = { in = "../in.tmpl" }\nfiles = ["data"]\n'
        'links = ["linked"]'
    )
    (folder / "sum").rename(folder / "unbuilt")
    with pytest.raises(gosa.InputError, match=r"\./sum is not among the study's files"):
        server.client().submit(folder / "study.toml")
    (folder / "unbuilt").rename(folder / "sum")
    campaign = server.client().submit(folder / "study.toml", name="named")
    shutil.rmtree(folder.parent)
    campaign.wait(progress=False)
    runs = campaign.runs()
    np.testing.assert_allclose(runs.y, 110 + runs.inputs.sum("input"))


@contextmanager
def losing_replies(server, lose):
    """Give the URL of a proxy that passes requests on, and drops replies while `lose` has items."""

    def pass_on(source, sink):
        with suppress(OSError):
            while data := source.recv(2**16):
                sink.sendall(data)

    def serve():
        with suppress(OSError):
            while True:
                near = listener.accept()[0]
                with near, socket.create_connection(("127.0.0.1", server.port)) as far:
                    threading.Thread(target=pass_on, args=(near, far), daemon=True).start()
                    if lose:
                        far.recv(1)
                        lose.pop()
                    else:
                        pass_on(far, near)
                    near.shutdown(socket.SHUT_RDWR)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"


def test_a_submit_whose_reply_is_lost_makes_one_campaign(server, tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "_PAUSES", (0,))
    study, before = Study(tmp_path, hold=[0]), len(server.client().campaigns())
    with losing_replies(server, [1, 2, 3]) as url:
        with pytest.raises(gosa.GosaError, match="does not answer"):
            gosa.Client(url, TOKEN).submit(study.path)
        campaign = gosa.Client(url, TOKEN).submit(study.path)
        assert len(server.client().campaigns()) == before + 1
        another = server.client().submit(study.path)
    assert another.id != campaign.id
    for id in (campaign.id, another.id):
        server.client().open(id).cancel()


def test_one_key_gives_one_campaign_even_at_once(server, tmp_path):
    study, client = Study(tmp_path, hold=[0]), server.client()
    request = {"content": study.archive(), "headers": {"Idempotency-Key": "nightly"}}
    with ThreadPoolExecutor() as threads:
        replies = list(threads.map(lambda _: server.ask("POST", **request), range(3)))
    assert sorted(reply.status_code for reply in replies) == [200, 200, 201]
    (id,) = {reply.json()["id"] for reply in replies}
    with pytest.raises(gosa.InputError, match=f"made the campaign {id} from other files"):
        client.submit(Study(tmp_path, n1=32).path, key="nightly")

    (driver,) = server.children("driver")
    (server.root / "campaigns" / id).rename(tmp_path / "removed")
    wait_for(lambda: is_gone(driver))
    assert id not in [campaign.id for campaign in client.campaigns()]


def test_the_command_line_takes_a_url_or_an_id(server, finished, copy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words, code=0, **env):
        result = CliRunner().invoke(app, list(map(str, words)), env={"GOSA_TOKEN": TOKEN, **env})
        assert result.exit_code == code, result.output
        return result

    asked = ("--format", "json", "--goal", "mean", "--method", "sample")
    rows = json.loads(run("indices", finished.url, *asked).stdout)
    assert rows == json.loads(run("indices", copy.store, *asked, GOSA_SERVER=server.url).stdout)
    assert rows == server.ask("GET", f"/{finished.id}/indices?method=sample").json()["rows"]
    first_order = [row["estimate"] for row in rows if row["kind"] == "first_order"]
    assert first_order == pytest.approx([0.2, 0.8], abs=0.05)
    assert "Finished" in run("status", finished.id, GOSA_SERVER=server.url).stdout
    run("download", finished.id, "--server", server.url)
    assert gosa.Campaign.open(f"{finished.id}.zarr").status().pending == 0

    study = Study(tmp_path / "study", n1=8, hold=[0])
    id = run("submit", study.path, "--server", server.url).stdout.strip()
    assert "Cancelled" in run("cancel", id, GOSA_SERVER=server.url).stdout
    added = run("extend", id, "--n1", 32, "--no-run", GOSA_SERVER=server.url)
    assert "32 runs to make" in added.stderr
    study.release(0)
    assert len(json.loads(run("resume", id, *asked, GOSA_SERVER=server.url).stdout)) == 2
    run("report", id, "--method", "sample", GOSA_SERVER=server.url)
    assert "<html" in (tmp_path / f"{id}-report.html").read_text()

    assert "no campaign 'nope'" in run("status", "nope", "--server", server.url, code=2).stderr
    assert "own cluster" in run("resume", finished.url, "--workers", 4, code=2).stderr
    assert "refuses this token" in run("status", finished.url, code=1, GOSA_TOKEN="no").stderr
    assert "not speak TLS" in run("status", finished.url.replace(":", "s:", 1), code=1).stderr
    assert "names no campaign" in run("status", server.url, code=2).stderr
    assert "no campaign on a service" in run("download", copy.store, code=2).stderr


@pytest.mark.parametrize("url", [None, "127.0.0.1:8780", "http://", "http://me:pw@127.0.0.1"])
def test_a_bad_address_is_refused(url):
    with pytest.raises(gosa.InputError, match="URL") as refusal:
        gosa.Client(url)
    assert "pw" not in str(refusal.value)


def test_measurements_travel_and_shapley_extends(server, tmp_path):
    (tmp_path / "survey.csv").write_text("a,b,c\n1,1,5\n2,3,1\n2,2,2\n4,2.5,7\n5,6,3\n")
    (tmp_path / "work").mkdir()
    (tmp_path / "work/model.py").write_text("def f(both, c, d):\n    return both + c + d\n")
    (tmp_path / "work/study.toml").write_text(
        "[inputs]\n"
        + "".join(f'{name} = {{ dist = "empirical", file = "../survey.csv" }}\n' for name in "abc")
        + 'd = { dist = "uniform", low = 0, high = 1 }\nboth = { formula = "a + b" }\n'
        '[[correlations]]\nbetween = ["a", "b"]\nfile = "../survey.csv"\n'
        '[model]\npython = "model.py:f"\n[design]\nn1 = 8\nn2 = 2\npoints = 1\n'
    )
    campaign = server.client().submit(tmp_path / "work/study.toml")
    (tmp_path / "survey.csv").unlink()
    campaign.extend(shapley=True).wait(progress=False)
    assert campaign.design.shapley and campaign.status().done == 8 + 2 * 14
    runs = campaign.runs()
    assert runs["y"].values == pytest.approx(runs["inputs"].values.sum(axis=1))


@pytest.fixture(scope="module")
def dependent(server, tmp_path_factory):
    """y = a + 2 k, with a correlation, measurements, a formula, labels and a title."""
    folder = tmp_path_factory.mktemp("dependent")
    (folder / "survey.csv").write_text("k\n1\n2\n2\n3\n")
    (folder / "model.py").write_text("def f(a, twice):\n    return a + twice\n")
    (folder / "study.toml").write_text(
        'title = "Dyke"\n[inputs]\na = { dist = "uniform", low = 0, high = 1, label = "débit" }\n'
        'k = { dist = "empirical", file = "survey.csv" }\ntwice = { formula = "2 * k" }\n'
        '[[correlations]]\nbetween = ["a", "k"]\nspearman = 0.5\n'
        '[model]\npython = "model.py:f"\n[outputs.y]\nunit = "m"\n[design]\nn1 = 32\n'
    )
    campaign = server.client().submit(folder / "study.toml")
    campaign.wait(progress=False)
    return campaign


@pytest.mark.slow
def test_kinds_labels_and_diagnostics_travel(server, dependent, tmp_path):
    asked = {"goals": ["mean", "quantile:0.9999"], "total": True, "shapley": True}
    remote = dependent.indices(**asked)
    local = dependent.download(tmp_path / "copy.zarr").indices(**asked)
    xr.testing.assert_allclose(
        remote[["shapley", "total_order"]], local[["shapley", "total_order"]]
    )
    codes = [[(d.goal, d.code) for d in gosa.diagnostics(each)] for each in (remote, local)]
    assert codes[0] == codes[1] and ("quantile:0.9999", "feature_unsupported") in codes[0]
    assert remote.input_label.values.tolist() == ["débit", ""] and remote.attrs == local.attrs
    assert server.ask("GET", f"/{dependent.id}").json()["title"] == "Dyke"
    for query, kinds in [("", ["first_order"]), ("shapley=1&feature=1", ["shapley", "feature"])]:
        rows = server.ask("GET", f"/{dependent.id}/indices?{query}").json()["rows"]
        assert {row["kind"] for row in rows} == {"first_order", *kinds}
    html = dependent.report(total=True)
    assert all(words in html for words in ("<h1>Dyke", ">Shapley effect<", ">Total-order index<"))
    assert not dependent.design.total


def test_the_emulator_predicts_through_the_handle_and_the_route(server, dependent):
    x = {"a": [0.5, 2], "k": [2, 2]}
    found, warned = outcome(lambda: dependent.emulator().predict(x))
    assert found.prediction[0] == pytest.approx(4.5, abs=0.01) and "outside" in warned[0]
    reply = server.ask("POST", f"/{dependent.id}/predict", json={"x": x}).json()
    assert [row["estimate"] for row in reply["rows"]] == pytest.approx(found.prediction.values)
    assert [row["outside"] for row in reply["rows"]] == [False, True]
    assert reply["warnings"] == warned
    for wrong, words in [({"a": [1]}, "Check k"), ({**x, "k": [2]}, "differ in length")]:
        reply = server.ask("POST", f"/{dependent.id}/predict", json={"x": wrong})
        assert reply.status_code == 400 and words in reply.json()["detail"]
