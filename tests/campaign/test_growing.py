"""Resuming and extending make only the missing runs, and refuse what would mix results."""

import json
import shutil

import pytest
from scipy import stats

import gosa_dist as gosa
from gosa_dist._analysis.diagnostics.wording import CODES
from tests.campaign.helpers import CALLS, assert_same_runs, calls, make, run, write_study


def history(campaign):
    with open(f"{campaign.store}/zarr.json") as root:
        return [entry["event"] for entry in json.load(root)["attributes"]["history"]]


def test_a_doubled_design_makes_only_the_new_runs(any_store):
    campaign = make(any_store, n1=512)
    run(campaign)
    CALLS.clear()
    assert run(campaign).pending == 0 and not CALLS
    assert gosa.Campaign.open(any_store).extend(n1=1024).status().pending == 512
    run(gosa.Campaign.open(any_store))
    assert sorted(CALLS) == list(range(512, 1024))


@pytest.mark.parametrize("sampler", ["sobol", "random"])
def test_growth_in_steps_equals_the_whole_design(tmp_path, sampler):
    inputs = {"a": stats.norm(), "b": stats.uniform(), "c": stats.randint(0, 4)}
    final = {"n1": 40, "n2": 37, "points": 5, "groups": [("c", "a")], "total": True}

    def model(a, b, c, run, seed):
        CALLS.append(run)
        return a * b + c + seed / 2**31

    grown = make(tmp_path / "grown.zarr", model, inputs, n1=10, sampler=sampler)
    run(grown)
    for step in (
        {"n2": 3, "points": 2},
        {"n1": 40, "groups": [("c", "a")]},
        {"n2": 37, "total": True},
        {"points": 5},
    ):
        run(gosa.Campaign.open(grown.store).extend(**step))
    assert len(CALLS) == len(set(CALLS)) == 40 + 5 * 37 * 6
    whole = make(tmp_path / "whole.zarr", model, inputs, sampler=sampler, **final)
    run(whole)
    assert grown.design == whole.design
    assert_same_runs(grown, whole)


def test_a_design_cannot_shrink(tmp_path):
    campaign = make(tmp_path / "s.zarr", n2=4, points=8)
    for change, message in [
        ({"n1": 32}, "n1 is 64 and cannot shrink"),
        ({"points": 4}, "points is 8 and cannot shrink"),
        ({"points": 65}, "cannot be more than n1"),
        ({"groups": [("a", "c")]}, "'c' is not an input"),
        ({}, "Nothing to extend"),
    ]:
        with pytest.raises(gosa.InputError, match=message):
            campaign.extend(**change)
    assert campaign.status().total == 64 + 64


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("study.toml", "seed = 1", "seed = 2", "the seed was 1, and is now 2"),
        ("study.toml", "std = 1", "std = 2", r"distribution of a was normal\(mean=0, std=1\)"),
        ("study.toml", "n1 = 64", 'n1 = 64\nsampler = "random"', "the sampler was sobol"),
        ("study.toml", "n1 = 64", "n1 = 64\n[outputs.z]", "do not have this output"),
        ("model.py", "2 * b", "3 * b", "the file model.py differs"),
    ],
)
def test_a_changed_study_is_refused_saying_what(tmp_path, file, old, new, message):
    study = write_study(tmp_path)
    run(gosa.Campaign.from_study(study))
    root = (tmp_path / "study.zarr/zarr.json").read_bytes()
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    with pytest.raises(gosa.InputError, match=message):
        run(gosa.Campaign.from_study(study))
    assert len(calls(tmp_path)) == 64 and (tmp_path / "study.zarr/zarr.json").read_bytes() == root


def test_a_changed_template_is_refused_unless_allowed_and_then_recorded(tmp_path):
    (tmp_path / "in.txt").write_text("y = {{ a }}\n")
    model = gosa.CommandModel(
        ["cat", "deck"], templates={"deck": "in.txt"}, outputs={"y": r"y = (\S+)"}, folder=tmp_path
    )
    run(make(tmp_path / "s.zarr", model, {"a": stats.norm()}, n1=4))
    (tmp_path / "in.txt").write_text("y = {{ a }} volts\n")
    campaign = gosa.Campaign.open(tmp_path / "s.zarr").extend(n1=8)
    with pytest.raises(gosa.InputError, match=r"template in\.txt differs.*--allow-model-change"):
        run(campaign)
    assert run(campaign, allow_model_change=True).done == 8
    assert history(campaign)[-1].startswith("model changed after 4 runs: the template in.txt")
    assert run(campaign.extend(n1=9)).done == 9


