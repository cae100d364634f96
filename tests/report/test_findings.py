"""What the findings say, and what they withhold."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gosa_dist as gosa
from gosa_dist._analysis.diagnostics import diagnose
from gosa_dist._report.findings import findings
from tests.report.helpers import NAN, Page, diagnosed, made_up, over_time

Q = "quantile:0.95"
FEW = "Too few runs for this goal: trust neither the indices nor their intervals. Raise n1."


def said(result):
    """Return the last goal's finding by topic."""
    last = findings(result)[-1]
    points = {"headline": last.headline, **last.points}
    return {topic: "".join(words) for topic, words in points.items()}


def test_inputs_that_matter_come_largest_first_and_small_ones_get_a_true_bound():
    assert said(made_up({"mean": [0.2, 0.7, (0.002, 0, 0.0041)]})) == {
        "headline": "b matters most.",
        "What matters": "b (70%) and a (20%).",
        "Small on its own": "c: at most 0.5%.",
    }


@pytest.mark.parametrize(
    ("indices", "headline", "unsettled"),
    [
        ([0.4, 0.405, 0.1], "b and a cannot yet be told apart for first place.", None),
        ([0.6, 0.1, 0.105], "a matters most.", "c and b cannot yet be told apart."),
        (
            [0.6, 0.2, (0.03, 0, 0.071)],
            "a matters most.",
            "c may or may not matter: its interval reaches 7.1%.",
        ),
        (
            [0.6, 0.2, NAN],
            "a matters most among the inputs that have an index.",
            "There is no index for c.",
        ),
        (
            [0.6, 0.2, (0.0, NAN, NAN)],
            "a and c cannot yet be told apart for first place.",
            "c may or may not matter: an interval is missing.",
        ),
        ([0.0, 0.001, 0.002], "No input has much effect on its own.", None),
        ([NAN, NAN, NAN], "These runs give no index for this goal.", None),
    ],
)
def test_an_order_is_claimed_only_between_disjoint_intervals(indices, headline, unsettled):
    found = said(made_up({"mean": indices}))
    assert (found["headline"], found.get("Not yet settled")) == (headline, unsettled)


def test_a_chain_of_overlaps_is_not_called_one_tie():
    found = said(made_up({"mean": [0.6, 0.116, 0.108, 0.1]}, names="abcd"))
    assert found["Not yet settled"] == "The order among b, c and d is only partly settled."


@pytest.mark.parametrize(
    ("mean", "quantile", "words"),
    [
        (
            [0.5, 0.3, 0.1],
            [0.5, 0.1, 0.3],
            "The ranking changes. c is ahead of b here, but behind by variance.",
        ),
        ([0.5, 0.3, 0.0], [0.5, 0.3, 0.1], "c matters here, but is under 1% by variance."),
        (
            [0.4, 0.4, 0.1],
            [0.6, 0.2, 0.1],
            "a is ahead of b here; by variance their intervals overlap.",
        ),
        (
            [0.5, 0.3, 0.1],
            [0.3, 0.2, 0.1],
            "The inputs that matter come in the same order as by variance.",
        ),
        (
            [0.5, 0.3, 0.1],
            [0.5, 0.2, 0.205],
            "These runs show no change from the variance's ranking.",
        ),
        ([NAN, NAN, NAN], [0.3, 0.2, 0.1], "The variance gives no ranking to compare with."),
    ],
)
def test_the_ranking_is_compared_with_the_variances(mean, quantile, words):
    assert said(made_up({"mean": mean, Q: quantile}))["Against the variance"] == words


intervals = st.tuples(*[st.floats(0, 1)] * 3).map(sorted).map(lambda x: (x[1], x[0], x[2]))
rows = st.lists(intervals | st.sampled_from([0.0, 0.001, NAN]), min_size=3, max_size=3)


@given(rows, rows)
def test_first_order_never_frees_an_input_and_a_leader_is_beyond_every_interval(mean, quantile):
    result = made_up({"mean": mean, Q: quantile})
    text = str(gosa.summary(result))
    assert not any(word in text for word in ("constant", "fix", "safe", "ignore", "nan"))
    name, leads, _ = said(result)["headline"].partition(" matters most")
    if leads:
        low = result.first_order_low.sel(goal=Q, input=name)
        assert not (result.first_order_high.sel(goal=Q).drop_sel(input=name) >= low).any()


def test_only_total_order_makes_an_input_a_candidate_for_holding_constant():
    result = made_up({"mean": [0.6, 0.0, 0.0]}, {"mean": [0.9, 0.3, 0.001]})
    assert said(result)["With interactions"] == (
        "Under 5% alone, but larger in total order: b (30%). If the model is random, "
        "its noise counts in every total order too. c is under 1% by total order, "
        "so for this goal it is a candidate for holding constant."
    )


@pytest.mark.parametrize(
    ("total", "more"),
    [
        ((0.001, 0, 0.02), {}),
        ((0.001, NAN, NAN), {}),
        (NAN, {}),
        (0.001, {"runs_left_out": 3}),
        (0.001, {"warning": {"mean": FEW}}),
    ],
)
def test_any_doubt_keeps_an_input_from_being_a_candidate(total, more):
    result = made_up({"mean": [0.6, 0.3, 0.0]}, {"mean": [0.7, 0.4, total]}, **more)
    assert "constant" not in str(gosa.summary(result))


