"""The static 1/R part of the kernel for triangles that are close, with its inner integral exact.

Arrays keep the triangle pairs on their last axis, so that the arithmetic vectorises.
"""

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap
from jaxtyping import Array, Bool, Float

from .._numerics import einsum
from ._quadrature import Rule, graded_rule, regular_rule

Corners = Float[Array, "3 xyz triangles"]

# Centroid distance over the sum of the radii. The correction fades out smoothly between the two,
# so that no entry jumps as the geometry moves.
_FULL, _NONE = 1.45, 2.0
_MAX_NEIGHBOURS = 96


@custom_vmap
def anywhere(flag: Bool[Array, ""]) -> Bool[Array, ""]:
    """True if the flag is set for any member of a `vmap`, so that `lax.cond` still skips work."""
    return flag


@anywhere.def_vmap
def _anywhere_in_batch(size: int, batched: list[bool], flags: Array) -> tuple[Array, bool]:
    return anywhere(jnp.any(flags)), False


def dot(a: Array, b: Array) -> Array:
    """Over a leading xyz axis, written out so that it fuses."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a: Array, b: Array) -> Array:
    return jnp.cross(a, b, axis=0)


def points_on(rule: Rule, corners: Corners) -> Float[Array, "xyz points triangles"]:
    return einsum("qa,axt->xqt", rule.points.astype(corners.dtype), corners)


def distance(squared: Array, scale: Array | float) -> tuple[Array, Array]:
    """R and 1/R, both zero where two quadrature points coincide."""
    apart = squared > 1e-8 * scale
    inverse = jnp.where(apart, 1 / jnp.sqrt(jnp.where(apart, squared, 1)), 0)
    return squared * inverse, inverse


def squared_radii(corners: Corners) -> Float[Array, " triangles"]:
    return jnp.sum((corners - corners.mean(axis=0)) ** 2, axis=(0, 1)) / 3


def _potentials(points: Array, source: Corners) -> Float[Array, "3 points triangles"]:
    """(1/A)∫ λ_b/R dS' over each source triangle, for its three barycentric functions λ_b."""
    start, end = jnp.roll(source, -1, axis=0), jnp.roll(source, -2, axis=0)
    edges = jnp.moveaxis(end - start, 1, 0)
    lengths = jnp.sqrt(dot(edges, edges))
    normal = _cross(edges[:, 0], edges[:, 1])
    twice_area = jnp.sqrt(dot(normal, normal))
    normal, tangents = normal / twice_area, edges / lengths
    outward = _cross(tangents, normal[:, None])

    arms = jnp.moveaxis(start, 1, 0)[:, :, None] - points[:, None]
    height = dot(arms[:, 0], normal[:, None])
    inset = dot(arms, outward[:, :, None])
    behind = dot(arms, tangents[:, :, None])
    ahead = behind + lengths[:, None]
    # The floor keeps logarithms finite on the line of an edge, where their factors vanish.
    line = inset**2 + height**2 + 1e-20 * twice_area
    r_behind = jnp.sqrt(line + behind**2)
    r_ahead = jnp.roll(r_behind, -1, axis=0)

    def excess(radius: Array, along: Array) -> Array:
        """radius − along, without cancellation."""
        total = radius + jnp.abs(along)
        return jnp.where(along > 0, line / total, total)

    detour = excess(r_ahead, ahead) + excess(r_behind, -behind)
    logs = jnp.log1p(2 * lengths[:, None] / detour)
    products = dot(arms, jnp.roll(arms, -1, axis=1)) * jnp.roll(r_behind, -2, axis=0)
    volume = r_behind[0] * r_behind[1] * r_behind[2]
    solid_angle = 2 * jnp.arctan2(height * twice_area, volume + products.sum(axis=0))
    scalar = jnp.sum(inset * logs, axis=0) - height * solid_angle
    along_edges = (line * logs + ahead * r_ahead - behind * r_behind) / 2
    cosines = dot(outward[:, :, None], outward[:, None])
    vector = jnp.sum(cosines[:, :, None] * along_edges, axis=1)
    return (inset * scalar - vector) * (2 * lengths / twice_area**2)[:, None]


def _correction(test: Corners, source: Corners, level: int) -> Float[Array, "3 3 triangles"]:
    """Accurate minus regular moments of 1/R, for triangles paired one to one."""
    # Unit size keeps products of lengths within single precision.
    origin, size = test.mean(axis=0), jnp.sqrt(squared_radii(test))
    test, source = (test - origin) / size, (source - origin) / size
    fine, coarse = graded_rule(level), regular_rule(level)
    potentials = _potentials(points_on(fine, test), source)
    accurate = einsum("aq,bqt->abt", fine.moments.astype(test.dtype), potentials)
    gaps = points_on(coarse, test)[:, :, None] - points_on(coarse, source)[:, None]
    weights = coarse.moments.astype(test.dtype)
    regular = einsum("ap,bq,pqt->abt", weights, weights, distance(dot(gaps, gaps), 1.0)[1])
    return (accurate - regular) / size


def add_near_corrections(
    moments: Float[Array, "3 3 tests sources"], test: Corners, source: Corners, level: int
) -> Float[Array, "3 3 tests sources"]:
    """Mend the real moments of the close pairs, taking each test triangle's nearest first."""
    gaps = test.mean(axis=0)[:, :, None] - source.mean(axis=0)[:, None]
    reach = jnp.sqrt(squared_radii(test))[:, None] + jnp.sqrt(squared_radii(source))
    ratios = dot(gaps, gaps) / reach**2
    rows = jnp.arange(len(ratios))

    @jax.checkpoint
    def neighbour(columns: Array) -> Array:
        nearness = jnp.clip((_NONE**2 - ratios[rows, columns]) / (_NONE**2 - _FULL**2), 0, 1)
        blend = nearness**3 * (10 - 15 * nearness + 6 * nearness**2)
        return jax.lax.cond(
            anywhere(jnp.any(nearness > 0)),
            lambda: blend * _correction(test, source[:, :, columns], level),
            lambda: jnp.zeros((3, 3, len(rows)), moments.dtype),
        )

    def mended() -> Array:
        closeness = -jax.lax.stop_gradient(ratios).astype(jnp.float32)
        nearest = jax.lax.top_k(closeness, min(_MAX_NEIGHBOURS, ratios.shape[1]))[1].T
        corrections = jnp.moveaxis(jax.lax.map(neighbour, nearest), 0, 2)
        return moments.at[:, :, rows, nearest].add(corrections, unique_indices=True)

    return jax.lax.cond(anywhere(jnp.any(ratios < _NONE**2)), mended, lambda: moments)
