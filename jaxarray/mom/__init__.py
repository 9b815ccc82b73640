"""The full-wave solver: the RWG method of moments, and its reduced model for arrays."""

from ._reduced import ReducedModel
from ._solution import Solution
from ._solve import solve, sweep
from ._system import System

__all__ = ["ReducedModel", "Solution", "System", "solve", "sweep"]
