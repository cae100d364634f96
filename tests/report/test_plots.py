"""Each plot draws the result's own numbers, on the axes that it is given."""

import io

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import gosa_dist as gosa
from gosa_dist import plot
from tests.report.helpers import NAN, UNIFORM, finished, made_up, over_time, svg_texts

Q = "quantile:0.95"
INDICES = {Q: [0.1, 0.2, 0.6], "mean": [0.3, 0.5, 0.1], "median": [0.2, 0.3, 0.05]}
RESULT = made_up(INDICES)


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    def model(x, steel):
        y = 2 * x + {"S235": 0, "$S355$": 10}[steel]
        return {"y": y, "v": [y, -y]}

    inputs = {"x": UNIFORM, "steel": ["S235", "$S355$"]}
    return finished(tmp_path_factory.mktemp("plots") / "s.zarr", inputs, model, n1=256)


def texts(artists):
    return [artist.get_text() for artist in artists]


def drawn_texts(ax):
    svg = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg, format="svg")
    return svg_texts(svg.getvalue())


def curves(ax):
    """Return the points of each input's curve, by its name in the legend."""
    solid = [line.get_xydata().tolist() for line in ax.lines if line.get_linestyle() == "-"]
    return dict(zip(texts(ax.get_legend().get_texts()), solid, strict=False))


def test_bars_are_ranked_with_their_intervals_and_the_sobol_indices(ax):
    assert plot.bars(RESULT, gosa.Quantile(0.95), ax=ax) is ax
    assert texts(ax.get_yticklabels()) == ["c", "b", "a"] and ax.yaxis_inverted()
    assert_allclose([bar.get_width() for bar in ax.patches], [0.6, 0.2, 0.1])
    assert_allclose(ax.collections[0].get_segments()[0], [[0.595, 0], [0.605, 0]])
    assert_allclose(ax.lines[-1].get_xdata(), [0.1, 0.5, 0.3])


def test_an_undefined_index_is_a_word_and_no_bar(ax):
    plot.bars(made_up({"mean": [0] * 3}, {"mean": [NAN, 0.4, 0.7]}), kind="total_order", ax=ax)
    assert_allclose([bar.get_width() for bar in ax.patches], [0.7, 0.4])
    assert texts(ax.texts) == [" undefined"] and ax.get_xlabel() == "Total-order index"


def test_levels_are_in_order_with_bands_and_sobol_lines(ax):
    assert plot.levels(RESULT, top=2, ax=ax) is ax
    assert curves(ax) == {"c": [[0.5, 0.05], [0.95, 0.6]], "b": [[0.5, 0.3], [0.95, 0.2]]}
    assert [line.get_ydata()[0] for line in ax.lines[1::2]] == [0.1, 0.5]
    band = ax.collections[0].get_paths()[0].vertices
    assert_allclose(np.unique(band[:, 1]), [0.045, 0.055, 0.595, 0.605])
    assert "the 2 largest of 3" in ax.get_title()


def test_thresholds_are_sorted_as_numbers(ax):
    goals = {"exceedance:10": [0.3], "exceedance:-1": [0.1], "exceedance:9": [0.2]}
    plot.levels(made_up(goals, names="a"), ax=ax)
    assert curves(ax) == {"a": [[-1, 0.1], [9, 0.2], [10, 0.3]]}
    assert ax.get_xlabel() == "Threshold"


def test_the_map_starts_with_the_variance_and_marks_who_passed_whom(ax):
    assert plot.ranking(RESULT, ax=ax) is ax
    assert texts(ax.get_yticklabels()) == ["b", "a", "c"]
    assert texts(ax.get_xticklabels()) == ["mean", "quantile:\n0.95", "median"]
    assert np.reshape(texts(ax.texts), (3, 3)).tolist() == [
        ["0.50", "0.30", "0.10"],
        ["0.20 ▼", "0.10 ▼", "0.60 ▲"],
        ["0.30", "0.20", "0.05"],
    ]


def test_a_goal_in_doubt_is_marked_and_passes_nobody():
    result = made_up(INDICES, warning={Q: "Too few runs for this goal."})
    one, two, three = Figure().subplots(3)
    assert texts(plot.ranking(result, ax=one).texts)[3:6] == ["0.20?", "0.10?", "0.60?"]
    assert "in doubt" in plot.bars(result, Q, ax=two).get_title()
    assert [text.get_position()[0] for text in plot.levels(result, ax=three).texts] == [0.95]


