"""The report's first screen, and the same findings in a terminal."""

import re

import numpy as np
import pytest
from scipy import stats

import gosa_dist as gosa
from gosa_dist._analysis.diagnostics import diagnose
from gosa_dist._analysis.dispatch import analysis
from gosa_dist._analysis.portrait import Portrait, portray
from gosa_dist._campaign.reading import read_runs
from gosa_dist._campaign.reporting import gather
from gosa_dist._report.answer import value
from gosa_dist._report.findings import findings
from gosa_dist._report.page import page as render
from gosa_dist._store.store import Store, open_blobs
from tests.campaign.helpers import command
from tests.report.helpers import NAN, UNIFORM, Page, diagnosed, finished, made_up

pytestmark = pytest.mark.filterwarnings("ignore::gosa_dist.GosaWarning")


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    inputs = {"a": {**UNIFORM, "label": "load", "unit": "kN"}, "b": UNIFORM}
    outputs = {"y": {"label": "sag", "unit": "mm", "goals": ["exceedance:2"]}}
    store = tmp_path_factory.mktemp("answer") / "study.zarr"
    return finished(store, inputs, lambda a, b: 2 * a + b, outputs, n1=256)


@pytest.mark.parametrize("method", ["emulator", "sample"])
def test_slices_hold_the_conditional_mean_and_probability(campaign, method):
    runs = read_runs(Store.open(open_blobs(campaign.store)), "y")
    _, request, answers = analysis(runs, ["mean", "exceedance:2"], method, False)
    truths = (lambda a: 2 * a + 0.5, lambda a: (2 * a - 1).clip(0))
    for goal, answer, truth in zip(request.goals, answers, truths, strict=True):
        found = portray(request, goal, answer, [0])
        assert found.emulated == (found.held_out is not None) == (method == "emulator")
        slices = found.slices[0]
        true = truth(np.linspace(*slices.x[1:].clip(0, 1), 200)).mean(0)
        assert ((slices.value[1] <= true) & (true <= slices.value[2])).all()
        assert np.abs(slices.value[0] - true).max() < (0.01 if found.emulated else 0.1)
        assert slices.chance.sum() == pytest.approx(1)


def test_dependent_inputs_move_the_goal_through_each_other(tmp_path):
    campaign = gosa.Campaign.create(
        tmp_path / "s.zarr",
        inputs={"a": stats.norm(), "b": stats.norm()},
        correlations=[{"between": ["a", "b"], "normal": 0.6}],
        model=lambda a, b: a,
        design={"n1": 32},
    )
    campaign.run("serial", progress=False)
    runs = read_runs(Store.open(open_blobs(campaign.store)), "y")
    _, request, (answer,) = analysis(runs, "mean", "emulator", False)
    slices = portray(request, request.goals[0], answer, [1]).slices[1]
    assert slices.value[0] == pytest.approx(0.6 * stats.truncnorm.mean(*slices.x[1:]), abs=0.03)


def test_the_answer_is_in_the_studys_words_with_the_evidence_of_its_method(campaign):
    page = Page(campaign.report())
    text = page.text("findings")
    assert "<h1>What drives sag</h1>" in page.html
    assert re.match(
        r"The probability that sag reaches 2 mm 25.0% 95% interval 24\.\d% to 25\.\d%", text
    )
    assert re.search(r"under 0\.\d+% with load in its lowest 10% \(up to 0\.100 kN\)", text)
    assert "and about 90% with it in its highest 10% (over 0.900 kN)." in text
    assert "from an emulator" in text and "measure or control load first." in text
    assert "Held-out runs: sag, exceedance:2" in page.pictures
    assert "Convergence: sag, exceedance:2" not in page.pictures and "auto picked" not in page.html

    page = Page(campaign.report(goals=["exceedance:2", "exceedance:9"], method="sample"))
    assert "reaches 9 mm at most 1." in page.text("findings")
    assert "Distribution: sag, exceedance:9" in page.pictures
    assert "the runs themselves" in page.text("findings")
    assert "Convergence: sag, exceedance:2" in page.pictures
    assert "Held-out runs: sag, exceedance:2" not in page.pictures


def test_a_vector_says_what_knowing_is_worth_where_that_is_most(tmp_path):
    inputs, gains = {"a": UNIFORM, "b": UNIFORM}, np.array([1, 10, 4])
    campaign = finished(tmp_path / "s.zarr", inputs, lambda a, b: gains * a + b + [50, 0, 0], n1=32)
    page = Page(campaign.report())
    text = page.text("findings")
    assert "up to 51.00 at y_index = 0" in text and "If a were known At y_index = 1." in text
    assert re.search(r"mean at y_index = 1 would be about 1\.0+ with a in its lowest 10%", text)
    assert re.search(r"and about 10\.0+ with it in its highest 10%", text)
    assert re.search(
        r"mean of y: up to 51\.0+ \[.*\], at y_index = 0", command("indices", campaign.store).stdout
    )


