"""The token, uploads, limits, and what the server keeps apart from its users' code."""

import datetime
import http.client
import ipaddress
import json
import re
import shutil
import stat
import zipfile
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

import gosa_dist as gosa
from gosa_dist._service import limits, schemas
from gosa_dist._service.access import take_token
from gosa_dist._service.app import make_app
from tests.service.serving import TOKEN, Server, Study, zipped
from tests.support import is_gone, wait_for

PUBLIC = {"/", "/page.css", "/page.js", "/docs", "/openapi.json", "/health"}


def every_route():
    app = make_app("")
    listed = [(m, path) for path, methods in app.openapi()["paths"].items() for m in methods]
    plain = [(m, each.path) for each in app.routes for m in getattr(each, "methods", ())]
    return sorted({(method.upper(), path) for method, path in listed + plain})


def test_every_route_is_tried_without_the_token(server, finished):
    routes = every_route()
    assert {path for _, path in routes} > PUBLIC and len(routes) >= len(PUBLIC) + 9
    wrong = [None, "Bearer", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", f"Basic {TOKEN}", TOKEN]
    with httpx.Client(base_url=server.url, trust_env=False) as web:
        for method, path in routes:
            for header in wrong:
                headers = {"Authorization": header} if header else {}
                reply = web.request(method, path.format(id=finished.id, run=0), headers=headers)
                assert reply.status_code == (200 if path in PUBLIC else 401), (method, path)
                assert finished.id not in reply.text and TOKEN not in reply.text
                assert not re.search(r"""(src|href)=["']?(https?:)?//|@import""", reply.text)
    with pytest.raises(gosa.GosaError, match="needs a token"):
        gosa.Client(server.url).campaigns()


def test_replies_are_as_the_openapi_document_says(server, finished):
    summary = server.ask("GET", f"/{finished.id}").json()
    assert schemas.Campaign(**summary).model_dump() == summary
    assert summary in server.ask("GET").json()
    page = httpx.get(f"{server.url}/docs", trust_env=False).text
    assert all(f"{m} {path}" in page for m, path in every_route() if path not in PUBLIC)


def test_a_model_is_imported_only_to_run_and_never_gets_the_token(server, tmp_path):
    model = (
        "import json, os\n"
        "with open(os.path.join(os.environ.get('HERE', '/'), 'imports'), 'a') as log:\n"
        "    print(json.dumps([os.getpid(), dict(os.environ)]), file=log)\n"
        "def simulate(a, b): return a"
    ).replace("os.environ.get('HERE', '/')", repr(str(tmp_path)))
    top = f'store = "{tmp_path}/mine.zarr"'
    study = Study(tmp_path, model=model, top=top, more='[cluster]\nkind = "no such kind"')
    with pytest.warns(gosa.GosaWarning) as caught:
        campaign = server.client().submit(study.path)
    assert [re.findall(r"study's (\w+) is not used", str(w.message)) for w in caught] == [
        ["store"],
        ["cluster"],
    ]
    assert campaign.wait(progress=False).done == 64
    campaign.indices(method="sample")
    campaign.extend(n1=128, run=False)
    ((pid, environment),) = map(json.loads, (tmp_path / "imports").read_text().splitlines())
    assert pid not in [server.process.pid, *(each.pid for each in server.children("chores"))]
    assert TOKEN not in str(environment) and TOKEN not in server.log.read_text()
    assert not (tmp_path / "mine.zarr").exists()


def link(name):
    member = zipfile.ZipInfo(name)
    member.external_attr = (stat.S_IFLNK | 0o777) << 16
    return member


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("../escaped", "stays inside"),
        ("a/../../../../escaped", "stays inside"),
        ("{folder}/escaped", "stays inside"),
        ("..\\escaped", "stays inside"),
        ("x" * 256, "255 for each part"),
        ("./model.py", "clashes"),
        ("model.py/escaped", "clashes"),
        (link("escaped"), "is a link"),
    ],
    ids=range(8),
)
def test_an_uploaded_name_cannot_leave_its_folder(server, tmp_path, name, words):
    name = name.format(folder=tmp_path) if isinstance(name, str) else name
    before = server.ask("GET").json()
    reply = server.ask("POST", content=Study(tmp_path).archive((name, "..")))
    assert reply.status_code == 400 and words in reply.json()["detail"]
    assert not [*tmp_path.rglob("escaped"), *server.root.parent.rglob("escaped")]
    assert server.ask("GET").json() == before and not [*(server.root / "_scratch").iterdir()]