def test_a_series_follows_time_and_has_a_gap_where_undefined():
    each = {t: made_up({"mean": [a]}, names="a") for t, a in {20: 0.7, 0: NAN, 10: 0.9}.items()}
    result = over_time(made_up({"mean": [0.8]}, names="a"), each)
    one, two, three = Figure().subplots(3)
    assert plot.series(result, ax=one) is one
    assert_allclose(curves(one)["a"], [[0, NAN], [10, 0.9], [20, 0.7]])
    assert plot.bars(result, ax=two).patches[0].get_width() == 0.8
    assert plot.bars(result.sel(time=10), ax=three).patches[0].get_width() == 0.9
    assert three.get_title() == "y at time = 10, mean"


def test_convergence_is_drawn_against_the_runs_used(campaign, ax):
    results = [campaign.indices("mean", "y", "sample", first=n) for n in (256, 64)]
    assert plot.convergence(results, ax=ax) is ax
    late, early = (result.first_order.sel(input="steel").item() for result in results)
    assert curves(ax)["steel"] == [[64, early], [256, late]]


def test_a_conditional_feature_lies_on_its_closed_form_over_the_runs(campaign, ax):
    features, runs = campaign.features("mean", "y"), campaign.runs()
    assert plot.features(features, "steel", runs=runs, ax=ax) is ax
    known, overall, dots = ax.lines
    assert_allclose(known.get_ydata(), 1 + 10 * known.get_xdata(), atol=0.02)
    assert_allclose(overall.get_ydata(), 6, atol=0.02)
    assert_allclose(dots.get_ydata(), runs["y"])
    assert {"S235", "$S355$"} <= {*drawn_texts(ax)}


def test_a_component_is_drawn_over_its_own_runs(campaign, ax):
    features = campaign.features("mean", "v")
    with pytest.raises(gosa.InputError, match="Select one component"):
        plot.features(features, "x", ax=ax)
    plot.features(features.isel({features.attrs["dim"]: 1}), "x", runs=campaign.runs(), ax=ax)
    assert_allclose(ax.lines[-1].get_ydata(), -campaign.runs()["y"])


def test_a_feature_that_is_a_curve_is_drawn_for_each_category(campaign, ax):
    plot.features(campaign.features("density:0.5", "y"), "steel", runs=campaign.runs(), ax=ax)
    means = [np.average(line.get_xdata(), weights=line.get_ydata()) for line in ax.lines]
    assert_allclose(means, [1, 11, 6], atol=0.1)


@pytest.mark.parametrize("draw", [plot.levels, plot.ranking, lambda r, ax: plot.bars(r, Q, ax=ax)])
def test_names_are_not_taken_for_mathtext(draw, ax):
    names = [r"$\nosuch{$", "_hidden", r"<a> \$ & $x$"]
    drawn = drawn_texts(draw(made_up(INDICES, names=names, output="$y^$"), ax=ax))
    assert {*names} <= {*drawn} and any(text.startswith("$y^$") for text in drawn)


def test_long_names_keep_the_part_in_which_they_differ(ax):
    names = [f"heat transfer coefficient of wall {k} on the outer face" for k in (17, 28, 39)]
    shown = texts(
        plot.bars(made_up({"mean": [0.3, 0.2, 0.1]}, names=names), ax=ax).get_yticklabels()
    )
    assert all(f"wall {k}" in text for k, text in zip((17, 28, 39), shown, strict=True))
    assert max(map(len, shown)) <= 26


def test_without_axes_a_plot_makes_a_figure():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    ax = plot.bars(RESULT.sel(goal="mean"))
    assert ax.figure is pyplot.gcf() and len(ax.patches) == 3
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.bars(RESULT), "several goals"),
        (lambda: plot.bars(RESULT, "meen"), "Did you mean"),
        (lambda: plot.bars(RESULT.first_order), "Expected a result"),
        (lambda: plot.bars(RESULT, Q, kind="total_order"), "total=True"),
        (lambda: plot.bars(RESULT, Q, top=0), "top must be"),
        (lambda: plot.bars(RESULT, Q, ax=Figure()), "one matplotlib Axes"),
        (lambda: plot.levels(RESULT, "exceedance"), "two or more exceedance goals"),
        (lambda: plot.series(RESULT, Q), "needs a vector output"),
        (lambda: plot.convergence(RESULT), "two or more results"),
        (lambda: plot.features(RESULT), "campaign.features"),
    ],
)
def test_a_mistake_is_refused_with_its_fix(call, message):
    with pytest.raises(gosa.InputError, match=message):
        call()
