"""SciPy's distribution objects as tables of plain data, which a store can hold.

SciPy has no public way to ask for a histogram's edges, for the distribution inside a transformed
one, or for the family behind `make_distribution`. Those are read from private attributes, because
a name is exact and a table is not. Where they are missing, the distribution is tabulated.
"""

import math
from typing import Any

import numpy as np

from gosa_dist._errors import InputError
from gosa_dist._study.families import scipy_family, scipy_form
from gosa_dist._study.inversion import Floats, Quantile
from gosa_dist._study.values import MAX_LIST, plain

_TAIL = 1e-10
"""What a tabulated distribution leaves out at each end."""
_ERROR = 1e-6
"""How far its distribution function may be off."""
_NEWER = {
    "StandardNormal": ("norm", lambda d: {}),
    "Normal": ("norm", lambda d: {"loc": d.mu, "scale": d.sigma}),
    "Uniform": ("uniform", lambda d: {"loc": d.a, "scale": d.b - d.a}),
    "Logistic": ("logistic", lambda d: {}),
    "Binomial": ("binom", lambda d: {"n": d.n, "p": d.p}),
}


def is_distribution(thing: object) -> bool:
    return hasattr(thing, "cdf") and (hasattr(thing, "ppf") or hasattr(thing, "icdf"))


def scipy_table(thing: Any) -> dict[str, Any]:
    """Return the table that describes `thing`: by name if it has one, else by its values."""
    from scipy import stats

    if isinstance(thing, type):
        raise InputError(f"{thing.__name__} is a class. Call it with its parameters.")
    if isinstance(thing, stats.rv_continuous | stats.rv_discrete):
        if thing is scipy_family(thing.name) or thing.shapes:
            raise InputError(
                f"give the distribution its parameters: {thing.name}{scipy_form(thing)}."
            )
        thing = thing()
    if isinstance(getattr(thing, "dist", None), stats.rv_continuous | stats.rv_discrete):
        return _classic(thing) or _tabulate(thing, thing.ppf, hasattr(thing.dist, "pmf"))
    quantile = thing.icdf if hasattr(thing, "icdf") else thing.ppf
    discrete = any(base.__name__ == "DiscreteDistribution" for base in type(thing).__mro__)
    try:
        table = _newer(thing)
    except (AttributeError, KeyError):  # another SciPy keeps its parts under other names
        table = None
    return table or _tabulate(thing, quantile, discrete)


def _classic(frozen: Any) -> dict[str, Any] | None:
    from scipy import stats

    family = frozen.dist
    given = dict(zip(scipy_form(family).keys, frozen.args, strict=False)) | frozen.kwds
    loc, scale = given.get("loc", 0), given.get("scale", 1)
    if hasattr(family, "xk"):
        return {"dist": "discrete", "values": family.xk + loc, "probabilities": family.pk}
    if type(family) is stats.rv_histogram and hasattr(family, "_hbins"):
        weights = np.diff(family.cdf(family._hbins))
        return {"dist": "histogram", "edges": loc + scale * family._hbins, "weights": weights}
    if _is_scipys(family):
        return {"dist": family.name, **given}
    return None


def _is_scipys(family: Any) -> bool:
    """Tell SciPy's own distribution from a subclass or a namesake."""
    known = scipy_family(getattr(family, "name", ""))
    return type(family) is type(known) and (family.a, family.b) == (known.a, known.b)


def _newer(thing: Any) -> dict[str, Any] | None:
    """Name a random variable such as `2 * stats.truncate(stats.Normal(), lb=0) + 1`."""
    kind = type(thing).__name__
    if not type(thing).__module__.startswith("scipy.stats."):
        return None
    if np.ndim(thing.support()[0]):
        raise InputError("this holds an array of distributions. Give each its own input.")
    if kind in _NEWER:
        name, parameters = _NEWER[kind]
        return {"dist": name, **parameters(thing)}
    if kind == "CustomDistribution":
        formula = getattr(thing, "_pmf_formula", None)
        family = getattr(vars(type(thing)).get("_pdf_formula", formula), "__self__", None)
        if family is None or not _is_scipys(family):
            return None
        shapes = {key: getattr(thing, key) for key in scipy_form(family).required}
        return {"dist": family.name, **shapes}
    if (inner := _newer(thing._dist)) is None:
        return None
    low, high = inner.get("truncate", (-math.inf, math.inf))
    loc, scale = inner.get("loc", 0.0), inner.get("scale", 1.0)
    if kind == "TruncatedDistribution":
        return inner | {"truncate": [*map(plain, thing.support())]}
    if kind == "ShiftedScaledDistribution":
        shift, factor = thing.loc, thing.scale
        if factor > 0:
            ends = [shift + factor * low, shift + factor * high]
            return inner | {"loc": shift + factor * loc, "scale": factor * scale, "truncate": ends}
    if getattr(thing, "_g", None) is np.exp and inner["dist"] == "norm":
        ends = [math.exp(low) or -math.inf, math.exp(high)]
        return {"dist": "lognorm", "s": scale, "scale": math.exp(loc), "truncate": ends}
    return None


def _tabulate(thing: Any, quantile: Quantile, discrete: bool) -> dict[str, Any]:
    """Describe a distribution that only code defines."""
    from scipy.special import ndtr, ndtri

    levels = ndtr(np.linspace(ndtri(_TAIL), -ndtri(_TAIL), 2 if discrete else 513))
    try:
        with np.errstate(all="ignore"):
            x = np.asarray(quantile(levels), float)
            if x.shape != levels.shape or not np.isfinite(x).all():
                raise ValueError("its quantiles are not finite numbers")
            return _atoms(thing, x) if discrete else _bins(thing.cdf, np.unique(x))
    except (ArithmeticError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"this {type(thing).__name__} cannot be recorded as data: {error}. Give a named "
            "distribution, or a uniform input that the model transforms."
        ) from None


def _atoms(thing: Any, ends: Floats) -> dict[str, Any]:
    if ends[1] - ends[0] >= MAX_LIST:
        raise ValueError(f"it has more than {MAX_LIST:,} values")
    values = np.arange(ends[0], ends[1] + 0.5)
    return {"dist": "discrete", "values": values, "probabilities": thing.pmf(values)}


def _bins(cdf: Quantile, edges: Floats) -> dict[str, Any]:
    """Cut bins in three until the distribution function is straight in each."""
    levels = cdf(edges)
    rough = np.arange(edges.size - 1)
    thirds = np.array([[1 / 3], [2 / 3]])
    while rough.size:
        x = edges[rough] + thirds * np.diff(edges)[rough]
        true = cdf(x.ravel()).reshape(x.shape)
        off = np.abs(levels[rough] + thirds * np.diff(levels)[rough] - true).max(axis=0)
        cut = ~(off <= _ERROR / 2)
        starts = np.concatenate([edges[rough[cut]], x[:, cut].ravel()])
        count = edges.size + 2 * cut.sum()
        edges, first = np.unique(np.concatenate([edges, x[:, cut].ravel()]), return_index=True)
        if edges.size < count or count > MAX_LIST:
            raise ValueError("its distribution function has jumps or is too rough")
        levels = np.concatenate([levels, true[:, cut].ravel()])[first]
        rough = np.searchsorted(edges, starts)
    if not abs(levels[-1] - levels[0] - 1) < _ERROR:
        raise ValueError("its probabilities do not add up to 1")
    return {"dist": "histogram", "edges": edges, "weights": np.maximum(np.diff(levels), 0)}
