"""What a Dask cluster class, or a function that makes a cluster, is and takes."""

import inspect
from collections.abc import Callable
from typing import Any


def is_ssh(factory: Callable[..., Any]) -> bool:
    return factory.__module__ == "distributed.deploy.ssh"


def parameters(factory: Callable[..., Any]) -> tuple[dict[str, Any], bool]:
    """Return the keywords that it takes, each with the class that names it, and if it takes any."""
    names: dict[str, Any] = {}
    owners = factory.__mro__[:-1] if isinstance(factory, type) else [factory]
    for owner in owners:
        function = vars(owner).get("__init__") if isinstance(owner, type) else owner
        if not inspect.isfunction(function):
            continue
        found = inspect.signature(function).parameters.values()
        named = (p.name for p in found if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY))
        names = {name: owner for name in named if name != "self"} | names
        if not any(p.kind == p.VAR_KEYWORD for p in found):
            # A class before this one may have taken keywords for another use.
            return names, owner is not owners[0]
    return names, True
