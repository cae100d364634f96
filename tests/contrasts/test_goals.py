"""Goals as users write them."""

import numpy as np
import pytest

import gosa_dist as gosa
from gosa_dist._analysis.goals import parse_goals
from gosa_dist._contrasts import parse_goal


@pytest.mark.parametrize(
    ("goal", "label"),
    [
        ("quantile:0.950", "quantile:0.950"),
        ("median", "median"),
        (gosa.Quantile(np.float64(0.95)), "quantile:0.95"),
        (gosa.Exceedance(2), "exceedance:2"),
        (gosa.Exceedance(-1e-7), "exceedance:-1e-07"),
        (gosa.Density(), "density"),
        (gosa.Density(0.25), "density:0.25"),
        (gosa.Loss(np.hypot), "hypot"),
        (gosa.Loss(lambda y, theta: y - theta), "loss"),
        (gosa.Likelihood(np.hypot, name="mine"), "mine"),
    ],
)
def test_labels(goal, label):
    assert parse_goal(goal).label == label


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ("quantil:0.9", "Did you mean 'quantile'"),
        ("quantile", 'needs a number after a colon, as in "quantile:0.95"'),
        ("quantile:95", "For 95%, write 0.95"),
        ("quantile:1", "strictly between 0 and 1"),
        ("quantile-tail:1", "from 0 to below 1"),
        ("exceedance:nan", "must be a finite number"),
        ("probability-tail:-inf", "must be a finite number"),
        ("mean:2", "takes no parameter"),
        ("density:0", "must be above 0"),
        ("density-basis:2.5", "whole number from 1 to 200"),
        ("density-basis:1e9", "whole number from 1 to 200"),
        ("likelihood:normal", "the floor is minus infinity"),
        ("likelihood:poison", "Did you mean 'poisson'"),
        ("likelihood", "Choose from: normal-scale"),
        (np.mean, r"Wrap a function of your own in Loss\("),
    ],
)
def test_a_wrong_goal_is_refused_with_the_fix(goal, message):
    with pytest.raises(gosa.InputError, match=message):
        parse_goal(goal)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gosa.Quantile("0.9"), "must be a finite number"),
        (lambda: gosa.Density(kernel=lambda u: np.exp(-(u**2))), "integrate to 1.*1.772"),
        (lambda: gosa.Density(kernel=float), "must map an array to an array"),
        (lambda: gosa.Likelihood("poisson"), "Give a built-in goal as text"),
    ],
)
def test_a_wrong_argument_is_refused_with_the_fix(make, message):
    with pytest.raises(gosa.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        (gosa.Loss(lambda y, theta: np.mean((y - theta) ** 2)), "Do not sum or average"),
        (gosa.Loss(lambda y, theta: max(y - theta, 0)), "must work on NumPy arrays"),
        (
            gosa.Loss(lambda y, theta: (y - theta) ** 2, lambda y: 9 * (len(y) == 1)),
            "does not minimise",
        ),
    ],
)
def test_a_wrong_loss_is_refused_with_the_fix(goal, message):
    with pytest.raises(gosa.InputError, match=message):
        goal.scorer(np.linspace(-1, 1, 20))


def test_a_repeated_goal_counts_once_unless_it_could_differ():
    assert len(parse_goals(["quantile:0.9", gosa.Quantile(0.9)])) == 1
    with pytest.raises(gosa.InputError, match="Two goals are called 'loss'"):
        parse_goals([gosa.Loss(lambda y, t: abs(y - t)), gosa.Loss(lambda y, t: (y - t) ** 2)])
    with pytest.raises(gosa.InputError, match="There is no goal"):
        parse_goals([])


def test_goals_joined_by_a_comma_are_told_from_a_decimal_comma():
    with pytest.raises(gosa.InputError, match="several goals. Give a list, or repeat --goal"):
        parse_goal("mean, quantile:0.9")
    with pytest.raises(
        gosa.InputError, match='needs a number after a colon, as in "quantile:0.95"'
    ):
        parse_goal("quantile:0,9")
