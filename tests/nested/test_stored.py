"""Every goal and kind of index, through a real store with failed and pending runs.

Other tests hold the estimators to known values on runs in memory, so a store must match them.
"""

import numpy as np
import pytest
from distributed import Client

import gosa_dist as gosa
from tests.nested.helpers import (
    EVERY_KIND,
    assert_same,
    campaign,
    nested,
    normal_runs,
    quietly,
)

pytestmark = pytest.mark.filterwarnings("ignore::gosa_dist.GosaWarning")

DESIGN = {"n1": 128, "points": 16, "n2": 16, "total": True}
OWN = gosa.Loss(lambda y, theta: (y - theta) ** 2, np.mean, name="squares")
GOALS = {
    "size": [*EVERY_KIND, "likelihood:exponential", OWN],
    "flag": ["likelihood:poisson", "likelihood:bernoulli"],
}


def model(x):
    size = np.exp(x @ [[0.2, 0.5], [0.4, 0.1], [0.3, 0.3]])
    size[x[:, 2] > 2] = np.nan
    return {"size": size, "flag": np.heaviside(size[:, 0] - 1, 0)}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A campaign that grew to `DESIGN`, and has since been extended by runs not yet made."""
    made = quietly(campaign, tmp_path_factory.mktemp("stored"), model, n1=64, points=8, n2=6)
    made.extend(**DESIGN, groups=[("c", "a")])
    assert quietly(made.run, "serial", progress=False).failed
    return made.extend(points=24)


@pytest.mark.parametrize("method", ["nested", "paper"])
@pytest.mark.parametrize("output", GOALS)
def test_a_store_gives_the_indices_of_its_finished_runs(made, output, method):
    result = gosa.Campaign.open(made.store).indices(GOALS[output], output, method)
    runs = normal_runs(lambda x: model(x)[output], seed=1, groups=[(2, 0)], **DESIGN)
    assert_same(result, nested(runs, GOALS[output], method), 1e-6)
    assert {"first_order", "total_order", "group_index"} <= set(result)
    assert ("total_order_aggregate" in result) == (output == "size")
    assert result.note.str.contains("are left out.*768 runs are still pending").all()


def test_the_reducer_runs_on_a_distributed_cluster(made):
    goals = ["median", OWN]
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        result = made.indices(goals, "size", "paper", scheduler=client)
        assert client.cluster.scheduler.n_tasks
    assert_same(result, made.indices(goals, "size", "paper"))
