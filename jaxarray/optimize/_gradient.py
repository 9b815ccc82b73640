"""Refinement by an optax optimiser, under bounds and constraints."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

from .._checks import require_count
from .._errors import InputError
from ._bounds import flatten
from ._objective import Objective, Point, select

# One instance, so that repeated calls hit the compilation cache.
_LBFGS = optax.lbfgs()
_MAX_STIFFNESS = 1e8


class _State(NamedTuple):
    angles: Float[Array, " n"]
    optimizer: Any
    log_weights: Float[Array, " k"]
    multipliers: Float[Array, " m"]
    stiffness: Float[Array, ""]
    taken: Array


class Gradient(eqx.Module):
    """Local refinement by any optax optimiser; L-BFGS unless one is given.

    Each variable is lower + range·(1 − cos u)/2 and optax moves u, so bounds always hold and a
    learning rate is about twice the fraction of the range per step. Constraints, and the largest
    entry of a vector loss, go through an augmented Lagrangian.

    Attributes:
        optimizer: The optax optimiser.
        round_steps: The steps between updates of the Lagrange multipliers.
    """

    optimizer: optax.GradientTransformation = eqx.field(default=_LBFGS, static=True)
    round_steps: int = eqx.field(default=20, static=True, kw_only=True)

    def __check_init__(self) -> None:
        require_count("round_steps", self.round_steps)
        if not isinstance(self.optimizer, optax.GradientTransformation):
            raise InputError("optimizer must be an optax optimiser, such as optax.adam(0.02)")

    def _fresh(self, angles: Array) -> Any:
        def settle(leaf: Any) -> Array:
            leaf = jnp.asarray(leaf)
            return leaf.astype(angles.dtype if eqx.is_inexact_array(leaf) else leaf.dtype)

        return jax.tree.map(settle, self.optimizer.init(angles))

    def _start(self, objective: Objective, unit: Float[Array, " n"]) -> _State:
        values, limits = jax.eval_shape(lambda u: objective.terms(u), unit)
        # On a bound the map is flat, and no gradient would lead away from it.
        inside = jnp.arccos(1 - 2 * jnp.clip(unit, 1e-4, 1 - 1e-4))
        angles = jnp.where(flatten(objective.bounds.periodic), 2 * jnp.pi * unit, inside)
        return _State(
            angles,
            self._fresh(angles),
            jnp.zeros(values.shape, unit.dtype),
            jnp.zeros(limits.shape, unit.dtype),
            jnp.asarray(10, unit.dtype),
            jnp.zeros((), jnp.int32),
        )

    def _step(self, objective: Objective, state: _State) -> tuple[_State, Point, Array, Array]:
        def lagrangian(angles: Array) -> tuple[Array, tuple[Array, Array, Array]]:
            periodic = flatten(objective.bounds.periodic)
            unit = jnp.where(periodic, angles / (2 * jnp.pi) % 1, (1 - jnp.cos(angles)) / 2)
            values, limits = objective.terms(unit)
            stiffness = state.stiffness
            largest = values[0]
            if len(values) > 1:
                largest = jax.nn.logsumexp(state.log_weights + stiffness * values) / stiffness
            pressure = jnp.maximum(state.multipliers + stiffness * limits, 0)
            return largest + jnp.sum(pressure**2) / (2 * stiffness), (unit, values, limits)

        (value, (unit, values, limits)), gradient = jax.value_and_grad(lagrangian, has_aux=True)(
            state.angles
        )
        updates, optimizer = optax.with_extra_args_support(self.optimizer).update(
            gradient,
            state.optimizer,
            state.angles,
            value=value,
            grad=gradient,
            value_fn=lambda angles: lagrangian(angles)[0],
        )
        optimizer = jax.tree.map(lambda a, b: a.astype(b.dtype), optimizer, state.optimizer)
        angles = (state.angles + updates).astype(unit.dtype)
        calls = 1 + optax.tree.get(optimizer, "num_linesearch_steps", default=0)
        broken = ~jnp.isfinite(angles).all()
        moved = state._replace(angles=angles, optimizer=optimizer, taken=state.taken + 1)
        point = objective.point(unit, values, limits)
        if len(values) == 1 and len(limits) == 0:
            flat = jnp.max(jnp.abs(gradient)) <= 10 * jnp.finfo(unit.dtype).eps * jnp.abs(value)
            return moved, point, calls, jnp.where(broken, -1, flat)

        log_weights = jax.nn.log_softmax(state.log_weights + state.stiffness * values)
        renewed = _State(
            state.angles,
            self._fresh(angles),
            jnp.maximum(log_weights, -20),
            jnp.maximum(state.multipliers + state.stiffness * limits, 0),
            jnp.minimum(2.5 * state.stiffness, _MAX_STIFFNESS),
            moved.taken,
        )
        round_ends = moved.taken % self.round_steps == 0
        return select(round_ends, renewed, moved), point, calls, jnp.where(broken, -1, 0)
