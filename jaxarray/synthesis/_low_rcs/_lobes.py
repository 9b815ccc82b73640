"""The main lobe of a sampled cut, with angles on the last axis."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..._numerics import largest


class Lobes(NamedTuple):
    peak: Float[Array, "..."]
    outside: Bool[Array, "... angles"]
    width_deg: Float[Array, "..."]


def find_lobes(gain: Float[Array, "... angles"], step_deg: float, folded: bool = False) -> Lobes:
    """A folded cut starts at broadside and stands for both sides of it."""
    count = gain.shape[-1]
    index = jnp.arange(count - 1, dtype=gain.dtype)
    before, after = gain[..., :-1], gain[..., 1:]
    # Not `gain == peak`: XLA may compute the gain twice, with different rounding.
    top = jnp.argmax(gain, axis=-1, keepdims=True).astype(gain.dtype)
    right = jnp.min(jnp.where((index >= top) & (after > before), index, count - 1), axis=-1)
    left = jnp.max(jnp.where((index < top) & (after < before), index + 1, 0), axis=-1)
    places = jnp.arange(count, dtype=gain.dtype)
    outside = (places < left[..., None]) | (places > right[..., None])

    def minimum(place: Array) -> Array:
        """The vertex of the parabola through three samples, which moves smoothly."""
        around = jnp.clip(place[..., None].astype(int) + jnp.arange(-1, 2), 0, count - 1)
        a, b, c = jnp.moveaxis(jnp.take_along_axis(gain, around, axis=-1), -1, 0)
        inner = (place > 0) & (place < count - 1) & (a + c > 2 * b)
        return place + jnp.where(inner, (a - c) / jnp.where(inner, 2 * (a + c - 2 * b), 1), 0)

    width = minimum(right) - minimum(left)
    if folded:
        width = jnp.where(left == 0, 2 * width, width)
    return Lobes(largest(gain), outside, width * step_deg)


def highest_side_lobe(gain: Float[Array, "... angles"], lobes: Lobes) -> Float[Array, "..."]:
    return largest(jnp.where(lobes.outside, gain, 0))
