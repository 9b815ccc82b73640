"""Classic weights for evenly spaced lines."""

import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float, Inexact

from .._checks import as_array, concrete, require_count
from .._errors import InputError
from .._numerics import largest, matmul
from ._inputs import as_number


def _voltage_ratio(side_lobe_db: Float[ArrayLike, ""]) -> Array:
    level = as_array("side_lobe_db", side_lobe_db)
    host = concrete(level)
    if level.ndim or (host is not None and not -300 <= host < 0):
        raise InputError(
            f"side_lobe_db is one level below the peak, such as -30, got {side_lobe_db}"
        )
    return 10 ** (-level / 20)


def chebyshev_taper(elements: int, side_lobe_db: Float[ArrayLike, ""]) -> Float[Array, " n"]:
    """Dolph-Chebyshev amplitudes, the largest being one: every side lobe is at `side_lobe_db`."""
    require_count("elements", elements)
    ratio, degree = _voltage_ratio(side_lobe_db), max(elements - 1, 1)
    half_phase = np.pi * np.arange(elements) / elements
    x = jnp.cosh(jnp.arccosh(ratio) / degree) * np.cos(half_phase).astype(ratio.dtype)
    outside = jnp.abs(x) > 1
    samples = jnp.where(
        outside,
        jnp.sign(x) ** degree * jnp.cosh(degree * jnp.arccosh(jnp.where(outside, jnp.abs(x), 2))),
        jnp.cos(degree * jnp.arccos(jnp.where(outside, 0, x))),
    )
    inverse = np.cos(np.outer(2 * np.arange(elements) - (elements - 1), half_phase))
    taper = matmul(inverse.astype(ratio.dtype), samples)
    return taper / largest(taper)


def taylor_taper(
    elements: int, side_lobe_db: Float[ArrayLike, ""], *, near_lobes: int = 4
) -> Float[Array, " n"]:
    """Taylor amplitudes, the largest being one. `near_lobes` is Taylor's n̄.

    The first n̄ − 1 side lobes lie close to `side_lobe_db` and the others fall away.
    """
    require_count("elements", elements)
    require_count("near_lobes", near_lobes)
    ratio = _voltage_ratio(side_lobe_db)
    a2 = (jnp.arccosh(ratio) / math.pi) ** 2
    m = np.arange(1, near_lobes).astype(ratio.dtype)
    zeros2 = near_lobes**2 * (a2 + (m - 0.5) ** 2) / (a2 + (near_lobes - 0.5) ** 2)
    uniform = 1 - (m[:, None] / m) ** 2 + np.eye(len(m), dtype=m.dtype)
    terms = (-1) ** (m + 1) * jnp.prod((1 - m[:, None] ** 2 / zeros2) / uniform, axis=1)
    x = (np.arange(elements) - (elements - 1) / 2) / elements
    taper = 1 + matmul(np.cos(2 * np.pi * np.outer(x, m)).astype(m.dtype), terms)
    return taper / largest(taper)


def woodward_lawson_cosines(elements: int, spacing_wavelengths: float) -> np.ndarray:
    require_count("elements", elements)
    length = elements * as_number("spacing_wavelengths", spacing_wavelengths)
    if length <= 0:
        raise InputError(f"spacing_wavelengths must be positive, got {spacing_wavelengths}")
    last = math.floor(length + 1e-9)
    return np.arange(-last, last + 1) / length


def woodward_lawson_weights(
    samples: Inexact[ArrayLike, "*batch k"], elements: int, spacing_wavelengths: float
) -> Complex[Array, "*batch n"]:
    """Weights of a line along z whose array factor passes through the given samples.

    Sample k lies at cos θ = k / (elements × spacing), for every whole k, from the most negative
    up, that keeps |cos θ| ≤ 1. Samples a whole period apart, such as the two at end-fire for
    half-wave spacing, are not independent.
    """
    cosines = woodward_lawson_cosines(elements, spacing_wavelengths)
    values = as_array("samples", samples, complex_ok=True)
    if values.shape[-1:] != cosines.shape:
        raise InputError(f"this array takes {len(cosines)} samples, got shape {values.shape}")
    z = (np.arange(elements) - (elements - 1) / 2) * spacing_wavelengths
    beams = np.exp(-2j * np.pi * np.outer(cosines, z)) / elements
    return matmul(values, beams.astype(jnp.result_type(values, 1j)))
