"""A grid of parallel wire dipoles: geometry, coupling and element patterns."""

import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float, Int
from scipy.spatial import KDTree

from .._checks import is_traced, require_positive
from .._errors import InputError, require_choice
from .._numerics import matmul
from ._arguments import (
    grid_shape,
    one_or_each,
    positive_scalar,
    require_feed_current,
    scalar,
    wavenumber,
)
from ._chunks import in_chunks
from ._impedance import TOUCHING, induced_emf, require_thin

LAYOUTS = ("side_by_side", "collinear", "echelon")
MAX_DENSE_ELEMENTS = 4096


class DipoleArray(eqx.Module):
    """A line or a rectangular grid of parallel wire dipoles in the xy-plane, in free space.

    Element `iy * nx + ix` stands at `(ix * dx, iy * dy, 0)`.

    Args:
        elements: A count along x, or `(nx, ny)`.
        spacing: `(dx, dy)` in metres, or one number for both.
        length: Tip to tip in metres: one number, or one per element.
        radius: Of the wires, in metres.
        layout: `"side_by_side"` has the dipoles along y, `"collinear"` along x, and `"echelon"`
            along y with every second column moved by `stagger` in y.
        stagger: In metres, for the echelon layout. The default is half the mean length.
        tuning_reactance: In series with each port, in ohms: one number, or one per element.
        coupling: If false, mutual impedances are left out.
    """

    spacing: Float[Array, "2"]
    length: Float[Array, "*n"]
    radius: Float[Array, ""]
    stagger: Float[Array, ""]
    tuning_reactance: Float[Array, "*n"]
    elements: tuple[int, int] = eqx.field(static=True)
    layout: str = eqx.field(static=True)
    coupling: bool = eqx.field(static=True)

    def __init__(
        self,
        elements: int | tuple[int, int],
        *,
        spacing: Any,
        length: Float[ArrayLike, "*n"],
        radius: Float[ArrayLike, ""],
        layout: str = "side_by_side",
        stagger: Float[ArrayLike, ""] | None = None,
        tuning_reactance: Float[ArrayLike, "*n"] = 0.0,
        coupling: bool = True,
    ) -> None:
        require_choice("layout", layout, LAYOUTS)
        if stagger is not None and layout != "echelon":
            raise InputError('stagger has no effect on this layout; pass layout="echelon"')
        self.elements, self.layout, self.coupling = grid_shape(elements), layout, bool(coupling)
        count = math.prod(self.elements)
        spacing = one_or_each("spacing", spacing, 2, "axis")
        require_positive("spacing", spacing)
        self.length = one_or_each("length", length, count, "element")
        require_positive("length", self.length)
        self.radius = positive_scalar("radius", radius)
        require_thin(self.length, self.radius)
        self.tuning_reactance = one_or_each("tuning_reactance", tuning_reactance, count, "element")
        with jax.ensure_compile_time_eval():
            self.spacing = jnp.broadcast_to(spacing, (2,))
            self.stagger = self.length.mean() / 2 if stagger is None else scalar("stagger", stagger)
        require_apart(self)

    @property
    def positions(self) -> Float[Array, "n 3"]:
        """The centres of the dipoles, in metres."""
        x, y = _offsets(self, *grid_indices(self))
        return jnp.stack([x, y, jnp.zeros_like(x)], axis=-1)

    def port_impedance(self, frequency: Float[ArrayLike, ""]) -> Complex[Array, "n n"]:
        """The impedance matrix in ohms, with the tuning reactance on its diagonal."""
        frequency = positive_scalar("frequency", frequency)
        require_feed_current(self.length, frequency)
        require_dense(math.prod(self.elements))
        return impedance_matrix(self, wavenumber(frequency))


def require_dense(count: int) -> None:
    if count > MAX_DENSE_ELEMENTS:
        raise InputError(
            f"{count:,} elements exceed the limit of {MAX_DENSE_ELEMENTS:,} for dense matrices, "
            f"which would need about {160 * count**2 / 1e9:.0f} GB; use the approximate model"
        )


