"""The interface of a solvable system, and its dense form."""

import abc

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Complex

from .._linalg import Factored, solve
from .._numerics import matmul
from ._radiators import Radiators

Loads = Complex[Array, " ports"] | Complex[Array, "ports ports"] | None


class Equations(eqx.Module):
    @abc.abstractmethod
    def solve(
        self, radiators: Radiators, rhs: Complex[Array, "unknowns r"], loads: Loads
    ) -> Complex[Array, "unknowns r"]:
        """The coefficients, with impedances in series with the ports; NaN where it fails."""

    @abc.abstractmethod
    def failure(self) -> Exception:
        """What to raise on the host when `solve` gave NaN."""


class DenseEquations(Equations):
    """One factorisation serves every right-hand side and, through the ports, every load."""

    factored: Factored

    def solve(
        self, radiators: Radiators, rhs: Complex[Array, "unknowns r"], loads: Loads
    ) -> Complex[Array, "unknowns r"]:
        if loads is None:
            return self.factored.solve(rhs)
        eye = jnp.eye(radiators.ports, dtype=rhs.dtype)
        both = self.factored.solve(jnp.hstack([radiators.excite(eye), rhs]))
        per_volt, shorted = jnp.split(both, [radiators.ports], axis=1)
        # Each load obeys a·V = b·I; an open circuit has a = 0.
        a, b = eye, loads
        if loads.ndim == 1:
            is_open = jnp.isinf(loads)
            a, b = eye * ~is_open, jnp.diag(jnp.where(is_open, 1, loads))
        drops = solve(
            a + matmul(b, radiators.port_currents(per_volt)),
            matmul(b, radiators.port_currents(shorted)),
        )
        return shorted - matmul(per_volt, drops)

    def failure(self) -> Exception:
        return FloatingPointError(
            "the equations are singular; check the mesh for overlapping metal, the frequency, "
            "and the loads"
        )
