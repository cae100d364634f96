"""The names that a study gives to an array's dimensions, against the array's own."""

import json
from collections.abc import Sequence

from gosa_dist._models.runner.job import Fault


def check_order(
    key: str, given: Sequence[str], own: Sequence[str], every: Sequence[str], name: str
) -> None:
    """Refuse to give a dimension the name of another. Those `own` are left of `every` one."""
    known = {dim.casefold() for dim in every}
    if len(given) == len(own) and any(
        new.casefold() in known - {old.casefold()} for new, old in zip(given, own, strict=True)
    ):
        raise Fault(
            f"{key} would mislabel the dimensions of output {name}",
            f"Those of its values are {json.dumps([*own], ensure_ascii=False)}, in this order. "
            f"Set {key} to that.",
        )
