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
from ._space_mapping import space_map
from ._space_mapping_types import (
    FineModelError,
    SpaceMapping,
    SpaceMappingIteration,
    SpaceMappingResult,
)
from ._sqp import SQP

__all__ = [
    "PSO",
    "SQP",
    "Bounds",
    "DifferentialEvolution",
    "FineModelError",
    "Gradient",
    "Hybrid",
    "PopulationState",
    "Result",
    "SpaceMapping",
    "SpaceMappingIteration",
    "SpaceMappingResult",
    "Status",
    "all_devices",
    "minimize",
    "space_map",
]
