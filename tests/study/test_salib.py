"""SALib's problems and parameter files mean here what they mean to SALib."""

import numpy as np
import pytest
from SALib import ProblemSpec
from SALib.sample import latin
from SALib.util import read_param_file

from gosa_dist import InputError
from gosa_dist._study import Study, quantiles, read_inputs

pytestmark = pytest.mark.filterwarnings("ignore:Two-value format")

ROWS = [
    ["a", "-3.14", "3.14", "G", "unif"],
    ["b", "1e-3", "10", "G", "logunif"],
    ["c", "5", "2", "NA", "norm"],
    ["d", "1", "0.5", "NA", "lognorm"],
    ["e", "1.5", "3", "H", "weibull"],
    ["f", "4", "0.25", "H", "triang"],
]


def text(delimiter, end="\n"):
    return "".join(delimiter.join(row) + end for row in ROWS)


def assert_same_sample(inputs, problem):
    """Draw SALib's sample twice from one seed: on the unit cube, and as it scales it."""
    problem = {**problem, "groups": None}
    unit = {**problem, "bounds": [[0, 1]] * problem["num_vars"], "dists": None}
    assert list(inputs) == list(problem["names"])
    ours = quantiles(inputs, latin.sample(unit, 200, seed=1))
    np.testing.assert_allclose(ours, latin.sample(problem, 200, seed=1), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("kind", [dict, ProblemSpec])
def test_a_problem_gives_salibs_sample(kind):
    rows = [(row[4], [float(row[1]), float(row[2])]) for row in ROWS]
    rows += [("triang", [1, 5, 0.75]), ("truncnorm", [0, 3, 1, 2]), ("weibull", [2, 3, 10])]
    problem = {
        "num_vars": len(rows),
        "names": [f"x{k}" for k in range(len(rows))],
        "bounds": [bounds for _, bounds in rows],
        "dists": [dist for dist, _ in rows],
    }
    assert_same_sample(read_inputs(kind(problem)), problem)


def test_bounds_alone_are_uniform():
    problem = {"num_vars": 2, "names": np.array(["a", "b"]), "bounds": np.array([[0, 2], [5, 6]])}
    assert_same_sample(read_inputs(problem), problem)


@pytest.mark.parametrize(
    "saved",
    [
        text(",").encode(),
        text(" ").encode(),
        text("\t", "\r\n").encode("utf-16"),
        text(", ", ",,\r\n").encode("utf-8-sig"),
        text("   ", "  # why\n\n").encode(),
        text(";").replace(".", ",").encode(),
        ("# unités\n" + text(",").replace("1e-3", "1.0D-03")).encode("cp1252"),
    ],
    ids=["commas", "spaces", "utf-16", "excel", "aligned", "decimal comma", "cp1252"],
)
def test_a_parameter_file_gives_salibs_sample(tmp_path, saved):
    (tmp_path / "clean.txt").write_text(text(","))
    (tmp_path / "saved.txt").write_bytes(saved)
    assert_same_sample(read_inputs("saved.txt", tmp_path), read_param_file(tmp_path / "clean.txt"))


def test_a_study_takes_the_files_groups(tmp_path):
    (tmp_path / "params.txt").write_text(text(" "))
    (tmp_path / "study.toml").write_text(
        'inputs = "params.txt"\nmodel.python = "numpy:sum"\nmodel.vectorized = true\n'
        'design = { n1 = 8, groups = [["a", "c"]] }'
    )
    assert Study.load(tmp_path / "study.toml").design.groups == (("a", "b"), ("e", "f"), ("a", "c"))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("name low high", "no header"),
        ("b 2 1", "must be below high"),
        ("b 0 1 norm", "Put NA before norm"),
        ("b 0 1 0.5 triang", "not a third number"),
        ("b 0 1 NA normal", "Did you mean 'norm'"),
        ("b 0 1 NA truncnorm", "takes 4 numbers"),
        ("b,0,5,1,5", "SALib has no distribution"),
        ("a 0 1", "two inputs are named 'a'"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    (tmp_path / "p.txt").write_text(f"a 0 1\n{row}\n")
    with pytest.raises(InputError, match=f"p.txt, line 2.*{message}"):
        read_inputs(tmp_path / "p.txt")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dist": ["norm", "norm"]}, "Did you mean 'dists'"),
        ({"num_vars": 3}, "num_vars is 3"),
        ({"dists": ["norm"]}, "dists has 1 entries"),
        ({"dists": ["triang", "unif"], "bounds": [[0, 5, 2], [0, 1]]}, "peak as a fraction"),
    ],
)
def test_a_bad_problem_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        read_inputs({"num_vars": 2, "names": ["a", "b"], "bounds": [[0, 1]] * 2} | change)
