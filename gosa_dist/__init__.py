"""Goal-oriented sensitivity analysis of expensive simulators.

The names in ``__all__`` are the public interface. They load on first use, which keeps
the command line and the workers quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gosa_dist._errors import GosaError, GosaWarning, InputError

__version__ = "0.1.0"

if TYPE_CHECKING:
    pass

_HOMES = {
    "Campaign": "_campaign",
    "CommandModel": "_models",
    "PythonModel": "_models",
    "Design": "_study",
    "Density": "_contrasts",
    "Exceedance": "_contrasts",
    "Likelihood": "_contrasts",
    "Loss": "_contrasts",
    "Quantile": "_contrasts",
    "analyze": "_analysis",
}

__all__ = ["GosaError", "GosaWarning", "InputError", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gosa_dist' has no attribute {name!r}")
    return getattr(import_module(f"gosa_dist.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
