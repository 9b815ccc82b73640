"""The compiled stages of a run: searching, refining, and polishing a list of starts."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from ._gradient import Gradient
from ._hybrid import Hybrid, distinct_leaders
from ._objective import Objective, Point, best_of, better, unscored
from ._population import PopulationMethod, PopulationState
from ._sqp import SQP


class Run(NamedTuple):
    """A stage under way. `stop` is 0 while it goes on, 1 once converged and -1 once broken."""

    state: Any
    best: Point
    history: Float[Array, " steps"]
    step: Int[Array, ""]
    evaluations: Int[Array, ""]
    stop: Int[Array, ""]


def _new_run(state: Any, best: Point, steps: int) -> Run:
    zero = jnp.zeros((), jnp.int32)
    return Run(state, best, jnp.full(steps, jnp.inf, best.value.dtype), zero, zero, zero)


@eqx.filter_jit
def start_search(state: PopulationState, steps: int) -> Run:
    return _new_run(state, unscored(state._candidates[0]), steps)


@eqx.filter_jit
def start_refinement(method: Gradient | SQP, objective: Objective, unit: Array, steps: int) -> Run:
    return _new_run(method._start(objective, unit), unscored(unit), steps)


@eqx.filter_jit
def start_polish(method: Hybrid, search: Run, keep_best: bool) -> Run:
    starts = distinct_leaders(search.state, method.starts, method.separation)
    best = search.best if keep_best else unscored(search.best.unit)
    return _new_run(starts, best, method.starts)


def _search_step(method: PopulationMethod, objective: Objective, state: PopulationState) -> tuple:
    if objective.repair is not None:
        state = dataclasses.replace(state, _candidates=objective.repair(state._candidates))
    points = objective.points(state._candidates)
    values, violations = points.value, points.violation
    if objective.penalty is not None:
        values, violations = values + objective.penalty * violations, jnp.zeros_like(values)
    return method._tell(state, values, violations), best_of(points), method.particles, 0


def _polish_step(method: Hybrid, objective: Objective, run: Run) -> tuple:
    local = start_refinement(method.polish, objective, run.state[run.step], method.polish_steps)
    local = jax.lax.while_loop(unfinished, lambda r: _step(method.polish, objective, r), local)
    return run.state, local.best, local.evaluations, 0


def _step(method: Any, objective: Objective, run: Run) -> Run:
    if isinstance(method, PopulationMethod):
        state, seen, calls, stop = _search_step(method, objective, run.state)
    elif isinstance(method, Hybrid):
        state, seen, calls, stop = _polish_step(method, objective, run)
    else:
        state, seen, calls, stop = method._step(objective, run.state)
    best = better(seen, run.best)
    return Run(
        state,
        best,
        run.history.at[run.step].set(best.value),
        run.step + 1,
        run.evaluations + jnp.asarray(calls, jnp.int32),
        jnp.asarray(stop, jnp.int32),
    )


def unfinished(run: Run) -> Array:
    return (run.step < len(run.history)) & (run.stop == 0)


@eqx.filter_jit
def advance(method: Any, objective: Objective, run: Run, until: Int[ArrayLike, ""]) -> Run:
    """Take steps up to number `until`, in one compiled loop that serves any stretch of the run."""
    return jax.lax.while_loop(
        lambda run: unfinished(run) & (run.step < until),
        lambda run: _step(method, objective, run),
        run,
    )
