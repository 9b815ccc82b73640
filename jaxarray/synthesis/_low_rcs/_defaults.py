"""The default optimiser, and how fine a model each of its stages gets."""

from typing import NamedTuple

from ...optimize import SQP, DifferentialEvolution, Hybrid
from ._problem import LowRcsProblem


class Fidelity(NamedTuple):
    tolerance: float
    density: float


def fidelities(problem: LowRcsProblem) -> tuple[Fidelity, Fidelity]:
    """For the search and the polish. Off the line, a tolerance takes many more functions."""
    if problem.layout._is_straight:
        return Fidelity(4e-3, 4), Fidelity(2e-3, 10)
    return Fidelity(6e-2, 2), Fidelity(2e-2, 4)


def default_method(problem: LowRcsProblem, particles: int | None = None) -> tuple[Hybrid, int]:
    """Many small islands, since there are many optima. Off the line, candidates cost far more."""
    straight = problem.layout._is_straight
    particles = particles or (384 if straight else 36)
    islands = max(n for n in range(1, max(particles // 12, 1) + 1) if particles % n == 0)
    search = DifferentialEvolution(particles, islands=islands, crossover=0.6, swap=0.3)
    hybrid = Hybrid(search, SQP(radius=0.03), starts=islands, polish_steps=40)
    return hybrid, (10 if straight else 8) * problem.layout.elements
