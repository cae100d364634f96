import pytest

from tests.service.serving import Server, Study


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    for name in ("GOSA_SERVER", "GOSA_TOKEN"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Shared by the tests that leave it running."""
    root = tmp_path_factory.mktemp("service") / "root"
    with Server(root, "--cluster", "serial", "--max-runs", 5000) as server:
        yield server


@pytest.fixture(scope="session")
def finished(server, tmp_path_factory):
    """A campaign that no test changes."""
    more = "n2 = 8\npoints = 16\ntotal = true"
    study = Study(tmp_path_factory.mktemp("work") / "débit d'eau", n1=256, more=more)
    campaign = server.client().submit(study.path)
    campaign.wait(progress=False)
    return campaign
