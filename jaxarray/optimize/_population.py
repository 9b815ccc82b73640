"""What the population methods share: their state and the ask-and-tell interface."""

import abc
import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray, PyTree, UInt32

from .._checks import require_count, require_key
from .._errors import InputError
from .._numerics import uniform
from ._bounds import Bounds, decode, encode, flatten
from ._objective import Point, best_of, better, scored, unscored


class PopulationState(eqx.Module):
    """The state between `ask` and `tell`. `x` and `value` are the best so far."""

    _bounds: Bounds
    _key_data: UInt32[Array, "..."]
    _step: Int[Array, ""]
    _steps: Int[Array, ""]
    _candidates: Float[Array, "particles n"]
    _velocities: Float[Array, "particles n"]
    _memory: Point

    @property
    def x(self) -> PyTree:
        """The best variables so far."""
        return decode(self._bounds, best_of(self._memory).unit)

    @property
    def value(self) -> Float[Array, ""]:
        """Their loss."""
        return best_of(self._memory).value


class PopulationMethod(eqx.Module):
    particles: eqx.AbstractVar[int]

    @abc.abstractmethod
    def _move(self, state: PopulationState, key: PRNGKeyArray) -> tuple[Array, Array]:
        """The next candidates and velocities."""

    def init(
        self, bounds: Bounds, *, steps: int, key: PRNGKeyArray, x0: PyTree | None = None
    ) -> PopulationState:
        """Start a run of `steps` rounds. `x0`, one point or a batch, replaces random particles."""
        require_count("steps", steps)
        require_key(key)
        starts = None if x0 is None else encode(bounds, x0)
        if starts is not None and len(starts) > self.particles:
            raise InputError(
                f"x0 holds {len(starts)} points for {self.particles} particles; add particles"
            )
        return _scatter(self.particles, bounds, jnp.asarray(steps, jnp.int32), key, starts)

    @eqx.filter_jit
    def ask(self, state: PopulationState) -> PyTree:
        """The candidates to evaluate, with a leading axis of length `particles`."""
        return jax.vmap(lambda unit: decode(state._bounds, unit))(state._candidates)

    def tell(
        self,
        state: PopulationState,
        values: Float[ArrayLike, " particles"],
        *,
        violations: Float[ArrayLike, " particles"] | None = None,
    ) -> PopulationState:
        """Record the candidates' losses and move on. NaN marks a candidate that failed.

        With `violations` (zero when feasible), the smaller violation ranks first.
        """
        values = jnp.asarray(values)
        violations = jnp.zeros_like(values) if violations is None else jnp.asarray(violations)
        if not values.shape == violations.shape == (self.particles,):
            raise InputError(
                f"tell needs one value per candidate, shape ({self.particles},); got "
                f"{values.shape} values and {violations.shape} violations"
            )
        return self._tell(state, values, violations)

    @eqx.filter_jit
    def _tell(self, state: PopulationState, values: Array, violations: Array) -> PopulationState:
        seen = scored(state._candidates, values, jnp.maximum(violations, 0))
        state = dataclasses.replace(state, _memory=better(seen, state._memory))
        key = jax.random.fold_in(jax.random.wrap_key_data(state._key_data), state._step)
        candidates, velocities = self._move(state, key)
        return dataclasses.replace(
            state, _step=state._step + 1, _candidates=candidates, _velocities=velocities
        )


@eqx.filter_jit
def _scatter(
    particles: int, bounds: Bounds, steps: Array, key: PRNGKeyArray, starts: Array | None
) -> PopulationState:
    lower = flatten(bounds.lower)
    first, rest = jax.random.split(key)
    candidates, speeds = uniform(first, (2, particles, len(lower)), lower.dtype)
    if starts is not None:
        candidates = candidates.at[: len(starts)].set(starts)
    return PopulationState(
        bounds,
        jax.random.key_data(rest),
        jnp.zeros((), jnp.int32),
        steps,
        candidates,
        0.2 * (2 * speeds - 1),
        unscored(candidates),
    )
