import pytest

from tests.clusters.slurm import Slurm


@pytest.fixture(autouse=True)
def own_settings(monkeypatch, tmp_path_factory):
    """Keep the user's Dask settings, batch system and server out of these tests."""
    empty = tmp_path_factory.mktemp("settings")
    monkeypatch.setenv("DASK_CONFIG", str(empty))
    monkeypatch.setattr("dask.config.PATH", str(empty))
    monkeypatch.setenv("SLURM_CONF", str(empty / "none.conf"))
    monkeypatch.delenv("GOSA_SERVER", raising=False)


@pytest.fixture(scope="module")
def one_node():
    with Slurm() as slurm:
        yield slurm


@pytest.fixture
def slurm(one_node, own_settings, monkeypatch):
    """A real Slurm on loopback, in which the test must leave no job."""
    monkeypatch.setenv("SLURM_CONF", one_node.conf)
    one_node.forget()
    yield one_node
    left = one_node.queue()
    one_node.cancel_all()
    assert not left
