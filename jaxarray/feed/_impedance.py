"""Induced-EMF impedances of parallel dipoles with sinusoidal currents."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import sici
from jaxtyping import Array, ArrayLike, Complex, Float

from .._checks import as_array, is_traced, require_positive
from .._errors import InputError
from .._numerics import cis, cos_sin
from ._arguments import require_feed_current, wavenumber

# The rounded value with which the model and its reference values are stated.
WAVE_IMPEDANCE = 376.73

# Wires whose ends touch are allowed; this much relative overlap is rounding.
TOUCHING = 1 - 1e-6


def _exponential_integral(side: Array, along: Array) -> Array:
    """Ci(w) - j Si(w) for w = hypot(side, along) + along, without cancellation."""
    behind = along < 0
    reach = jnp.sqrt(side**2 + along**2) + jnp.where(behind, -along, along)
    sine, cosine = sici(jnp.where(behind, side**2 / reach, reach))
    return jax.lax.complex(cosine, -sine)


@jax.jit
def induced_emf(
    half1: Float[Array, "..."],
    half2: Float[Array, "..."],
    side: Float[Array, "..."],
    axial: Float[Array, "..."],
) -> Complex[Array, "..."]:
    """Z12 from half-lengths and offsets, all in radians (multiplied by the wavenumber)."""
    half1, half2, side, axial = jnp.broadcast_arrays(half1, half2, side, axial)
    # Collinear pairs are a limit in which terms in 1/side cancel, as far as precision allows.
    floor = 2 * math.pi * (1e-9 if side.dtype == jnp.float64 else 1e-5)
    side = jnp.maximum(jnp.abs(side), floor)
    # Axes: the sense of travel, the ends and centre of dipole 2, those of dipole 1.
    marks = jnp.array([1, -1, 0], side.dtype).reshape(3, *[1] * side.ndim)
    along = axial - marks * half1 + marks[:, None] * half2
    along = jnp.stack([along, -along])
    integral = _exponential_integral(side, along)
    by_source = jnp.sum(cis(along[:, :2]) * (integral[:, :2] - integral[:, 2:]), axis=(0, 1))
    cos1, sin1 = cos_sin(half1)
    total = by_source[0] + by_source[1] - 2 * cos1 * by_source[2]
    return total * (WAVE_IMPEDANCE / (8 * math.pi) / (sin1 * cos_sin(half2)[1]))


def _checked(**arguments: ArrayLike) -> list[Array]:
    arrays = {name: as_array(name, value) for name, value in arguments.items()}
    try:
        np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError as error:
        raise InputError(f"{', '.join(arrays)} must have shapes that broadcast") from error
    for name, array in arrays.items():
        if not name.endswith("offset"):
            require_positive(name, array)
    for name, array in arrays.items():
        if name.startswith("length"):
            require_feed_current(array, arrays["frequency"])
    return list(arrays.values())


def require_thin(length: Array, radius: Array) -> None:
    if not is_traced(length, radius) and (2 * np.asarray(radius) >= np.asarray(length)).any():
        raise InputError("the wire is thicker than it is long; give a radius far below the length")


def mutual_impedance(
    length1: Float[ArrayLike, "..."],
    length2: Float[ArrayLike, "..."],
    frequency: Float[ArrayLike, "..."],
    *,
    side_offset: Float[ArrayLike, "..."] = 0.0,
    axial_offset: Float[ArrayLike, "..."] = 0.0,
) -> Complex[Array, "..."]:
    """Mutual impedance in ohms of two parallel, centre-fed dipoles, by the induced-EMF method.

    Their centres are `side_offset` apart across the wires and `axial_offset` apart along them,
    in metres: give the first for a side-by-side pair, the second for a collinear pair and both
    for an echelon. The arguments broadcast, and the result is differentiable in all of them.
    """
    length1, length2, frequency, side, axial = _checked(
        length1=length1,
        length2=length2,
        frequency=frequency,
        side_offset=side_offset,
        axial_offset=axial_offset,
    )
    if not is_traced(length1, length2, side, axial):
        reach = TOUCHING * (np.asarray(length1) + np.asarray(length2)) / 2
        if ((np.asarray(side) == 0) & (abs(np.asarray(axial)) < reach)).any():
            raise InputError(
                "the wires overlap; give a side_offset, or an axial_offset of at least the mean "
                "of their lengths"
            )
    k = wavenumber(frequency)
    return induced_emf(k * length1 / 2, k * length2 / 2, k * side, k * axial)


def self_impedance(
    length: Float[ArrayLike, "..."],
    frequency: Float[ArrayLike, "..."],
    *,
    radius: Float[ArrayLike, "..."],
) -> Complex[Array, "..."]:
    """Input impedance in ohms of a centre-fed wire dipole, by the induced-EMF method."""
    length, frequency, radius = _checked(length=length, frequency=frequency, radius=radius)
    require_thin(length, radius)
    k = wavenumber(frequency)
    return induced_emf(k * length / 2, k * length / 2, k * radius, jnp.zeros_like(k))
