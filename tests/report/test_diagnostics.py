"""What is concluded follows from diagnostics as data, wherever a result has been."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gosa_dist as gosa
from gosa_dist._tables import write_indices
from tests.report.helpers import UNIFORM, finished

pytestmark = pytest.mark.filterwarnings("ignore::gosa_dist.GosaWarning")


def codes(result, severity):
    return [
        (each.goal, each.code) for each in gosa.diagnostics(result) if each.severity == severity
    ]


def test_an_input_named_emulator_gets_its_doubt(tmp_path):
    rare = {"dist": "categorical", "values": ["a", "b", "bad"], "weights": [1, 1, 1e-6]}
    inputs = {"a": UNIFORM, "emulator": rare}
    result = finished(tmp_path / "s.zarr", inputs, lambda a, emulator: a, n1=64).indices(
        method="sample"
    )
    assert codes(result, "doubt") == [("mean", "unseen_values")]
    assert "No conclusion can be drawn" in str(gosa.summary(result))


def test_a_dimension_named_like_two_sentences_gets_no_false_doubt(tmp_path):
    outputs = {"y": {"dim": "Temp. step"}}
    inputs = {"a": UNIFORM, "b": UNIFORM}
    campaign = finished(tmp_path / "s.zarr", inputs, lambda a, b: [0, a, a], outputs, n1=64)
    result = campaign.indices(method="sample")
    assert codes(result, "warning") == [("mean", "undefined")] and not codes(result, "doubt")
    assert "Temp. step" in result.warning.item() and "a matters most." in str(gosa.summary(result))


def test_they_outlast_a_file_and_a_selection(tmp_path):
    x = pd.DataFrame(np.random.default_rng(0).random((200, 2)), columns=["débit", "b"])
    result = gosa.analyze(x, x["débit"], ["mean", "quantile:0.9999"], method="sample")
    found = gosa.diagnostics(result)
    assert [each.code for each in found] == ["few_runs", "feature_unsupported"]
    assert found[0].figures["needed"] == 100_000
    result.to_netcdf(tmp_path / "own.nc")
    write_indices([result], tmp_path / "ours.nc")
    for name in ("own.nc", "ours.nc"):
        saved = xr.load_dataset(tmp_path / name)
        assert gosa.diagnostics(saved) == found
        assert str(gosa.summary(saved)) == str(gosa.summary(result))
        assert gosa.diagnostics(saved.sel(goal="quantile:0.9999", input="b")) == found
        assert gosa.diagnostics(saved.sel(goal="mean")) == []
    assert "No conclusion" in str(gosa.summary(result.sel(goal="quantile:0.9999")))
    assert "débit matters most" in str(gosa.summary(result.sel(goal="mean")))
