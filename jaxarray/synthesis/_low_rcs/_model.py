"""A low-RCS problem on the reduced path: from candidates to their figures, a batch at a time."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ..._checks import as_array, require_positive
from ..._errors import InputError
from ..._numerics import largest
from ..._units import to_db
from ...optimize import Bounds
from ._general import GeneralEvaluator, general_evaluator
from ._grids import Grids, make_grids
from ._lobes import Lobes, find_lobes, highest_side_lobe
from ._mirror import MirrorEvaluator, mirror_error, mirror_evaluator
from ._problem import LowRcsProblem
from ._reductions import Reductions

_CPU_CHUNK = 32


class LowRcsFigures(eqx.Module):
    """The figures that a low-RCS design is judged by.

    Attributes:
        gain_dbi: The peak gain in the cut.
        side_lobe_dbi: The highest gain in the cut outside the main lobe.
        null_to_null_deg: The main lobe's width.
        peak_rcs_dbsm: The highest monostatic RCS over the threat.
    """

    gain_dbi: Float[Array, "..."]
    side_lobe_dbi: Float[Array, "..."]
    null_to_null_deg: Float[Array, "..."]
    peak_rcs_dbsm: Float[Array, "..."]


def figures_from(gain: Array, lobes: Lobes, echoes: Array) -> LowRcsFigures:
    side_lobe = to_db(highest_side_lobe(gain, lobes))
    return LowRcsFigures(to_db(lobes.peak), side_lobe, lobes.width_deg, to_db(largest(echoes)))


class LowRcsModel(eqx.Module):
    """A problem's reduced model, for use with an optimiser of your own.

    A candidate `x` is a vector within `bounds`: a linear layout's spacings, then its offsets, or
    a planar layout's coordinates. Spacings that overfill the aperture are shrunk to fit it.

    Args:
        problem: The problem.
        tolerance: As for `ReducedModel`; the default keeps the figures within 0.05 dB.
        density: The grid points per lobe of the echo. The cut gets 3.5 times as many.

    Attributes:
        problem: The problem.
        bounds: The limits of a candidate.
    """

    problem: LowRcsProblem
    bounds: Bounds
    _evaluator: GeneralEvaluator | MirrorEvaluator
    _size: tuple[float, ...] = eqx.field(static=True)

    def __init__(
        self, problem: LowRcsProblem, *, tolerance: float = 2e-3, density: float = 4.0
    ) -> None:
        require_problem(problem)
        require_positive("tolerance", tolerance)
        require_positive("density", density)
        self.problem, self._size = problem, tuple(problem._size.tolist())
        limits = problem.layout._limits(problem._size, problem._wavelength)
        self.bounds = Bounds(*limits.astype(problem.element.vertices.dtype))
        grids = make_grids(problem, problem.layout._span, density)
        self._evaluator = fastest_evaluator(Reductions(problem), grids, tolerance)

    def positions(
        self, x: Float[ArrayLike, "*batch variables"]
    ) -> Float[Array, "*batch elements 3"]:
        """The element positions of candidates."""
        return _positions(self, self._candidates(x))

    def figures(self, x: Float[ArrayLike, "*batch variables"]) -> LowRcsFigures:
        """The figures of candidates. A batch is much faster than a `vmap` of single calls.

        A candidate outside the bounds, or whose elements come too close, gets NaN.
        """
        return _figures(self, self._candidates(x))

    def _candidates(self, x: ArrayLike) -> Array:
        candidates = as_array("x", x)
        if candidates.shape[-1:] != (self.bounds.size,):
            raise InputError(
                f"a candidate has {self.bounds.size} variables, got shape {candidates.shape}"
            )
        return candidates

    def _radiation(self, positions: Array) -> tuple[Array, Lobes]:
        gain = self._evaluator.gains(positions)
        return gain, find_lobes(gain, self._evaluator.step_deg, self._evaluator.folded)

    def _excess(self, positions: Array) -> Array:
        problem = self.problem
        return problem.layout._excess(positions, np.array(self._size), problem._wavelength)


def require_problem(problem: object) -> None:
    if not isinstance(problem, LowRcsProblem):
        raise InputError(f"expected a LowRcsProblem, got {type(problem).__name__}")


def fastest_evaluator(
    reductions: Reductions, grids: Grids, tolerance: float
) -> GeneralEvaluator | MirrorEvaluator:
    layout = reductions.problem.layout
    mirrors = layout.symmetric and layout._is_straight and layout.elements > 3
    if mirrors and mirror_error(reductions, grids, tolerance) <= 2 * tolerance:
        return mirror_evaluator(reductions, grids, tolerance)
    return general_evaluator(reductions, grids, tolerance)


@jax.jit
def _positions(model: LowRcsModel, x: Array) -> Array:
    lower, upper = model.bounds.lower, model.bounds.upper
    span = jnp.where(upper > lower, upper - lower, 1)
    unit = model.problem.layout._repair((x.astype(lower.dtype) - lower) / span)
    return model.problem.layout._positions(lower + unit * span)


def _in_cache_sized_chunks(
    evaluate: Callable[[Array], LowRcsFigures], positions: Float[Array, "batch elements 3"]
) -> LowRcsFigures:
    count = len(positions)
    if count <= 2 * _CPU_CHUNK:
        return evaluate(positions)

    def in_chunks(positions: Array) -> LowRcsFigures:
        padded = jnp.pad(positions, ((0, -count % _CPU_CHUNK), (0, 0), (0, 0)), mode="edge")
        chunks = jax.lax.map(evaluate, padded.reshape(-1, _CPU_CHUNK, *positions.shape[1:]))
        return jax.tree.map(lambda a: a.ravel()[:count], chunks)

    return jax.lax.platform_dependent(positions, cpu=in_chunks, default=evaluate)


@jax.jit
def _figures(model: LowRcsModel, x: Array) -> LowRcsFigures:
    rows = x.reshape(-1, x.shape[-1])
    positions = _positions(model, rows)
    figures = _in_cache_sized_chunks(
        lambda p: figures_from(*model._radiation(p), model._evaluator.echoes(p)), positions
    )
    lower, upper = model.bounds.lower, model.bounds.upper
    slack = 1e-6 * model.problem._wavelength
    inside = jnp.all((rows >= lower - slack) & (rows <= upper + slack), axis=1)
    valid = inside & jnp.all(model._excess(positions) < 1e-4, axis=1)
    return jax.tree.map(lambda a: jnp.where(valid, a, jnp.nan).reshape(x.shape[:-1]), figures)
