"""Directions on the far-field sphere."""

import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._checks import as_array, is_traced
from .._errors import InputError
from .._numerics import safe_sqrt


class Directions(eqx.Module):
    """An array of directions: θ from the z-axis and φ from the x-axis, in radians.

    The angles broadcast against each other, and every pattern takes their shape.
    """

    theta: Float[Array, "*shape"]
    phi: Float[Array, "*shape"]

    def __init__(self, theta: Float[ArrayLike, "..."], phi: Float[ArrayLike, "..."]) -> None:
        angles: Any = as_array("theta", theta), as_array("phi", phi)
        try:
            np.broadcast_shapes(*(angle.shape for angle in angles))
        except ValueError as error:
            raise InputError(
                f"theta of shape {angles[0].shape} and phi of shape {angles[1].shape} do not "
                "broadcast; for a grid pass theta[:, None] and phi[None, :]"
            ) from error
        theta, phi = (jnp if is_traced(angles) else np).broadcast_arrays(*angles)
        self.theta, self.phi = as_array("theta", theta), as_array("phi", phi)

    @classmethod
    def from_degrees(
        cls, theta: Float[ArrayLike, "..."], phi: Float[ArrayLike, "..."] = 0.0
    ) -> "Directions":
        """Directions from θ and φ in degrees."""
        angles: Any = as_array("theta", theta), as_array("phi", phi)
        return cls(*((a if is_traced(a) else np.asarray(a)) * (math.pi / 180) for a in angles))

    @classmethod
    def from_uv(cls, u: Float[ArrayLike, "..."], v: Float[ArrayLike, "..."]) -> "Directions":
        """Upper-hemisphere directions from u = sin θ cos φ and v = sin θ sin φ.

        Points outside the unit circle land on the horizon, so mask them in a map.
        """
        u, v = jnp.broadcast_arrays(as_array("u", u), as_array("v", v))
        sine = safe_sqrt(u**2 + v**2)
        return cls(
            jnp.arctan2(sine, safe_sqrt(1 - sine**2)), jnp.arctan2(v, jnp.where(sine > 0, u, 1))
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the angle arrays."""
        return self.theta.shape

    @property
    def theta_deg(self) -> Float[Array, "*shape"]:
        """θ in degrees."""
        return jnp.degrees(self.theta)

    @property
    def phi_deg(self) -> Float[Array, "*shape"]:
        """φ in degrees."""
        return jnp.degrees(self.phi)

    @property
    def unit_vectors(self) -> Float[Array, "*shape 3"]:
        """Unit vectors that point away from the origin."""
        return frame(self.theta, self.phi)[..., 0, :]

    def ravel(self) -> "Directions":
        """The same directions along one axis."""
        return jax.tree.map(jnp.ravel, self)


@jax.jit
def frame(theta: Float[Array, "..."], phi: Float[Array, "..."]) -> Float[Array, "... 3 3"]:
    """The unit vectors r, θ and φ, as rows."""
    ct, st, cp, sp = jnp.cos(theta), jnp.sin(theta), jnp.cos(phi), jnp.sin(phi)
    rows = [[st * cp, st * sp, ct], [ct * cp, ct * sp, -st], [-sp, cp, jnp.zeros_like(sp)]]
    return jnp.stack([jnp.stack(row, axis=-1) for row in rows], axis=-2)


def require_directions(directions: object) -> None:
    if not isinstance(directions, Directions):
        raise InputError(
            f"expected Directions, got {type(directions).__name__}; "
            "build them with Directions.from_degrees(theta, phi)"
        )