@pytest.mark.parametrize("warning", [FEW, "A warning that the report has never met."])
def test_a_warning_that_the_first_release_saved_withholds_the_conclusions(warning):
    indices = {"mean": [0.5, 0.3, 0.1], Q: [0.1, 0.3, 0.5]}
    assert said(made_up(indices, warning={Q: warning})) == {
        "headline": "No conclusion can be drawn from these runs.",
        "Largest estimates": "c (50%), b (30%) and a (10%), all in doubt.",
    }
    assert "Against the variance" not in said(made_up(indices, warning={"mean": warning}))


def test_a_doubt_bears_only_on_its_own_kinds():
    result = made_up(*[{"mean": [0.5, 0.3, 0.0]}] * 2)
    found = said(diagnosed(result, diagnose("few_points", ["total_order"], points=8, needed=16)))
    assert found["headline"] == "a matters most."
    assert found["With interactions"] == "No conclusion can be drawn on total order."
    every = diagnosed(result, diagnose("few_points", points=8, needed=16))
    assert said(every)["headline"].startswith("No conclusion")


def test_a_warning_that_the_intervals_allow_for_withholds_nothing():
    misfit = diagnose("emulator_misfit", unexplained=0.4, limit=0.2, count=1, components=1)
    result = diagnosed(made_up({"mean": [0.5, 0.3, 0.0]}), misfit)
    assert said(result)["headline"] == "a matters most."
    assert findings(result)[0].warning == misfit.message


def test_shapley_effects_lead_if_inputs_are_dependent_and_they_are_not_in_doubt():
    result, effects = made_up({"mean": [0.6, 0.5, 0.0]}), made_up({"mean": [0.3, 0.7, 0.0]})
    result = result.assign(
        {f"shapley{e}": effects[f"first_order{e}"] for e in ("", "_low", "_high")}
    )
    dependent = diagnose("dependent_inputs", inputs=["a", "b"], known=False)
    assert said(diagnosed(result, dependent)) == {
        "headline": "b matters most.",
        "Shapley effects": "b (70%) and a (30%).",
        "Small share": "c: at most 0.5%.",
        "First order": "a (60%) and b (50%).",
    }
    misfit = diagnose("copula_misfit", ["shapley"], inputs=["a", "b"], p_value=0, limit=0.01)
    for found, words in [
        ((), "b (70%) and a (30%)."),
        ((dependent, misfit), "No conclusion can be drawn."),
    ]:
        points = said(diagnosed(result, *found))
        assert (points["headline"], points["Shapley effects"]) == ("a matters most.", words)


def analyzed(y, goals, **options):
    x = np.random.default_rng(0).random((256, 3))
    with warnings.catch_warnings(action="ignore", category=gosa.GosaWarning):
        result = gosa.analyze(x, y(x), goals, **{"method": "sample", **options})
    assert result.warning.item()
    return said(result)


def test_the_estimators_own_warnings_are_told_apart():
    assert analyzed(lambda x: x[:, 0], "quantile:0.999")["headline"].startswith("No conclusion")
    starts_at_rest = analyzed(lambda x: np.outer(x[:, 0], [0, 1, 2]), "exceedance:0.5")
    assert starts_at_rest["headline"] == "x1 matters most."


def test_a_vector_output_says_who_leads_when():
    shares = {0: NAN, 10: 0.9, 20: 0.7, 30: 0.5, 40: 0.2}
    each = {t: made_up({"mean": [a, 1 - a]}, names="ab") for t, a in shares.items()}
    found = said(over_time(made_up({"mean": [0.6, 0.4]}, names="ab"), each))
    assert found["Along time"] == "a leads from 10 to 20 and b at 40."


def test_an_input_that_decides_one_quiet_component_is_no_candidate():
    loud, quiet = (made_up(*[{"mean": row}] * 2, names="ab") for row in ([1, 0], [0, 1]))
    assert "constant" not in said(over_time(loud, {0: quiet, 1: loud}))["With interactions"]
    assert "constant" in said(over_time(loud, {0: loud, 1: loud}))["With interactions"]


def test_fifty_inputs_make_short_sentences():
    found = said(made_up({"mean": [0.02] * 50}, names=[f"x{k}" for k in range(50)]))
    assert found["headline"] == "No input stands out yet: any of 50 could matter most."
    assert found["What matters"].endswith("x6 (2.0%) and 43 more.")


def test_a_summary_keeps_names_as_text_in_a_terminal_and_a_notebook():
    summary = gosa.summary(made_up({"mean": [0.7, 0.2, NAN]}, names=["<img>", "\x1b[2J", "c"]))
    assert "\x1b" not in str(summary) and "0.700 [0.695, 0.705]" in str(summary)
    page = Page(summary._repr_html_())
    assert not page.pictures
    assert page.rows[1:4] == [
        ["<img>", "0.700 [0.695, 0.705]"],
        [r"\x1b[2J", "0.200 [0.195, 0.205]"],
        ["c", "undefined "],
    ]
