"""What the public classes show, and that what they hide still works."""

import inspect
import pydoc
import re

import cloudpickle
import numpy as np
import pytest
from scipy import stats

import gosa_dist as gosa
from tests.support import ROOT

MODEL = {"timeout", "retries"}
CUSTOM = {"label", "function", "minimiser"}
DESIGN = "n1 n2 points groups total sampler shapley placed round reuse reading"
SHOWN = [
    (gosa.Design(n1=8), set(DESIGN.split())),
    (gosa.PythonModel(np.hypot), MODEL | {"function", "vectorized"}),
    (gosa.CommandModel(["true"]), MODEL),
    (gosa.FmuModel("tank.fmu"), MODEL),
    (gosa.UmBridgeModel("http://127.0.0.1:4242"), MODEL),
    (gosa.Quantile(0.9), {"label", "level"}),
    (gosa.Exceedance(1), {"label", "threshold"}),
    (gosa.Density(), {"label", "bandwidth", "kernel"}),
    (gosa.Loss(np.subtract), CUSTOM),
    (gosa.Likelihood(np.subtract), CUSTOM),
]


def listed(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


@pytest.mark.parametrize(("thing", "public"), SHOWN, ids=[type(t).__name__ for t, _ in SHOWN])
def test_dir_and_help_show_only_what_is_public(thing, public):
    assert listed(thing) == public >= listed(type(thing))
    text = pydoc.plain(pydoc.render_doc(type(thing)))
    members = text[text.index("defined here:") :]
    assert set(re.findall(r"^ \|  ([a-z]\w*)(?:\(| = |$)", members, re.M)) <= public
    assert "Parameters" in text and "Validator" not in text
    assert listed(cloudpickle.loads(cloudpickle.dumps(thing))) == public


def test_what_is_hidden_still_works():
    design = gosa.Design(n1=8, n2=2)
    assert design.runs(["a", "b"]) == 8 + 8 * 2 * 2 and design.n_points == 8
    assert gosa.Design.model_validate(design.model_dump()) == design.model_copy()
    model = gosa.CommandModel(["true"], timeout="1m")
    assert (model.describe(), model.settings.timeout) == ("true", 60)
    assert gosa.Quantile(0.9).scorer(np.arange(9.0)).tail == pytest.approx(0.1)


def test_a_users_subclass_shows_its_own_methods():
    class Median(gosa.Quantile):
        def explain(self): ...

    assert "explain" in listed(Median) & listed(Median(0.5))


def test_what_users_get_back_can_be_imported(tmp_path):
    campaign = gosa.Campaign.create(
        tmp_path / "line.zarr", inputs={"a": stats.uniform()}, model=lambda a: a, design={"n1": 16}
    )
    assert type(campaign.run("serial", progress=False)) is gosa.Status
    assert type(campaign.emulator()) is gosa.Emulator
    with pytest.warns(gosa.GosaWarning):
        result = campaign.indices("exceedance:2", method="sample")
    assert type(gosa.summary(result)) is gosa.Summary
    record = gosa.diagnostics(result)[0]
    assert type(record) is gosa.Diagnostic and {"code", "figures"} <= listed(record)
    assert listed(gosa.Diagnostic) == listed(dict)
    assert inspect.signature(gosa.Client.open).return_annotation is gosa.RemoteCampaign


def test_every_public_name_is_in_the_api_reference_with_a_docstring():
    names = [*(set(gosa.__all__) - {"plot"}), *(f"plot.{name}" for name in gosa.plot.__all__)]
    entries = re.findall(r"^- `(.+?)`$", (ROOT / "docs/api.md").read_text(), re.M)
    assert sorted(entries) == sorted(names)
    for name in names:
        thing = pydoc.locate(f"gosa_dist.{name}")
        members = [getattr(thing, member) for member in listed(thing)]
        calls = [each for each in members if inspect.isfunction(each) or type(each) is property]
        assert all(map(inspect.getdoc, [thing, *calls])), name


def test_the_changelog_and_the_citation_name_this_version():
    assert re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.M)[1] == gosa.__version__
    assert f"\nversion: {gosa.__version__}\n" in (ROOT / "CITATION.cff").read_text()
