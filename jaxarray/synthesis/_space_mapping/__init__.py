"""Antennas designed on a coarse model and verified, a few times only, on a fine one."""

from ._coupled import CoupledArrayDesign, design_coupled_array
from ._coupled_problem import CoupledArrayProblem
from ._yagi import YagiDesign, design_yagi
from ._yagi_problem import YagiProblem

__all__ = [
    "CoupledArrayDesign",
    "CoupledArrayProblem",
    "YagiDesign",
    "YagiProblem",
    "design_coupled_array",
    "design_yagi",
]
