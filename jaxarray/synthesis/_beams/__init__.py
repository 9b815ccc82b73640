"""Weights that meet masks, and how they fare under random errors."""

from ._design import BeamDesign, design_beams
from ._problem import Beam, BeamProblem, Tolerances
from ._swarm import SwarmSearch
from ._tolerance import ToleranceAnalysis, analyze_tolerances, sensitivity_table

__all__ = [
    "Beam",
    "BeamDesign",
    "BeamProblem",
    "SwarmSearch",
    "ToleranceAnalysis",
    "Tolerances",
    "analyze_tolerances",
    "design_beams",
    "sensitivity_table",
]
