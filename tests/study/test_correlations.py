"""Correlations and measurements: what the runs really have, and what is refused."""

import math
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gosa_dist import GosaWarning, InputError
from gosa_dist._study import Points, Study, read_inputs
from gosa_dist._study.overview import overview

INPUTS = {
    **{name: {"dist": "normal", "mean": 5, "std": 2} for name in "abcd"},
    **{name: {"dist": "lognormal", "log_mean": 0, "log_std": 1} for name in ("ln1", "ln2")},
    "coin": {"dist": "discrete", "values": [0, 1]},
    "count": {"dist": "poisson", "mu": 1.5},
    "tied": {"dist": "empirical", "values": [1, 1, 1, 2.5, 2.5, 4, 9]},
    "wide": {"dist": "integer", "low": 0, "high": 10**6},
    "wild": {"dist": "t", "df": 2},
    "soil": ["clay", "sand"],
    "L": 5,
    "twice": {"formula": "2 * a"},
}
MEASURES = {"spearman": stats.spearmanr, "kendall": stats.kendalltau, "pearson": stats.pearsonr}


def anything(**inputs):
    return 0.0


def build(*entries, inputs=None, folder=Path()):
    named = {name for entry in entries for name in entry.get("between", ())}
    inputs = inputs or {k: v for k, v in INPUTS.items() if k in {"a", *named}}
    return Study.build(
        inputs=inputs, model=anything, design={"n1": 2}, correlations=entries, folder=folder
    )


def pair(names, **keys):
    return {"between": names.split(), **keys}


def sample(study, n=2**15):
    x = study.law.sample(Points.new(len(study.inputs), "sobol", 1).sample(np.arange(n)))
    return pd.DataFrame(x, columns=list(study.inputs))


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        (pair("a b", normal=-0.3), -0.3),
        (pair("a b", pearson=0.6), 0.6),
        (pair("a ln1", spearman=0.6), 2 * math.sin(0.1 * math.pi)),
        (pair("a ln1", kendall=0.5), math.sqrt(0.5)),
        (pair("a ln1", pearson=0.5), 0.5 * math.sqrt(math.e - 1)),
        (pair("ln1 ln2", pearson=-0.3), math.log1p(-0.3 * (math.e - 1))),
        (pair("a coin", pearson=0.5), 0.5 * math.sqrt(math.pi / 2)),
    ],
)
def test_the_copulas_parameter_is_the_closed_form(entry, expected):
    assert build(entry).correlations.parameters[0][2] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("kind", MEASURES)
@pytest.mark.parametrize("names", ["a coin", "tied count", "coin tied", "wide tied"])
def test_with_ties_the_runs_have_the_named_correlation(kind, names):
    for value in (-0.5, 0.62):
        x = sample(build(pair(names, **{kind: value})))
        found = MEASURES[kind](*x[names.split()].T.to_numpy()).statistic
        assert found == pytest.approx(value, abs=0.004)


def test_a_matrix_follows_the_order_of_between_or_its_own_names():
    matrix = [[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]]
    frame = pd.DataFrame(matrix, [*"cab"], [*"cab"])
    for entry in (pair("c a b", normal=np.array(matrix)), pair("a b c", normal=frame)):
        assert build(entry).correlations.parameters == ((0, 1, 0.3), (0, 2, 0.1), (1, 2, 0.2))


@pytest.mark.parametrize("kinds", [["spearman"] * 3, ["kendall"] * 3, ["pearson"] * 3, MEASURES])
def test_an_impossible_matrix_names_its_inputs_and_values_that_are_accepted(kinds):
    asked = {"a b": 0.8, "b tied": 0.7, "a tied": -0.4}
    entries = [pair(names, **{k: asked[names]}) for names, k in zip(asked, kinds, strict=True)]
    entries += [pair("a c", **{next(iter(kinds)): 0.05}), pair("d ln1", normal=0.9)]
    with pytest.raises(InputError, match="those of a, b and tied are impossible") as refusal:
        build(*entries)
    (nearest,) = tomllib.loads(str(refusal.value).partition("\n")[2])["correlations"]
    assert nearest["between"] == ["a", "b", "c", "tied"]
    least = np.linalg.eigvalsh(build(nearest).law.correlation)[0]
    assert 0 < least < 0.02


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([pair("ln1 ln2", pearson=-0.5)], "reach only from -0.367 to 0.999"),  # -1 / e
        ([pair("a coin", spearman=0.9)], "tied values reach only from -0.86"),  # √3 / 2
        ([pair("a wild", pearson=0.1)], "wild has no finite variance"),
        ([pair("a b", normal=0.8), pair("b c", normal=0.8)], "not given counts as 0"),
        ([pair("a b", normal=0.5), pair("b a", kendall=0.2)], "entry 2: the pair b and a is given"),
        ([pair("a b", spearman=-1)], "makes one a function of the other"),
        ([pair("a b", spearman=60)], "between -1 and 1"),
        ([pair("a b", spearman=math.nan)], "finite number"),
        ([pair("a b", spearman="0.6")], "without quotes"),
        ([pair("a b", spearman="survey.csv")], 'write file = "survey.csv"'),
        ([pair("a b", spearman=0.1, pearson=0.1)], "not spearman and pearson"),
        ([pair("a b", rho=0.1)], "Name the kind"),
        ([pair("a b", spearmann=0.1)], "Did you mean 'spearman'"),
        ([pair("a b c", spearman=0.5)], "matrix of 3 rows"),
        ([pair("a b", normal=[[1, 0.2], [0.3, 1]])], "not symmetric"),
        ([pair("a b", normal=[[4, 0.2], [0.2, 1]])], "not covariances"),
        ([pair("a a", normal=0.5)], "names a twice"),
        ([pair("a", normal=0.5)], "two or more inputs"),
        ([pair("a z", normal=0.5)], "'z' is not an input"),
        ([pair("a soil", normal=0.5)], "soil is a category"),
        ([pair("a L", normal=0.5)], "L is a constant"),
        ([pair("a twice", normal=0.5)], "twice is a formula"),
        ([pair("a b", file="none.csv")], "does not exist"),
        ([{"between": [f"x{k}" for k in range(201)], "normal": 0}], "limit of 200"),
    ],
)
def test_mistakes(entries, message):
    with pytest.raises(InputError, match=re.escape(message)):
        build(*entries)


