"""Goals as users type them."""

from collections.abc import Callable

from gosa_dist._contrasts.base import Contrast
from gosa_dist._contrasts.density import Density, DensityBasis
from gosa_dist._contrasts.exceedance import Below, Exceedance, ProbabilityTail
from gosa_dist._contrasts.likelihood import Family
from gosa_dist._contrasts.mean import Mean
from gosa_dist._contrasts.quantile import Quantile, QuantileTail
from gosa_dist._errors import InputError, suggest

_PLAIN: dict[str, Callable[[], Contrast]] = {
    "mean": Mean,
    "median": lambda: Quantile(0.5),
    "density": Density,
}
# Each with an example of its number.
_NUMBERED: dict[str, tuple[Callable[[float], Contrast], str]] = {
    "quantile": (Quantile, "0.95"),
    "quantile-tail": (QuantileTail, "0.9"),
    "exceedance": (Exceedance, "1.4"),
    "below": (Below, "0"),
    "probability-tail": (ProbabilityTail, "1.4"),
    "density": (Density, "0.1"),
    "density-basis": (DensityBasis, "8"),
}


def parse_goal(goal: str | Contrast) -> Contrast:
    """Return the contrast that a goal names. Text stays its label, as typed."""
    if isinstance(goal, Contrast):
        return goal
    if not isinstance(goal, str):
        raise InputError(
            f'A goal is text such as "quantile:0.95", or an object such as Quantile(0.95), '
            f"not {goal!r}. Wrap a function of your own in Loss(...)."
        )
    contrast = _read(goal)
    contrast.label = goal
    return contrast


def _read(goal: str) -> Contrast:
    if any(part.partition(":")[0].strip() in _PLAIN | _NUMBERED for part in goal.split(",")[1:]):
        raise InputError(f"{goal!r:.80} names several goals. Give a list, or repeat --goal.")
    name, colon, argument = (part.strip() for part in goal.partition(":"))
    if name in _PLAIN and not colon:
        return _PLAIN[name]()
    if name == "likelihood":
        return Family(argument)
    if name in _NUMBERED:
        build, example = _NUMBERED[name]
        try:
            value = float(argument)
        except ValueError:
            raise InputError(
                f'The goal {goal!r} needs a number after a colon, as in "{name}:{example}".'
            ) from None
        return build(value)
    if name in _PLAIN:
        raise InputError(f'The goal {goal!r} takes no parameter. Write "{name}".')
    raise InputError(f"Unknown goal {goal!r}. {suggest(name, [*_PLAIN, *_NUMBERED, 'likelihood'])}")
