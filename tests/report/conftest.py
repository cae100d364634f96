import pytest

from tests.report.helpers import Page, finished


@pytest.fixture(scope="session")
def two(tmp_path_factory):
    """Return the campaign of the paper's first example, and its report."""
    inputs = {name: {"dist": "expon"} for name in ("load", "strength")}
    store = tmp_path_factory.mktemp("report") / "two.zarr"
    outputs = {"y": {"goals": ["quantile:0.95"]}}
    campaign = finished(store, inputs, lambda load, strength: load - strength, outputs, n1=512)
    return campaign, Page(campaign.report())
