"""Bounded memory for work that grows with elements times directions."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array

_CHUNK_VALUES = 2**17


def in_chunks(function: Callable[[Array], Array], items: Array, cost: int) -> Array:
    """Apply a function along the last axis in slices, each item holding `cost` values at once."""
    count = items.shape[-1]
    chunks = -(-count // max(_CHUNK_VALUES // cost, 8))
    if chunks <= 1:
        return function(items)
    size = -(-count // chunks)
    padded = jnp.pad(items, [(0, 0)] * (items.ndim - 1) + [(0, chunks * size - count)], "edge")
    sliced = jnp.moveaxis(padded.reshape(*items.shape[:-1], chunks, size), -2, 0)
    results = jnp.moveaxis(jax.lax.map(jax.checkpoint(function), sliced), 0, -2)
    return results.reshape(*results.shape[:-2], -1)[..., :count]