@pytest.mark.parametrize("method", ["nested", "paper"])
def test_conditional_runs_show_their_own_convergence(tmp_path, method):
    design = {"n1": 64, "n2": 4, "points": 32}
    inputs, fewer = {"a": UNIFORM, "b": UNIFORM}, design | {"points": 16}
    whole = finished(tmp_path / "a.zarr", inputs, lambda a, b: 2 * a + b, **design)
    half = finished(tmp_path / "b.zarr", inputs, lambda a, b: 2 * a + b, **fewer)
    content = gather(Store.open(open_blobs(whole.store)), method=method)
    step, true = content.outputs[0].steps[0], half.indices(method=method)
    assert step.runs_used == true.runs_used == 64 + 2 * 16 * 4
    np.testing.assert_allclose(step.first_order, true.first_order)
    assert "Convergence: y, mean" in Page(render(content)).pictures


@pytest.mark.parametrize(
    ("goal", "numbers", "spread", "text", "aside"),
    [
        ("mean", (0.0022065, 0.0022061, 0.0022069), 2e-4, "0.002206 m", "0.002206 to 0.002207 m"),
        ("mean", (1000.0032, 1000.0031, 1000.0033), 0.01, "1000.0032 m", "1000.0031 to"),
        ("mean", (-1225850, -1226030, -1225670), 9e4, "-1,226,000 m", "-1,227,000 to -1,225,000 m"),
        ("quantile:0.01", (0.00953, 0.0095, 0.0096), 3, "0.0095 m", "0.0095 to"),
        ("likelihood:rate", (0.00121, 0.001105, 0.001335), 800, "0.00121", "0.00110 to 0.00134"),
        ("exceedance:1", (0.15209, 0.15172, 0.15247), 1, "15.2%", "15.1% to 15.3%"),
        ("below:1", (1.166e-5, 1.148e-5, 1.185e-5), 1, "1.17e-5", "about 1 in 86,000"),
        ("below:1", (0.9999877, 0.999987, 0.999988), 1, "99.99877%", "99.99870% to"),
        ("exceedance:9", (NAN, 0.0, 0.002921), 1, "at most 0.293%", "a bound"),
        ("quantile:0.999", (NAN, 4.1289, np.inf), 1, "at least 4.12 m", "a bound"),
    ],
)
def test_a_value_has_the_digits_that_the_outputs_spread_calls_for(
    goal, numbers, spread, text, aside
):
    names = ("feature", "feature_low", "feature_high")
    values = {name: ("goal", [number]) for name, number in zip(names, numbers, strict=True)}
    result = made_up({goal: [0.5, 0.3, 0.1]}, unit="m").assign(values)
    found = value(result, goal, Portrait(spread * stats.norm.ppf(np.linspace(0.01, 0.99, 99))))
    assert found.text == text and aside in found.aside


@pytest.mark.parametrize(
    ("indices", "margin", "found", "level", "step"),
    [
        ([0.7, 0.2, 0.1], 0.01, [], "good", "control a first"),
        ([0.45, 0.44, 0.1], 0.01, [], "good", "control a or b first"),
        ([0.45, 0.44, 0.1], 0.1, [], "good", "Make more runs"),
        ([0.0, 0.0, 0.0], 0.01, [], "good", "Ask for total order"),
        ([0.7, 0.2, 0.1], 0.01, [diagnose("pending_runs", pending=3)], "care", "Finish the runs"),
        ([0.7, 0.2, 0.1], 0.01, [diagnose("failed_runs", failed=1, ended=99)], "care", "why runs"),
        ([0.7, 0.2, 0.1], 0.01, [diagnose("limit_unchecked", near=1, needed=9)], "doubt", "Settle"),
    ],
)
def test_what_to_do_next_follows_from_intervals_and_warnings(indices, margin, found, level, step):
    (finding,) = findings(diagnosed(made_up({"mean": indices}, margin=margin), *found))
    assert finding.trust.level == level and step in finding.step.text


def test_a_terminal_and_a_summary_give_each_warning_once(campaign):
    goals = ["mean", "quantile:0.999"]
    asked = ("indices", campaign.store, "--method=sample", *(f"--goal={goal}" for goal in goals))
    shown, result = command(*asked), campaign.indices(goals, method="sample")
    assert (
        "load matters most. Shares: load (" in shown.stdout and "In doubt (few_runs" in shown.stdout
    )
    assert "`gosa extend STORE --n1 10000`" in shown.stderr
    for text in (shown.stdout + shown.stderr, str(gosa.summary(result))):
        for each in gosa.diagnostics(result):
            assert " ".join(text.split()).count(each.message) == 1


def test_a_check_shows_what_the_solver_printed_only_if_it_failed(tmp_path):
    (tmp_path / "study.toml").write_text(
        f"""
        inputs.a = {{ dist = "integer", low = 1, high = 5 }}
        model.command = ["sh", "{tmp_path}/solver.sh", "{{{{ a }}}}"]
        outputs.y.regex = 'y = (.+)'
        design.n1 = 4
        """
    )
    for code in (0, 1):
        (tmp_path / "solver.sh").write_text(f"echo Solver 9; echo y = $1; exit {code}")
        shown = command("check", tmp_path / "study.toml", code=code).stdout
        assert ("Solver 9" in shown) == bool(code)
