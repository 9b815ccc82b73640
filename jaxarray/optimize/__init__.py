"""Bounded optimisers for any JAX function. Nothing here knows about antennas."""

from ._bounds import Bounds
from ._evolution import DifferentialEvolution
from ._gradient import Gradient
from ._hybrid import Hybrid
from ._minimize import minimize
from ._population import PopulationState
from ._pso import PSO
from ._result import Result, Status
from ._sharding import all_devices
from ._sqp import SQP

__all__ = [
    "PSO",
    "SQP",
    "Bounds",
    "DifferentialEvolution",
    "Gradient",
    "Hybrid",
    "PopulationState",
    "Result",
    "Status",
    "all_devices",
    "minimize",
]
