"""What the optimisers minimise. Each loss takes a batch of candidates."""

import math
from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..._checks import as_array
from ..._units import to_db
from ._lobes import Lobes, highest_side_lobe
from ._model import LowRcsModel

_DB_PER_RATIO = 10 / math.log(10)
_GATED_FITNESS = 1e6
_GATE_CHUNK = 4

# Far enough never to bind, and finite so that derivatives stay defined.
NO_LIMIT = 300.0


class Limits(NamedTuple):
    least_gain_dbi: Float[Array, ""]
    null_to_null_deg: Float[Array, ""]
    side_lobe_dbi: Float[Array, ""]


def _softened_db(ratio: Array) -> Array:
    """Decibels above 0 dB and their tangent below, so that nulls have no steep slopes."""
    return jnp.where(ratio > 1, to_db(ratio), _DB_PER_RATIO * (ratio - 1))


def _main_lobe_misses(lobes: Lobes, limits: Limits) -> Float[Array, "batch 2"]:
    width = _softened_db(lobes.width_deg / limits.null_to_null_deg) * 3
    gain = jnp.maximum(limits.least_gain_dbi - to_db(lobes.peak), -10)
    return jnp.stack([gain, width], axis=1)


def search_loss(x: Array, model: LowRcsModel, limits: Limits) -> tuple[Array, Array]:
    """The peak RCS, and the summed misses of the limits, in dB."""
    positions = model.problem.layout._positions(x)
    gain, lobes = model._radiation(positions)
    side_lobe = to_db(highest_side_lobe(gain, lobes))[:, None] - limits.side_lobe_dbi
    misses = jnp.hstack(
        [_main_lobe_misses(lobes, limits), side_lobe, 10 * model._excess(positions)]
    )
    return to_db(model._evaluator.echoes(positions).max(axis=1)), jnp.maximum(misses, 0).sum(axis=1)


def polish_loss(x: Array, model: LowRcsModel, limits: Limits) -> tuple[Array, Array]:
    """The same problem with a smooth term per grid point, so that ties between lobes are seen."""
    positions = model.problem.layout._positions(x)
    gain, lobes = model._radiation(positions)
    echoes = model._evaluator.echoes(positions)
    peak = jax.lax.stop_gradient(echoes.max(axis=1, keepdims=True))
    side_lobes = _softened_db(jnp.where(lobes.outside, gain, 0) / 10 ** (limits.side_lobe_dbi / 10))
    misses = jnp.hstack(
        [_main_lobe_misses(lobes, limits), side_lobes, 10 * model._excess(positions)]
    )
    return to_db(peak) + _DB_PER_RATIO * (echoes / peak - 1), misses


def where_needed(
    function: Callable[[Array], Array], rows: Array, needed: Bool[Array, " rows"]
) -> Float[Array, " rows"]:
    """One number per needed row, and zero elsewhere. Only chunks of needed rows are computed."""
    size = min(_GATE_CHUNK, len(rows))
    queue = jnp.argsort(~needed)

    def work(chunk: Array, results: Array) -> Array:
        chosen = jax.lax.dynamic_slice_in_dim(queue, chunk * size, size)
        return results.at[chosen].set(function(rows[chosen]))

    chunks = (jnp.sum(needed) + size - 1) // size
    return jnp.where(
        needed, jax.lax.fori_loop(0, chunks, work, jnp.zeros(len(rows), rows.dtype)), 0
    )


class WeightedFitness(eqx.Module):
    """The fitness of Wang et al.: α·σ/G² + β·|side lobe − wanted side lobe|.

    σ is the peak RCS in m², G the gain as a ratio, and the wanted level is the problem's
    `max_side_lobe_dbi`. A candidate that loses too much gain or has too wide a main lobe gets a
    large fixed fitness, and its RCS is not computed.

    Attributes:
        alpha: α.
        beta: β, per dB.
    """

    alpha: float = 1.0
    beta: float = 0.1

    def __check_init__(self) -> None:
        as_array("alpha and beta", (self.alpha, self.beta))

    def _loss(self, x: Array, model: LowRcsModel, limits: Limits) -> Array:
        positions = model.problem.layout._positions(x)
        gain, lobes = model._radiation(positions)
        misses = jnp.hstack([_main_lobe_misses(lobes, limits), model._excess(positions) - 1e-6])
        admitted = jnp.all(misses <= 0, axis=1)
        rcs = where_needed(lambda p: model._evaluator.echoes(p).max(axis=1), positions, admitted)
        mismatch = jnp.abs(to_db(highest_side_lobe(gain, lobes)) - limits.side_lobe_dbi)
        fitness = self.alpha * rcs / lobes.peak**2 + self.beta * mismatch
        return jnp.where(admitted, fitness, _GATED_FITNESS)