def grid_indices(dipoles: DipoleArray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each element: its column, its row, and whether it is staggered."""
    row, column = np.divmod(np.arange(math.prod(dipoles.elements)), dipoles.elements[0])
    return column, row, column % 2 * (dipoles.layout == "echelon")


def _offsets(dipoles: DipoleArray, columns: Any, rows: Any, staggers: Any) -> tuple[Any, Any]:
    dx, dy = dipoles.spacing
    return dx * columns, dy * rows + dipoles.stagger * staggers


def _side_and_axial(dipoles: DipoleArray, *indices: Any) -> tuple[Any, Any]:
    x, y = _offsets(dipoles, *indices)
    return (y, x) if dipoles.layout == "collinear" else (x, y)


def require_apart(dipoles: DipoleArray) -> None:
    if is_traced(dipoles.spacing, dipoles.length, dipoles.radius, dipoles.stagger):
        return
    host = jax.tree.map(lambda leaf: leaf if is_traced(leaf) else np.asarray(leaf), dipoles)
    side, axial = _side_and_axial(host, *grid_indices(host))
    length = np.broadcast_to(host.length, side.shape)
    scaled = np.stack([side / (2 * host.radius), axial / length.max()], axis=1)
    # A wire that overlaps any other overlaps one of its nearest few.
    distance, other = KDTree(scaled).query(scaled, k=9, p=np.inf, distance_upper_bound=TOUCHING)
    first, rank = np.nonzero(np.isfinite(distance))
    second = other[first, rank]
    reach = TOUCHING * (length[first] + length[second]) / 2
    overlapping = np.flatnonzero((first != second) & (abs(axial[first] - axial[second]) < reach))
    if overlapping.size:
        raise InputError(
            f"the wires of elements {first[overlapping[0]]} and {second[overlapping[0]]} overlap; "
            "widen the spacing, or use shorter or thinner dipoles"
        )


def _impedance_rows(dipoles: DipoleArray, k: Array) -> Callable[[Int[Array, " m"]], Array]:
    """Return a function that gives chosen rows of the impedance matrix."""
    nx, ny = dipoles.elements
    half = k * dipoles.length / 2

    def coupled(half1: Array, half2: Array, column: Any, row: Any, stagger: Any) -> Array:
        side, axial = _side_and_axial(dipoles, column, row, stagger)
        side = jnp.where((column == 0) & (row == 0), dipoles.radius, side)
        return induced_emf(half1, half2, k * side, k * axial)

    if half.ndim == 0:
        # Equal dipoles couple by their offset alone. Mirror images couple alike, so a stagger
        # of -1 is looked up as +1 with the rows reversed.
        columns = np.arange(nx)[:, None]
        staggers = columns % 2 * (dipoles.layout == "echelon")
        table = coupled(half, half, columns, np.arange(1 - ny, ny), staggers)

    def rows(chosen: Array) -> Array:
        column, row, stagger = (
            i - i[chosen, None] for i in map(jnp.asarray, grid_indices(dipoles))
        )
        own = (column == 0) & (row == 0)
        if half.ndim == 0:
            values = table[abs(column), jnp.where(stagger < 0, -row, row) + ny - 1]
        else:
            values = coupled(half[chosen, None], half, column, row, stagger)
        return jnp.where(own, values + 1j * dipoles.tuning_reactance, values * dipoles.coupling)

    return rows


def _row_cost(dipoles: DipoleArray) -> int:
    return math.prod(dipoles.elements) * (18 if dipoles.length.ndim else 1)


@jax.jit
def impedance_matrix(dipoles: DipoleArray, k: Array) -> Complex[Array, "n n"]:
    rows, every = _impedance_rows(dipoles, k), jnp.arange(math.prod(dipoles.elements))
    return in_chunks(lambda chosen: rows(chosen).T, every, _row_cost(dipoles)).T


def active_impedance(dipoles: DipoleArray, k: Array, currents: Array) -> Complex[Array, " n"]:
    """Voltage over current at each port, without holding the whole matrix."""
    rows, every = _impedance_rows(dipoles, k), jnp.arange(len(currents))
    return in_chunks(lambda i: matmul(rows(i), currents), every, _row_cost(dipoles)) / currents


def axis_cosine(dipoles: DipoleArray, unit_vectors: Float[Array, "3 d"]) -> Float[Array, " d"]:
    return unit_vectors[0 if dipoles.layout == "collinear" else 1]


def reduced_height(length: Array, k: Array, cosine: Array) -> Array:
    """Effective height over sin ψ, for ψ from the wire. Unlike the height, it is smooth."""
    half = k * length / 2
    turns = half / (2 * math.pi)
    shape = jnp.sinc(turns * (1 + cosine)) * jnp.sinc(turns * (1 - cosine))
    return half**2 / (k * jnp.sin(half)) * shape