def test_bad_requests_are_refused_with_their_cause(server, finished, tmp_path):
    study, here = Study(tmp_path), f"/{finished.id}"
    crowd = zipped(*((str(k), "") for k in range(limits.UPLOAD_FILES + 1)))
    swollen = bytearray(zipped(("study.toml", "")))
    size = swollen.index(b"PK\1\2") + 24
    swollen[size : size + 4] = (limits.UPLOAD_BYTES + 1).to_bytes(4, "little")
    alone = zipped(("study.toml", study.path.read_text()))
    for method, path, request, status, words in [
        ("POST", "", {"content": b"[inputs]"}, 400, "not a zip archive"),
        ("POST", "", {"content": zipped(("a.toml", ""), ("b.toml", ""))}, 400, "?study=NAME"),
        ("POST", "?study=../x.toml", {"content": study.archive()}, 400, "has no '../x.toml'"),
        ("POST", "", {"content": alone}, 400, "model.python: model.py does not exist"),
        ("POST", "", {"content": crowd}, 413, "10,002 files"),
        ("POST", "", {"content": bytes(swollen)}, 413, "220 MB"),
        ("POST", "", {"content": Study(tmp_path, n1=10**9).archive()}, 413, "limit of 5,000"),
        ("POST", "?name=" + "x" * 201, {}, 400, "200 characters"),
        ("POST", f"{here}/extend", {"content": iter([b" " * 10**5] * 11)}, 413, "1 MB"),
        ("POST", f"{here}/extend", {"content": b"n1=5"}, 400, "JSON object"),
        ("POST", f"{here}/extend", {"json": {"n3": 5}}, 400, "n3"),
        ("POST", f"{here}/extend", {"json": {}}, 400, "Nothing to extend"),
        ("POST", f"{here}/resume", {"json": {"cluster": "local"}}, 400, "cluster"),
        ("POST", f"{here}/resume", {"json": {"precision": 0.1, "max_runs": 5001}}, 413, "5,000"),
        ("GET", f"{here}/indices", {"params": {"goal": ["mean"] * 51}}, 400, "at most 50"),
        ("GET", "/%2e%2e/store", {}, 404, "no campaign '..'"),
        ("PUT", here, {}, 405, "/docs lists the routes"),
    ]:
        reply = server.ask(method, path, **request)
        assert (reply.status_code, reply.json()["type"]) == (status, "InputError"), reply.text
        assert words in reply.json()["detail"] and "_scratch" not in reply.text
    assert "Traceback" not in server.log.read_text()


def test_an_upload_over_the_limit_is_refused_before_it_is_sent(server):
    connection = http.client.HTTPConnection("127.0.0.1", int(server.port))
    headers = {"Authorization": f"Bearer {TOKEN}", "Content-Length": limits.UPLOAD_BYTES + 1}
    connection.request("POST", "/v1/campaigns", headers=headers)
    assert connection.getresponse().status == 413
    connection.close()


def test_stuck_heavy_work_stalls_no_status_and_ends_with_its_client(server, finished):
    path = f"/{finished.id}/store"
    assert server.ask("GET", path).is_success
    heavy = [each for each in server.children("chores") if '"niceness": 5' in each.cmdline()[-1]]
    for process in heavy:
        process.suspend()
    connection = http.client.HTTPConnection("127.0.0.1", int(server.port))
    connection.request("GET", f"/v1/campaigns{path}", headers={"Authorization": f"Bearer {TOKEN}"})
    try:
        with ThreadPoolExecutor(5) as threads:
            states = set(threads.map(lambda _: finished.status().state, range(20)))
        assert states == {"finished"}
        connection.close()
        wait_for(lambda: any(map(is_gone, heavy)))
    finally:
        for process in heavy:
            if not is_gone(process):
                process.resume()


def test_the_stores_are_the_truth(server, finished, tmp_path):
    folder = server.root / "campaigns" / "by-hand"
    store = shutil.copytree(finished.download(tmp_path / "a.zarr").store, folder / "old.zarr")
    client = server.client()
    assert dict(client.open("by-hand").status()) == dict(finished.status())
    shutil.rmtree(store)
    states = {each["id"]: each["state"] for each in server.ask("GET").json()}
    assert (states["by-hand"], states[finished.id]) == ("error", "finished")
    shutil.rmtree(folder)
    with pytest.raises(gosa.InputError, match="no campaign 'by-hand'"):
        client.open("by-hand")


def certificate(folder):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string("CN=tests"), datetime.timedelta(1)
    here = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    signed = builder.add_extension(here, critical=False).sign(key, hashes.SHA256())
    pem, form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    (folder / "cert.pem").write_bytes(signed.public_bytes(pem))
    (folder / "key.pem").write_bytes(key.private_bytes(pem, form, serialization.NoEncryption()))
    return folder / "cert.pem", folder / "key.pem"


def test_a_first_start_makes_a_private_token_and_tls_works(tmp_path, monkeypatch):
    cert, key = certificate(tmp_path)
    with Server(tmp_path / "root", "--tls-cert", cert, "--tls-key", key, token="") as server:
        path = server.root / "token"
        token = path.read_text().strip()
        assert server.url.startswith("https://127.0.0.1:")
        assert gosa.Client(server.url, token, ca_file=cert).campaigns() == []
        with pytest.raises(gosa.GosaError, match="is not trusted"):
            gosa.Client(server.url, token).campaigns()
        monkeypatch.setenv("SSL_CERT_FILE", str(cert))
        assert gosa.Client(server.url, token).campaigns() == []
    assert stat.S_IMODE(path.stat().st_mode) == 0o600 and len(token) >= 32
    assert token not in server.log.read_text() and take_token(server.root) == token
    path.chmod(0o644)
    with pytest.raises(gosa.InputError, match="Other users can read"):
        take_token(server.root)
