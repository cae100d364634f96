"""Distributions that are given by a name and numbers: the plainly named ones, and SciPy's."""

import inspect
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from gosa_dist._errors import InputError, suggest
from gosa_dist._study.values import MAX_WHOLE, items, number

Scipy = tuple[str, dict[str, Any]]
"""A scipy.stats distribution's name and its keyword arguments."""


def _positive(**values: float) -> None:
    for key, value in values.items():
        if not value > 0:
            raise InputError(f"{key} must be above 0, not {value:g}.")


def _width(low: float, high: float) -> float:
    if low > high:
        raise InputError(f"low ({low!r}) must be below high ({high!r}). Swap them.")
    if low == high:
        raise InputError(
            f"low and high are both {low!r}. Widen the range, or write it as a constant."
        )
    return high - low


def _normal(mean: float, std: float) -> Scipy:
    _positive(std=std)
    return "norm", {"loc": mean, "scale": std}


def _uniform(low: float, high: float) -> Scipy:
    return "uniform", {"loc": low, "scale": _width(low, high)}


def _triangular(low: float, mode: float, high: float) -> Scipy:
    width = _width(low, high)
    if not low <= mode <= high:
        raise InputError(f"mode ({mode!r}) must lie between low ({low!r}) and high ({high!r}).")
    return "triang", {"c": (mode - low) / width, "loc": low, "scale": width}


def _lognormal(mean: float, std: float) -> Scipy:
    _positive(mean=mean, std=std)
    variance = math.log1p((std / mean) ** 2)
    return "lognorm", {"s": math.sqrt(variance), "scale": mean * math.exp(-variance / 2)}


def _lognormal_by_log(log_mean: float, log_std: float) -> Scipy:
    _positive(log_std=log_std)
    if abs(log_mean) > 700:
        raise InputError(
            f"log_mean is the mean of ln X, and {log_mean:g} is too far from 0 for that. "
            "If it is the mean of X, write mean and std."
        )
    return "lognorm", {"s": log_std, "scale": math.exp(log_mean)}


def _loguniform(low: float, high: float) -> Scipy:
    if low <= 0:
        raise InputError(
            f"a log-uniform needs low above 0, not {low:g}. "
            "Give the bounds themselves, not their logarithms."
        )
    _width(low, high)
    return "loguniform", {"a": low, "b": high}


def _exponential(rate: float) -> Scipy:
    _positive(rate=rate)
    return "expon", {"scale": 1 / rate}


def _exponential_by_mean(mean: float) -> Scipy:
    _positive(mean=mean)
    return "expon", {"scale": mean}


def _gumbel(loc: float, scale: float) -> Scipy:
    _positive(scale=scale)
    return "gumbel_r", {"loc": loc, "scale": scale}


def _gumbel_by_moments(mean: float, std: float) -> Scipy:
    _positive(std=std)
    scale, euler = std * math.sqrt(6) / math.pi, 0.5772156649015329
    return _gumbel(mean - euler * scale, scale)


def _weibull(shape: float, scale: float, loc: float = 0.0) -> Scipy:
    _positive(shape=shape, scale=scale)
    return "weibull_min", {"c": shape, "loc": loc, "scale": scale}


def _gamma(shape: float, scale: float) -> Scipy:
    _positive(shape=shape, scale=scale)
    return "gamma", {"a": shape, "scale": scale}


def _gamma_by_rate(shape: float, rate: float) -> Scipy:
    _positive(rate=rate)
    return _gamma(shape, 1 / rate)


def _gamma_by_moments(mean: float, std: float) -> Scipy:
    _positive(mean=mean, std=std)
    return _gamma((mean / std) ** 2, std * (std / mean))


def _beta(alpha: float, beta: float, low: float = 0.0, high: float = 1.0) -> Scipy:
    _positive(alpha=alpha, beta=beta)
    return "beta", {"a": alpha, "b": beta, "loc": low, "scale": _width(low, high)}


def _integer(low: float, high: float) -> Scipy:
    for key, value in {"low": low, "high": high}.items():
        if not value.is_integer() or abs(value) > MAX_WHOLE / 2:
            raise InputError(f"{key} must be a whole number within ±2**52, not {value!r}.")
    return "randint", {"low": 0, "high": int(_width(low, high)) + 1, "loc": int(low)}


# A function's arguments are the keys that users write.
_PLAIN: dict[str, list[Callable[..., Scipy]]] = {
    "normal": [_normal],
    "uniform": [_uniform],
    "triangular": [_triangular],
    "lognormal": [_lognormal, _lognormal_by_log],
    "loguniform": [_loguniform],
    "exponential": [_exponential, _exponential_by_mean],
    "gumbel": [_gumbel, _gumbel_by_moments],
    "weibull": [_weibull],
    "gamma": [_gamma, _gamma_by_rate, _gamma_by_moments],
    "beta": [_beta],
    "integer": [_integer],
}
_OTHER_NAMES = {
    "gaussian": "normal",
    "gauss": "normal",
    "unif": "uniform",
    "exp": "exponential",
    "int": "integer",
    "binomial": "binom",
    "geometric": "geom",
    "student": "t",
    "data": "empirical",
    "measured": "empirical",
    "samples": "empirical",
    "choice": "categorical",
    "category": "categorical",
}
_BOUNDS = {"low", "high", "min", "max", "lower", "upper", "bounds", "lb", "ub"}
_OTHER_KEYS = {
    "mean": {"mu", "loc", "average"},
    "std": {"sd", "sigma", "stdev", "stddev", "std_dev", "scale"},
    "low": {"min", "lower", "a"},
    "high": {"max", "upper", "b"},
    "mode": {"peak"},
    "loc": {"location", "mode"},
    "rate": {"lambda"},
}


