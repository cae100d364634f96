"""A study file is read however it was saved, and a mistake in it names its key and the fix."""

import pytest
from scipy import stats

from gosa_dist import CommandModel, Design, InputError
from gosa_dist._study import Study

STUDY = """\
# Étude
seed = 7
store = "out/runs.zarr"

[inputs]
R = { dist = "normal", mean = 20, std = 2 }
"flow rate" = { dist = "uniform", low = 0.5, high = 1.5 }
C = ["a", "b", "c"]

[model]
command = ["solver", "in.txt"]
templates = { "in.txt" = "in.template" }
timeout = "10m"

[outputs.v]
regex = 'v\\s*=\\s*(\\S+)'
goals = ["mean", "quantile:0.95"]

[design]
n1 = 1024
n2 = 8
points = 4
groups = [["R", "C"]]
total = true

[cluster]
workers = 2
"""


@pytest.fixture
def load(tmp_path):
    def load(text=STUDY, encoding="utf-8"):
        (tmp_path / "in.template").write_text("{{ R }} {{ flow rate }} {{ C }}")
        (tmp_path / "study.toml").write_bytes(text.encode(encoding))
        return Study.load(tmp_path / "study.toml")

    return load


def essence(study):
    return study.inputs, study.model.record(), study.outputs, study.design, study.seed, study.store


def test_every_part_is_read(load, tmp_path):
    study = load()
    assert [column.name for column in study.columns] == ["R", "flow rate", "C"]
    assert study.outputs["v"].goals == ("mean", "quantile:0.95")
    assert (study.seed, study.cluster, study.model.timeout) == (7, {"workers": 2}, 600)
    assert study.store == str(tmp_path / "out" / "runs.zarr")
    # The group is also the complement of "flow rate", and is run once.
    assert study.design.subsets(list(study.inputs)) == [(0,), (1,), (2,), (0, 2), (1, 2), (0, 1)]
    assert study.design.runs(list(study.inputs)) == 1024 + 4 * 8 * 6


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_as_windows_editors_save_it(load, encoding, end):
    saved = STUDY.replace("out/runs", "out\\\\runs").replace("\n", end)
    assert essence(load(saved, encoding)) == essence(load())


def test_a_name_in_a_code_page_is_not_guessed(load):
    with pytest.raises(InputError, match="line 1 has the byte 0xC9.*Save it as UTF-8"):
        load(STUDY.replace('"a"', '"é"'), "cp1252")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[design]", "[desing]", "desing: unknown section. Did you mean 'design'"),
        ("n2 = 8", "N2 = 8", "design.N2: unknown key. Did you mean 'n2'"),
        ("n1 = 1024", "", "design.n1: this key is required"),
        ("n1 = 1024", 'n1 = "1024"', "design.n1: .*without quotes"),
        ("n1 = 1024", "n1 = 1e12", "design.n1: must be from 2 to"),
        ("n1 = 1024", "n1 = 2", "points .* cannot be more than n1"),
        ("n2 = 8", "n2 = 1", "design.n2: must be 0, or from 2"),
        ("1024\nn2 = 8\npoints = 4", "1e6\nn2 = 1e6", "over the limit of 10,000,000,000"),
        ('[["R", "C"]]', '["R", "C"]', "design.groups: .*double brackets"),
        ('[["R", "C"]]', '[["R", "flow_rate"]]', "design.groups: .*Did you mean 'flow rate'"),
        ("total = true", 'sampler = "sobl"', "design.sampler: .*'sobol' or 'random'"),
        ("seed = 7", "n1 = 7", r"n1: this key belongs under \[design\]"),
        ("seed = 7", "seed = -1", "seed: must be from 0"),
        ("workers = 2", "seed = 2", "cluster.seed: seed belongs at the top"),
        ("timeout", "timeuot", "model.timeuot: unknown key. Did you mean 'timeout'"),
        ("goals", "goal", "outputs.v.goal: unknown key. Did you mean 'goals'"),
        ("quantile:0.95", "quantile:95", "outputs.v.goals: .*95"),
        ("outputs.v", "outputs", r"Put it under \[outputs.NAME\]"),
        ("outputs.v", "outputs.status", "cannot be named 'status'"),
        ("outputs.v", 'outputs."../v"', "cannot be a folder of the store"),
        ("[design]", "[outputs.V]\nregex = '(.)'\n[design]", "but for letter case"),
        ('"normal"', "“normal”", "line 6(.|\n)*curly quotes"),
        ('"normal"', "normal", "Put text in quotes"),
        ('"flow rate" =', "flow rate =", "name with spaces or accents in double quotes"),
        ("low = 0.5", "low = 0,5", "decimal point"),
        ("low = 0.5", "low = .5", "digit on both sides"),
        ("low = 0.5", "low = 5.0D-1", "exponent with e"),
        ("low = 0.5", "low = −0.5", "plain minus"),
        ("# Étude", "```toml", "Remove the code fence"),
        ("true", "True", "lower case"),
        ("n2 = 8", "n2: 8", "not a colon"),
        ("n2 = 8", "n1 = 8", "already given above"),
        ("'v\\s*=\\s*(\\S+)'", '"v\\s*(.*)"', "regex in 'single quotes'"),
        ("out/runs", "out\\runs", "store: .*Write a path with /"),
    ],
)
def test_a_mistake_names_the_key_and_the_fix(load, old, new, message):
    assert old in STUDY
    with pytest.raises(InputError, match=message):
        load(STUDY.replace(old, new))


def test_a_missing_section_or_file_is_named(load, tmp_path):
    with pytest.raises(InputError, match=r"no \[inputs\] section"):
        load("")
    with pytest.raises(InputError, match="does not exist. Did you mean 'study.toml'"):
        Study.load(tmp_path / "stdy.toml")
    with pytest.raises(InputError, match="is a folder"):
        Study.load(tmp_path)
    with pytest.raises(InputError, match="over the limit of 10 MB"):
        load("#" * (10**7 + 1))


def test_a_study_adds_goals_to_the_models_outputs():
    model = CommandModel(["echo", "{{ a }}"], outputs={"v": {"regex": "(.+)"}})
    parts = {"inputs": {"a": stats.norm()}, "model": model, "design": Design(n1=8)}
    output = Study.build(**parts, outputs={"v": {"goals": ["median"]}}).outputs["v"]
    assert (output.regex, output.goals) == ("(.+)", ("median",))
    assert Study.build(**parts).outputs["v"].regex == "(.+)"
    with pytest.raises(InputError, match="outputs.v.regex: the model gives"):
        Study.build(**parts, outputs={"v": {"regex": "(.)"}})
