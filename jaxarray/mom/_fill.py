"""Assembly of the impedance matrix, one tile pair at a time.

Only the upper triangle is computed, an element's block with itself once, and the block of a
repeated offset once when the positions are known.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Int

from .._checks import concrete
from ..geometry import Mesh
from ._basis import MIRROR_Z
from ._operator import Tile, interaction, tiles
from ._singular import anywhere


class _Couplings(NamedTuple):
    """The element pairs to compute: the test element at the origin, the source at an offset."""

    offsets: Float[Array, "pairs 3"]
    needed: Bool[Array, " pairs"]
    mirrored: np.ndarray
    symmetric: np.ndarray


def _tile_blocks(
    mesh: Mesh, pairs: _Couplings, k: Array, level: int
) -> tuple[Complex[Array, "jobs size size"], np.ndarray]:
    """The blocks, and the job that holds each (pair, test tile, source tile); −1 for none."""
    parts = tiles(mesh, level)
    count, size = parts.scales.shape[0], parts.scales.shape[2]
    wanted = ~pairs.symmetric[:, None, None] | np.triu(np.ones((count, count), bool))
    pair, row, column = np.nonzero(wanted)
    jobs = np.full(wanted.shape, -1)
    jobs[wanted] = np.arange(len(pair))

    @jax.checkpoint
    def block(job: tuple) -> Array:
        row, column, offset, needed, mirrored, diagonal = job

        def compute() -> Array:
            test, source = (Tile(*(field[index] for field in parts)) for index in (row, column))
            corners = source.corners * jnp.where(mirrored, MIRROR_Z, 1)[:, None] + offset[:, None]
            z = interaction(test, source._replace(corners=corners), k, level)
            return jnp.where(diagonal, (z + z.T) / 2, z)

        nothing = jnp.zeros((size, size), jnp.result_type(k, 1j))
        return jax.lax.cond(anywhere(needed), compute, lambda: nothing)

    diagonal = pairs.symmetric[pair] & (row == column)
    work = row, column, pairs.offsets[pair], pairs.needed[pair], pairs.mirrored[pair], diagonal
    return jax.lax.map(block, work), jobs


def _gather(blocks: Array, jobs: Array, transposed: np.ndarray) -> Array:
    """Lay blocks out by a square table of jobs, a row of tiles at a time to bound memory."""

    def row(entry: tuple[Array, Array]) -> Array:
        chosen = blocks[entry[0]]
        chosen = jnp.where(entry[1][:, None, None], chosen.swapaxes(1, 2), chosen)
        return chosen.swapaxes(0, 1).reshape(blocks.shape[1], -1)

    return jax.lax.map(row, (jobs, transposed)).reshape(-1, len(jobs) * blocks.shape[1])


def representatives(positions: Array) -> Int[np.ndarray, " pairs"]:
    """For each pair i < j, the first pair with the same offset. Traced offsets are all unlike."""
    first, second = np.triu_indices(len(positions), 1)
    host = concrete(positions)
    if host is None or not len(first):
        return np.arange(len(first))
    grain = 8 * np.finfo(host.dtype).eps * np.abs(host).max() + np.finfo(float).tiny
    offsets = np.round((host[second] - host[first]).astype(float) / grain) + 0.0
    _, index, inverse = np.unique(offsets, axis=0, return_index=True, return_inverse=True)
    return index[inverse.ravel()]


def impedance_matrix(
    element: Mesh, positions: Array, alike: Int[Array, " pairs"], k: Array, level: int, ground: bool
) -> Complex[Array, "unknowns unknowns"]:
    n = len(positions)
    first, second = np.triu_indices(n, 1)
    offsets = jnp.concatenate([jnp.zeros_like(positions[:1]), positions[second] - positions[first]])
    needed = jnp.concatenate([jnp.ones(1, bool), alike == jnp.arange(len(first))])
    symmetric, direct = np.arange(len(offsets)) == 0, len(offsets)
    tables = [jnp.zeros((n, n), alike.dtype).at[first, second].set(1 + alike)]
    if ground:
        first, second = np.triu_indices(n)
        offsets = jnp.concatenate([offsets, positions[second] * MIRROR_Z - positions[first]])
        needed = jnp.concatenate([needed, jnp.ones(len(first), bool)])
        symmetric = np.concatenate([symmetric, first == second])
        tables.append(jnp.zeros((n, n), int).at[first, second].set(direct + np.arange(len(first))))
    pairs = _Couplings(offsets, needed, np.arange(len(offsets)) >= direct, symmetric)
    blocks, jobs = _tile_blocks(element, pairs, k, level)

    side = n * jobs.shape[1]
    lower = np.tril(np.ones((side, side), bool), -1)

    def laid_out(table: Array) -> Array:
        upper = jnp.asarray(jobs)[table].transpose(0, 2, 1, 3).reshape(side, side)
        return _gather(blocks, jnp.where(lower, upper.T, upper), lower)

    matrix = laid_out(tables[0]) - laid_out(tables[1]) if ground else laid_out(tables[0])
    size = element.unknowns
    return matrix.reshape(n, -1, n, len(matrix) // n)[:, :size, :, :size].reshape(n * size, -1)


@eqx.filter_jit
def element_blocks(
    element: Mesh, offsets: Float[Array, "pairs 3"], k: Array, level: int, ground: bool
) -> Complex[Array, "pairs functions functions"]:
    """The block between the element and a copy at each offset; a zero offset gives its own."""
    copies, count = 1 + ground, len(offsets)
    mirrored = np.arange(copies * count) >= count
    never = np.zeros_like(mirrored)
    pairs = _Couplings(jnp.tile(offsets, (copies, 1)), jnp.asarray(~never), mirrored, never)
    blocks, jobs = _tile_blocks(element, pairs, k, level)
    side = jobs.shape[1] * blocks.shape[1]
    whole = blocks.reshape(*jobs.shape, *blocks.shape[1:]).swapaxes(2, 3).reshape(-1, side, side)
    whole = whole[:count] - whole[count:] if ground else whole
    return whole[:, : element.unknowns, : element.unknowns]