def test_each_measurement_is_equally_likely():
    x = sample(build(inputs={"tied": INPUTS["tied"]}))["tied"]
    shares = x.value_counts(normalize=True).to_dict()
    assert shares == pytest.approx({1: 3 / 7, 2.5: 2 / 7, 4: 1 / 7, 9: 1 / 7}, abs=1e-3)
    with pytest.raises(InputError, match='dist = "empirical"'):
        read_inputs({"k": {"dist": "discrete", "values": [21.5, 23.7, 21.5]}})


SURVEY = pd.DataFrame({"Ks (SI)": [30.5, 28, 28, 35.25, 31, 40], "z": [1.5, 1, 2, 4, 2, 3]})


@pytest.mark.parametrize("kind", MEASURES)
def test_a_correlation_is_measured_in_the_columns_of_its_inputs(tmp_path, kind):
    SURVEY.to_csv(tmp_path / "survey.csv", sep=";", decimal=",", index=False)
    inputs = {
        "k": {"dist": "empirical", "file": "survey.csv", "column": "Ks"},
        "z": stats.norm(),
    }
    study = build(pair("k z", file="survey.csv", kind=kind), inputs=inputs, folder=tmp_path)
    measured = MEASURES[kind](*SURVEY.T.to_numpy()).statistic
    assert study.correlations.entries == (pair("k z", **{kind: round(measured, 6)}),)
    assert MEASURES[kind](*sample(study).T.to_numpy())[0] == pytest.approx(measured, abs=0.004)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "json"])
def test_measurements_come_from_any_table(tmp_path, suffix):
    getattr(SURVEY, f"to_{suffix.replace('xlsx', 'excel')}")(tmp_path / f"survey.{suffix}")
    found = read_inputs({"Ks": {"dist": "empirical", "file": f"survey.{suffix}"}}, tmp_path)
    assert found["Ks"].table == {"dist": "empirical", "values": sorted(SURVEY["Ks (SI)"])}


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("Ks\n30.5\n28\n28\n", "Ks"),
        ("Ks\r\n30,5\r\n28,0\r\n28,0\r\n", "Ks"),
        ("Ks\n28\n30,5\n28\n", "Ks"),
        ("Survey of 2021\n\nKs [m/s]\n30.5\n28\n28\n", "Ks"),
        ("bed roughness\n30.5\n28\n28\n", "bed roughness"),
        ("30.5\n28\n28\n", 1),
        ("z,Ks\n1,30.5\n2,28\n3,28\n4,\n5,\n", "Ks"),
    ],
)
def test_a_column_may_stand_alone_or_be_short(tmp_path, text, column):
    (tmp_path / "k.csv").write_text(text)
    found = read_inputs({"k": {"dist": "empirical", "file": "k.csv", "column": column}}, tmp_path)
    assert found["k"].table["values"] == [28, 28, 30.5]


def test_a_cell_that_is_no_measurement_is_never_dropped_silently(tmp_path):
    given = {"k": {"dist": "empirical", "file": "k.csv"}}
    (tmp_path / "k.csv").write_text("z,k\n1,30.5\n2,lost\n3,28\n")
    with pytest.warns(GosaWarning, match="no measurement of k: line 3"):
        assert read_inputs(given, tmp_path)["k"].table["values"] == [28, 30.5]
    (tmp_path / "k.csv").write_text("z,k\n1,30.5\n2,<0.5\n3,28\n")
    with pytest.raises(InputError, match=r"inputs\.k: k\.csv: .*'<0\.5' on line 3"):
        read_inputs(given, tmp_path)


def test_commas_without_a_header_are_not_guessed(tmp_path):
    (tmp_path / "k.csv").write_text("30,5\n28,25\n")
    given = {"dist": "empirical", "file": "k.csv", "column": 1}
    with pytest.raises(InputError, match="decimal commas"):
        read_inputs({"k": given}, tmp_path)
    for delimiter, values in {",": [28, 30], ";": [28.25, 30.5]}.items():
        found = read_inputs({"k": given | {"delimiter": delimiter}}, tmp_path)
        assert found["k"].table["values"] == values


def test_the_overview_has_the_closed_forms():
    half = {"dist": "normal", "mean": 0, "std": 1, "truncate": [0, None], "unit": "m"}
    inputs = {**INPUTS, "half": half, "none": stats.cauchy(), "root": {"formula": "sqrt(a - 5)"}}
    text = "\n".join(overview(build(pair("ln1 ln2", normal=0.5), inputs=inputs)))
    for line in (
        "mean 5, 1% point 0.3473, 99% point 9.653",
        "mean 3, 1% point 1, 99% point 9",
        "mean 0.7979, 1% point 0.01253, 99% point 2.576",
        "no finite mean, 1% point -31.82",
        "Input half (m): normal",
        "Constant L: 5\nFormula twice: 2 * a\n    estimated mean 10,",
        "no number in about 50% of the runs",
        "ln1 and ln2: Spearman 0.483, Kendall 0.333, Pearson 0.378, normal 0.500",
    ):
        assert line in text