@dataclass(frozen=True)
class Form:
    """One set of keys that a distribution accepts."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    convert: Callable[..., Scipy] | None = None

    @property
    def keys(self) -> tuple[str, ...]:
        return self.required + self.optional

    def __str__(self) -> str:
        optional = f"optionally {', '.join(self.optional)}" if self.optional else ""
        return "(" + "; ".join(filter(None, [", ".join(self.required), optional])) + ")"


def scipy_family(name: str) -> Any:
    """Return the scipy.stats distribution of that name, or None."""
    from scipy import stats

    found = vars(stats).get(name)
    return found if isinstance(found, stats.rv_continuous | stats.rv_discrete) else None


def scipy_form(family: Any) -> Form:
    """Return a SciPy distribution's parameters, in the order of its positional arguments."""
    shapes = tuple((family.shapes or "").replace(",", " ").split())
    return Form(shapes, ("loc",) if hasattr(family, "pmf") else ("loc", "scale"))


def _forms(name: str) -> list[Form]:
    forms = []
    for convert in _PLAIN.get(name, ()):
        keys = inspect.signature(convert).parameters.values()
        required = tuple(key.name for key in keys if key.default is key.empty)
        optional = tuple(key.name for key in keys if key.name not in required)
        forms.append(Form(required, optional, convert))
    if (family := scipy_family(name)) is not None:
        forms.append(scipy_form(family))
    return forms


def check_family(name: str, others: Collection[str]) -> None:
    """Refuse a name that is neither plain, SciPy's nor one of `others`."""
    from scipy import stats

    if name in others or _forms(name):
        return
    if name in ("constant", "const", "fixed", "deterministic", "formula"):
        raise InputError(
            'a constant or a formula has no dist. Write { value = 5 } or { formula = "a / b" }.'
        )
    common = [*_PLAIN, *others]
    hint = suggest(_OTHER_NAMES.get(name, name), [*common, *filter(scipy_family, vars(stats))])
    if not hint.startswith("Did"):
        hint = f"Choose from {', '.join(common)}, or any one-dimensional scipy.stats name."
    raise InputError(f"unknown distribution {name!r}. {hint}")


def choose_form(name: str, forms: list[Form], keys: Collection[str]) -> Form:
    """Return the form that has exactly these keys, or say what is wrong with them."""
    for form in forms:
        if set(form.required) <= set(keys) <= set(form.keys):
            return form
    takes = f"{name} takes {' or '.join(map(str, forms))}."
    known = {key for form in forms for key in form.keys}
    if unknown := [key for key in keys if key not in known]:
        hint = _hint(name, unknown[0], known, set(keys))
        raise InputError(f"unknown key {unknown[0]!r}. {hint}{takes}")
    for form in forms:
        if set(keys) <= set(form.keys):
            missing = " and ".join(key for key in form.required if key not in keys)
            raise InputError(f"add {missing}. {takes}")
    raise InputError(f"{', '.join(keys)} cannot be mixed. {takes}")


def _hint(name: str, key: str, known: set[str], given: set[str]) -> str:
    if name == "lognormal" and key in ("mu", "sigma", "loc", "scale", "s"):
        return "mean and std are those of X; log_mean and log_std are those of ln X. "
    free = known - given
    meant = next((to for to, others in _OTHER_KEYS.items() if key in others and to in free), key)
    if meant == key and key in _BOUNDS and "low" not in known:
        return "To bound it, write truncate = [low, high], with inf for an open end. "
    hint = suggest(meant, [*sorted(free), "truncate"])
    return f"{hint} " if hint.startswith("Did") else ""


def read_parameters(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters as floats, in their usual order."""
    form = choose_form(name, _forms(name), given)
    if name == "poisson_binom":  # the one distribution whose parameter is a list
        rest = {key: number(value, key) for key, value in given.items() if key != "p"}
        return {"p": [number(p, "each of p") for p in items(given["p"], "p")], **rest}
    return {key: number(given[key], key) for key in form.keys if key in given}


def freeze(name: str, parameters: Mapping[str, Any]) -> Any:
    """Return the frozen SciPy distribution that a name and its parameters stand for."""
    form = choose_form(name, _forms(name), parameters)
    family, keywords = form.convert(**parameters) if form.convert else (name, dict(parameters))
    _positive(scale=keywords.get("scale", 1.0))
    shapes = [keywords.pop(key) for key in scipy_form(scipy_family(family)).required]
    frozen = scipy_family(family)(*shapes, **keywords)
    if math.isnan(frozen.support()[0]):
        given = ", ".join(f"{key} = {value!r}" for key, value in parameters.items())
        raise InputError(
            f"{given} is outside what {name} allows. Check the order of any bounds, "
            f"and the ranges in help(scipy.stats.{family})."
        )
    return frozen
