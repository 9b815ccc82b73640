"""Evaluating a dipole grid's echo over many directions.

Every term of an echo is a quadratic form in the elements' incident phases. On a grid that makes
it a trigonometric polynomial in the phase steps from column to column and from row to row. So
for a large set of directions we sample it once per coefficient and sum the series, which is
exact and costs far less than running the feed for every direction.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from .._numerics import cis, cos_sin, matmul
from ._chunks import in_chunks
from ._dipoles import DipoleArray, axis_cosine, grid_indices, reduced_height

# From heights and incident phases, each (elements, directions), to (terms, directions).
Form = Callable[[Array, Array], Array]


def dipole_echo(
    form: Form, dipoles: DipoleArray, k: Array, unit_vectors: Float[Array, "3 d"], mixes_rows: bool
) -> Complex[Array, "terms d"]:
    """The terms of a form, with each element's own dipole pattern as its height."""
    cosine = axis_cosine(dipoles, unit_vectors)
    if dipoles.length.ndim == 0:
        shared = reduced_height(dipoles.length, k, cosine) ** 2
        ones = jnp.ones(math.prod(dipoles.elements), cosine.dtype)
        terms = shared * isotropic_echo(form, ones, dipoles, k, unit_vectors, mixes_rows)
    else:

        def direct(vectors: Array) -> Array:
            heights = reduced_height(dipoles.length[:, None], k, axis_cosine(dipoles, vectors))
            return form(heights, incident_phases(dipoles, k, vectors))

        terms = in_chunks(direct, unit_vectors, len(dipoles.length))
    return (1 - cosine**2) * terms


def incident_phases(dipoles: DipoleArray, k: Array, vectors: Array) -> Complex[Array, "n d"]:
    x, y = (k * dipoles.positions).T[:2, :, None]
    return cis(x * vectors[0] + y * vectors[1])


def isotropic_echo(
    form: Form,
    heights: Float[Array, " n"],
    dipoles: DipoleArray,
    k: Array,
    unit_vectors: Float[Array, "3 d"],
    mixes_rows: bool,
) -> Complex[Array, "terms d"]:
    """The terms of a form, for heights that do not depend on direction."""
    nx, ny = dipoles.elements
    # If no product joins two rows, only even multiples of the row step appear.
    row_stride = 1 if mixes_rows else 2
    sizes = (3 if dipoles.layout == "echelon" else 1, (2 * ny - 2) // row_stride + 1, 2 * nx - 1)
    if unit_vectors.shape[1] <= 4 * math.prod(sizes) or nx * ny < 32:
        return in_chunks(
            lambda vectors: form(heights[:, None], incident_phases(dipoles, k, vectors)),
            unit_vectors,
            nx * ny,
        )
    real = unit_vectors.dtype
    column, row, stagger = grid_indices(dipoles)
    orders = jnp.asarray(2 * math.pi * np.stack([stagger, row / row_stride, column], 1), real)
    turns = jnp.asarray(np.indices(sizes).reshape(3, -1) / np.array(sizes)[:, None], real)
    samples = in_chunks(lambda t: form(heights[:, None], cis(matmul(orders, t))), turns, nx * ny)
    coefficients = jnp.fft.fftn(samples.reshape(-1, *sizes), axes=(1, 2, 3)) / math.prod(sizes)
    staggers, rows = np.indices(sizes[:2]).reshape(2, -1)
    x = k * dipoles.spacing[0] * np.arange(sizes[2])
    y = k * (dipoles.spacing[1] * (rows * row_stride) + dipoles.stagger * staggers)
    return _series(coefficients.reshape(-1, len(y), len(x)), x, y, unit_vectors)


def _series(coefficients: Array, x: Array, y: Array, unit_vectors: Array) -> Array:
    """Σ c[t, i, j] exp(j (y_i v + x_j u)), in real arithmetic, which vectorises on a CPU."""
    terms, rows, columns = coefficients.shape
    real, imag = coefficients.real, coefficients.imag
    matrix = jnp.stack([jnp.dstack([real, -imag]), jnp.dstack([imag, real])]).reshape(
        -1, 2 * columns
    )

    def evaluate(vectors: Array) -> Array:
        along_x = jnp.concatenate(cos_sin(x[:, None] * vectors[0]))
        re, im = matmul(matrix, along_x).reshape(2, terms, rows, -1)
        cos, sin = jax.lax.optimization_barrier(cos_sin(y[:, None] * vectors[1]))
        return jax.lax.complex((re * cos - im * sin).sum(1), (re * sin + im * cos).sum(1))

    return in_chunks(evaluate, unit_vectors, 2 * (terms * rows + columns))