def test_goals_timeouts_cluster_and_a_larger_design_may_change(tmp_path):
    run(gosa.Campaign.from_study(write_study(tmp_path)))
    more = '[outputs.y]\ngoals = ["median"]\n[cluster]\nkind = "serial"'
    study = write_study(tmp_path, design="n1 = 80", model='timeout = "1h"', more=more)
    gosa.Campaign.from_study(study).run(progress=False)
    assert sorted(calls(tmp_path)) == list(range(80))
    assert gosa.Campaign.open(tmp_path / "study.zarr").indices().goal.values.tolist() == ["median"]
    assert run(gosa.Campaign.from_study(write_study(tmp_path))).total == 80


def test_a_copied_project_uses_its_own_model(tmp_path):
    (tmp_path / "here").mkdir()
    gosa.Campaign.from_study(write_study(tmp_path / "here"))
    shutil.copytree(tmp_path / "here", tmp_path / "there")
    run(gosa.Campaign.open(tmp_path / "there/study.zarr"))
    assert len(calls(tmp_path / "there")) == 64 and not calls(tmp_path / "here")


def test_a_notebook_function_is_handed_in_again(tmp_path):
    def cell(factor):
        space = {"__name__": "__main__"}
        exec(f"def simulate(x):\n    return x[:, 0] * {factor}", space)
        return space["simulate"]

    run(make(tmp_path / "first.zarr", gosa.PythonModel(cell(2), vectorized=True)))
    store = shutil.move(tmp_path / "first.zarr", tmp_path / "s.zarr")
    gosa.Campaign.open(store).extend(n1=128)
    with pytest.raises(gosa.InputError, match=r"Campaign\.open\(store, model="):
        run(gosa.Campaign.open(store))
    with pytest.raises(gosa.InputError, match="the function differs"):
        run(gosa.Campaign.open(store, model=cell(3)))
    assert run(gosa.Campaign.open(store, model=cell(2))).done == 128


def test_an_interrupt_inside_the_model_keeps_the_finished_runs(tmp_path):
    def model(a, b, run):
        CALLS.append(run)
        if len(CALLS) == 30:
            raise KeyboardInterrupt
        return a

    campaign = make(tmp_path / "s.zarr", model)
    with pytest.raises(KeyboardInterrupt):
        run(campaign)
    status = campaign.status()
    assert (status.done, status.state, status.note) == (29, "stopped", "interrupted")
    run(campaign)
    assert sorted(CALLS) == sorted([*range(64), 29])


def widest(result):
    return float((result.first_order_high - result.first_order_low).max() / 2)


def test_precision_grows_the_sample_until_the_intervals_are_narrow(tmp_path):
    campaign, asked = make(tmp_path / "s.zarr"), {"goals": "quantile:0.9", "method": "sample"}
    status = run(campaign, precision=0.03, max_runs=100_000, **asked)
    assert 64 < status.done == len(CALLS) == campaign.design.n1
    assert widest(campaign.indices(**asked)) < 0.03
    assert widest(campaign.indices(**asked, first=status.done // 2)) >= 0.03


def test_precision_grows_the_points_for_nested_and_says_when_the_budget_ends(tmp_path):
    campaign = make(tmp_path / "s.zarr", n2=8, points=8)
    with pytest.warns(gosa.GosaWarning, match="budget of 1,000 runs ended before the precision"):
        status = run(campaign, precision=0.0001, max_runs=1000, method="nested")
    assert 900 < status.done <= 1000 and campaign.design.n1 == 64


def test_precision_is_not_reached_while_too_few_runs_carry_the_goal(tmp_path):
    campaign = make(tmp_path / "s.zarr")
    status = run(campaign, precision=0.9, max_runs=10_000, goals="quantile:0.99", method="sample")
    assert status.done == 1024  # the first doubling with ten runs in the tail


def test_precision_decides_from_codes_and_not_from_words(tmp_path, monkeypatch):
    monkeypatch.setitem(CODES, "few_runs", ("doubt", lambda **figures: "All is well."))
    campaign = make(tmp_path / "s.zarr")
    status = run(campaign, precision=0.9, max_runs=10_000, goals="quantile:0.95", method="sample")
    assert status.done == 256


def test_precision_is_not_reached_while_a_kind_waits_for_the_emulator(tmp_path):
    campaign = make(tmp_path / "s.zarr", n1=8, shapley=True)
    assert run(campaign, precision=0.9, max_runs=1000).done >= 16
    assert "shapley" in campaign.indices()


def test_precision_is_checked_before_any_run(tmp_path):
    campaign = make(tmp_path / "s.zarr")
    for options, message in [
        ({"precision": 0.1}, "Give both"),
        ({"precision": 2, "max_runs": 100}, "between 0 and 1"),
        ({"precision": 0.1, "max_runs": 10}, "already has 64 runs"),
        ({"precision": 0.1, "max_runs": 100, "goals": "meen"}, "Did you mean 'mean'"),
    ]:
        with pytest.raises(gosa.InputError, match=message):
            run(campaign, **options)
    assert not CALLS
