"""What the user asks for: inputs, outputs, the design, and the study file."""

from gosa_dist._study.correlations import Correlations
from gosa_dist._study.design import Design
from gosa_dist._study.inputs import Input, quantiles, read_inputs
from gosa_dist._study.law import Law, Marginal
from gosa_dist._study.points import Points
from gosa_dist._study.study import Study, check_output_name

__all__ = [
    "Correlations",
    "Design",
    "Input",
    "Law",
    "Marginal",
    "Points",
    "Study",
    "check_output_name",
    "quantiles",
    "read_inputs",
]
