"""What the user asks for: inputs, outputs, the design, and the study file."""

from typing import TYPE_CHECKING, Any

from gosa_dist._study.design import Design
from gosa_dist._study.inputs import Input, quantiles, read_inputs
from gosa_dist._study.points import Points

if TYPE_CHECKING:
    from gosa_dist._study.study import Study, check_output_name

__all__ = ["Design", "Input", "Points", "Study", "check_output_name", "quantiles", "read_inputs"]


def __getattr__(name: str) -> Any:
    if name not in ("Study", "check_output_name"):
        raise AttributeError(name)
    from gosa_dist._study import study

    return getattr(study, name)
