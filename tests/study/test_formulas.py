"""The formula parser, against Python's own arithmetic."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gosa_dist import InputError
from gosa_dist._formulas import in_order, parse_formula

KNOWN = {"a": (), "b": (), "flow rate": (), "µ": (), "lambda": (), "soil": ("clay", True, 2)}
VALUES = {"a": 3.0, "b": -2.0, "flow rate": 10.0, "µ": 0.5, "lambda": 4.0, "soil": 1.0}


def value(text):
    return float(parse_formula(text, KNOWN).evaluate(VALUES))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a^2 + 2^3^2 - 2**-1", -9 + 512 - 0.5),
        ("a / b / 2 * 4 - 1 - 1", -5),
        ("`flow rate` × µ − lambda", 1),
        ("b < 0 < a <= 3", 1),
        ("not a > 5 and (b > 0 or a == 3)", 1),
        ("max(a, b, 7) + MIN(a, b) + clip(a, 0, 1) + abs(b)", 8),
        ("ln(exp(a)) + log10(1e3) + 4 * arctan(1) / pi + hypot(a, 4)", 12),
        ("where(b > 0, sqrt(b), 1) + if(a, 2, 1 / 0) + (log(b) if b > 0 else 4)", 7),
        ("b > 0 and log(b) > 1", 0),
        ("(soil == true) + 2 * (soil != 'clay') + 4 * (soil == 2.0)", 3),
        ("a +\n  .5e1", 8),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text", ["X > 0", "X != 0", "max(X, 1)", "X ^ 0", "1 ^ X", "where(X, 1, 2)", "not X", "X or 1"]
)
def test_nan_never_becomes_a_number(text):
    assert math.isnan(value(text.replace("X", "sqrt(b)")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lamda + 1", "unknown name 'lamda'. Did you mean 'lambda'"),
        ("flow rate", "backticks"),
        ("2 a", "Put an operator before it"),
        ("a(b + 1)", "To multiply"),
        ("np.sqrt(a)", "bare name"),
        ("(a + b", r"missing '\)'"),
        ("a +", "ends too early"),
        ("a * 1,5", "decimal point"),
        ("sqrt(a, b)", "takes 1 argument, not 2"),
        ("max(a)", "2 or more arguments"),
        ("1e999", "below 1.8e308"),
        ("2 * soil", "soil is a category"),
        ("soil == 'sand'", "Choose from: 'clay', true, 2"),
        ("__import__('os')", "no function"),
        ("a.real", "unexpected '.'"),
        ("(" * 60 + "a" + ")" * 60, "limit of 50"),
        ("a" + " + a" * 500, "limit of 2,000"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(InputError, match=message):
        parse_formula(text, KNOWN)


def test_formulas_are_ordered_and_a_cycle_is_named():
    def read(**texts):
        return {k: parse_formula(v, dict.fromkeys("abcx", ())) for k, v in texts.items()}

    assert in_order(read(a="b + c", b="c", c="x"), "inputs") == ["c", "b", "a"]
    with pytest.raises(InputError, match="a needs b, which needs c, which needs a"):
        in_order(read(a="b", b="c", c="a + x"), "inputs")


def _joined(parts):
    signs = st.sampled_from(["+", "-", "*", "//", "%", "<", ">=", "==", "!="])
    return st.one_of(
        st.builds("{} {} {}".format, parts, signs, parts),
        st.builds("-{}".format, parts),
        st.builds("({})".format, parts),
        st.builds("max({}, {})".format, parts, parts),
        st.builds("({} if {} else {})".format, parts, parts, parts),
    )


@given(st.recursive(st.sampled_from(["a", "b", "2", "7", "0.5"]), _joined, max_leaves=12))
def test_precedence_is_pythons(text):
    try:
        expected = eval(text, {"a": 3, "b": -2})
    except ZeroDivisionError:
        return
    assert value(text) == expected
    assert expected % 1 == 0 or not parse_formula(text, KNOWN).is_whole({"a", "b"})


PIECES = [*"ab()+-*/^<,.`' 1e", "soil", "==", " if ", " else ", "not ", "max(", "where(", "'clay'"]


@given(st.one_of(st.text(max_size=30), st.lists(st.sampled_from(PIECES)).map("".join)))
def test_any_text_is_refused_or_gives_a_value_for_each_run(text):
    try:
        formula = parse_formula(text, KNOWN)
    except InputError:
        return
    values = formula.evaluate({name: np.full(3, number) for name, number in VALUES.items()})
    assert values.shape == (3,) * bool(formula.names)
