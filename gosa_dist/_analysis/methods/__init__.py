"""The methods. Each is a module with a function `estimate`, as `contract` describes."""

from importlib import import_module

from gosa_dist._analysis.methods.contract import Estimate, Request

MODULES = {"sample": "sample", "emulator": "emulated", "nested": "nested", "paper": "paper"}
METHODS = ("auto", *MODULES)
"""Those that can be asked for. "auto" and "emulator" hand the rare goals to "rare"."""
MODULES["rare"] = "rare"
CONDITIONAL = ("nested", "paper")
"""The methods that read conditional runs."""


def estimate(method: str, request: Request) -> list[Estimate]:
    """Return one method's estimate for each goal."""
    return import_module(f"{__name__}.{MODULES[method]}").estimate(request)
