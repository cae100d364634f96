"""What a formula can do. A truth is 1 or 0, and NaN never turns into a number."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

Rule = Callable[[Sequence[bool]], bool]


@dataclass(frozen=True)
class Operation:
    apply: Callable[..., Any]
    count: int | None = 1
    """Of its arguments; None for two or more."""
    whole: Rule = lambda _: False
    """Whether it gives whole numbers, from whether each argument is whole."""


def _always(_: Sequence[bool]) -> bool:
    return True


def _strict(function: Callable[..., Any]) -> Callable[..., Any]:
    """Give NaN where an argument is NaN, which a comparison or a power would hide."""
    return lambda *given: np.where(
        reduce(np.logical_or, map(np.isnan, given)), np.nan, function(*given)
    )


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    """The branch that is not taken may be NaN."""
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def _truth(value: Any) -> Any:
    return _where(value, 1.0, 0.0)


def _erf(value: Any) -> Any:
    from scipy.special import erf

    return erf(value)


def comparison(signs: Sequence[str]) -> Operation:
    """Return a chain such as a < b <= c."""

    def holds(*given: Any) -> Any:
        links = (COMPARISONS[sign](*given[k : k + 2]) for k, sign in enumerate(signs))
        return reduce(np.logical_and, links)

    return Operation(_strict(holds), len(signs) + 1, _always)


COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
NEGATIVE = Operation(np.negative, 1, all)
NOT = Operation(lambda value: 1 - _truth(value), 1, _always)
IF_ELSE = Operation(lambda then, test, other: _where(test, then, other), 3, lambda w: w[0] and w[2])
_POWER = Operation(_strict(np.power), 2)
_WHERE = Operation(_where, 3, lambda whole: all(whole[1:]))

OPERATORS = {
    "or": Operation(lambda a, b: _where(a, 1.0, _truth(b)), 2, _always),
    "and": Operation(lambda a, b: _where(a, _truth(b), 0.0), 2, _always),
    "+": Operation(np.add, 2, all),
    "-": Operation(np.subtract, 2, all),
    "*": Operation(np.multiply, 2, all),
    "/": Operation(np.divide, 2),
    "//": Operation(np.floor_divide, 2, _always),
    "%": Operation(np.mod, 2, all),
    "^": _POWER,
    "**": _POWER,
}

_PLAIN = "sqrt cbrt exp expm1 log log10 log2 log1p sin cos tan sinh cosh tanh degrees radians"
_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
FUNCTIONS = {
    **{name: Operation(getattr(np, name)) for name in _PLAIN.split()},
    **{f"a{name}": Operation(getattr(np, f"arc{name}")) for name in _INVERSES},
    **{name: Operation(getattr(np, name), 1, _always) for name in ("floor", "ceil", "sign")},
    "round": Operation(np.rint, 1, _always),
    "ln": Operation(np.log),
    "erf": Operation(_erf),
    "abs": Operation(np.abs, 1, all),
    "atan2": Operation(np.arctan2, 2),
    "hypot": Operation(_strict(lambda *given: reduce(np.hypot, given)), None),
    "pow": _POWER,
    "min": Operation(lambda *given: reduce(np.minimum, given), None, all),
    "max": Operation(lambda *given: reduce(np.maximum, given), None, all),
    "clip": Operation(np.clip, 3, all),
    "where": _WHERE,
    "if": _WHERE,
}
