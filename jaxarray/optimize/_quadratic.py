"""A small dense quadratic programme, by Mehrotra's interior-point method."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .._linalg import Factored
from .._numerics import matmul
from ._objective import select

_MAX_ITERATIONS = 40


def solve_quadratic(
    hessian: Float[Array, "n n"],
    cost: Float[Array, " n"],
    rows: Float[Array, "m n"],
    limits: Float[Array, " m"],
    interior: Float[Array, " n"],
) -> tuple[Float[Array, " n"], Float[Array, " m"]]:
    """Minimise ½yᵀHy + cᵀy with rows·y <= limits from an interior point; give y and multipliers."""
    eps = float(jnp.finfo(cost.dtype).eps)

    def iterate(carry: tuple) -> tuple:
        count, _, (y, slack, dual) = carry
        normal = Factored(hessian + matmul(rows.T * (dual / slack), rows))
        gradient, gap = matmul(hessian, y) + cost, jnp.mean(slack * dual)

        def predict_then_correct(previous: tuple, _: None) -> tuple[tuple, None]:
            target = previous[0]
            dy = normal.solve(-gradient - matmul(target / slack, rows))
            d_slack = -matmul(rows, dy)
            d_dual = (target - dual * d_slack) / slack - dual
            fastest = jnp.max(jnp.maximum(-d_slack / slack, -d_dual / dual))
            length = 0.995 / jnp.maximum(fastest, 0.995)
            moved = y + length * dy, slack + length * d_slack, dual + length * d_dual
            centring = (jnp.mean(moved[1] * moved[2]) / gap) ** 3
            return (centring * gap - length * d_slack * d_dual, moved), None

        start = (jnp.zeros_like(slack), (y, slack, dual))
        (_, moved), _ = jax.lax.scan(predict_then_correct, start, length=2)
        finite = jnp.isfinite(sum(jnp.sum(part) for part in moved))
        done = ~finite | (jnp.mean(moved[1] * moved[2]) < eps**0.9)
        return count + 1, done, select(finite, moved, (y, slack, dual))

    slack = limits - matmul(rows, interior)
    _, _, (y, _, dual) = jax.lax.while_loop(
        lambda carry: (carry[0] < _MAX_ITERATIONS) & ~carry[1],
        iterate,
        (0, False, (interior, slack, jnp.max(jnp.abs(cost)) / len(slack) / slack)),
    )
    return y, dual
