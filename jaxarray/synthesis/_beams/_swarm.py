"""The published swarm methods, as compiled fitness functions for `jaxarray.optimize`."""

from collections.abc import Callable, Sequence
from functools import reduce

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from ... import optimize
from ..._checks import require_count, require_positive
from ..._errors import InputError, require_choice
from ..._numerics import abs2, cis, matmul, safe_sqrt
from ...patterns import woodward_lawson_weights
from ...patterns._mask import tightest
from ...patterns._tapers import woodward_lawson_cosines
from ._criteria import Criteria, thinned_cut
from ._problem import Beam, BeamProblem
from ._ranges import Ranges

FITNESSES = ("area", "criteria")
VARIABLES = ("direct", "woodward_lawson")

_SLICES = 8
_CACHED_SAMPLES = 17_000


class SwarmSearch(eqx.Module):
    """A population search as in the papers, in place of the default method. For cuts only.

    Attributes:
        optimizer: A `PSO` or `DifferentialEvolution` from `jaxarray.optimize`.
        steps: Its number of rounds.
        fitness: "area" is Chang and Weng's: the area between the normalised amplitude and the
            bounds that it crosses. "criteria" is Gies and Rahmat-Samii's: the summed squared
            errors of side-lobe level, beam widths and ripple, all read off the mask.
        variables: "direct" searches amplitudes and phases. "woodward_lawson" searches complex
            pattern samples, and needs `Response.linear`.
        step_deg: The spacing of the angles that the fitness sees.
    """

    optimizer: optimize.PSO | optimize.DifferentialEvolution = eqx.field(
        default_factory=optimize.PSO
    )
    steps: int = eqx.field(default=500, static=True, kw_only=True)
    fitness: str = eqx.field(default="area", static=True, kw_only=True)
    variables: str = eqx.field(default="direct", static=True, kw_only=True)
    step_deg: float = eqx.field(default=0.1, static=True, kw_only=True)

    def __check_init__(self) -> None:
        if not isinstance(self.optimizer, optimize.PSO | optimize.DifferentialEvolution):
            raise InputError("optimizer must be optimize.PSO or optimize.DifferentialEvolution")
        require_count("steps", self.steps)
        require_choice("fitness", self.fitness, FITNESSES)
        require_choice("variables", self.variables, VARIABLES)
        require_positive("step_deg", self.step_deg)


class Fitness(eqx.Module):
    """The fitness of a batch of candidates, each a stack of rows as in `Ranges`."""

    ranges: Ranges = eqx.field(static=True)
    matrix: tuple[Array, ...]
    angles: Array
    widths: Array
    lower: Array
    upper: Array
    criteria: tuple[Criteria, ...] | None = eqx.field(static=True)
    spacing: float | None = eqx.field(static=True)

    def __init__(self, problem: BeamProblem, beams: Sequence[Beam], method: SwarmSearch) -> None:
        self.ranges = ranges = Ranges.of(problem, beams)
        angles, fields = thinned_cut(problem.response, method.step_deg, "SwarmSearch")
        unit = np.eye(ranges.low.shape[1])
        folded = np.einsum("kn,mcn->ckm", ranges.unfold(np.vstack([unit, 1j * unit])), fields)
        # Real arithmetic, without the parts that vanish: conjugate symmetry has a real pattern.
        parts = np.concatenate([folded.real, folded.imag]) / np.abs(folded).max()
        noise = 100 * np.finfo(fields.dtype).eps
        limits = [beam.mask._limits(angles) for beam in beams]
        lower, upper = (np.array([tightest(each, sign) for each in limits]) for sign in (-1, 1))

        def padded(array: np.ndarray) -> Array:
            ends = [(0, 0)] * (array.ndim - 1) + [(0, -len(angles) % (8 * _SLICES))]
            return jax.device_put(np.pad(array, ends).astype(angles.dtype))

        self.matrix = tuple(padded(part) for part in parts if np.abs(part).max() > noise)
        self.angles, self.widths = jax.device_put(angles), padded(np.gradient(angles))
        self.lower, self.upper = (padded(10 ** (np.minimum(b, 0) / 20)) for b in (lower, upper))
        every = np.unique(np.asarray(problem.response.coordinates))
        by_criteria = method.fitness == "criteria"
        self.criteria = tuple(Criteria.of(b.mask, every) for b in beams) if by_criteria else None
        if self.criteria and not all(criteria.wanted for criteria in self.criteria):
            raise InputError(
                'a mask states no side-lobe level, width or ripple; use fitness="area"'
            )
        by_samples = method.variables == "woodward_lawson"
        self.spacing = problem.response._spacing_wavelengths if by_samples else None
        if by_samples and self.spacing is None:
            raise InputError("Woodward-Lawson variables need an even line from Response.linear")

    def bounds(self) -> optimize.Bounds:
        low, high, wraps = self.ranges.low, self.ranges.high, self.ranges.wraps
        if self.spacing is not None:
            ones = np.ones(len(woodward_lawson_cosines(self.ranges.elements, self.spacing)))
            low, high = np.outer([0, -np.pi], ones), np.outer([1, np.pi], ones)
            wraps = low < 0
        dtype = self.angles.dtype
        return optimize.Bounds(low.astype(dtype), high.astype(dtype), periodic=wraps)

    def half_weights(self, x: Array) -> Array:
        ranges = self.ranges
        if self.spacing is not None:
            samples = x[..., 0, :] * cis(x[..., 1, :])
            weights = woodward_lawson_weights(samples, ranges.elements, self.spacing)
            half = weights[..., None, -ranges.low.shape[1] :]
            amplitude = jnp.abs(half) / (jnp.abs(half).max(axis=-1, keepdims=True) + 1e-30)
            amplitude = jnp.clip(amplitude, ranges.low[0], ranges.high[0])
            x = jnp.concatenate([amplitude, ranges.nearest_phase(jnp.angle(half), jnp)], axis=-2)
        x = (ranges.snap(x, jnp) if ranges.step.any() else x).astype(self.angles.dtype)
        return x[..., :1, :] * cis(x[..., 1:, :])

    def __call__(self, x: Float[Array, "candidates rows n"]) -> Float[Array, " candidates"]:
        half = self.half_weights(x)
        flat = jnp.concatenate([half.real, half.imag], axis=-1)
        score = self._area if self.criteria is None else self._criteria
        # A CPU is quickest on a few candidates at a time, whose patterns stay in its cache.
        size = int(np.clip(_CACHED_SAMPLES // (self.upper.size * len(self.matrix)), 1, len(x)))
        chunks = jnp.pad(flat, ((0, -len(x) % size), (0, 0), (0, 0)), mode="edge")
        return jax.lax.platform_dependent(
            cpu=lambda: jax.lax.map(score, chunks.reshape(-1, size, *flat.shape[1:])).ravel()[
                : len(x)
            ],
            default=lambda: score(flat),
        )

    def _parts(self, flat: Array) -> list[Array]:
        rows = flat.reshape(-1, flat.shape[-1])
        return [matmul(rows, part).reshape(*flat.shape[:-1], -1) for part in self.matrix]

    def _criteria(self, flat: Array) -> Array:
        power = reduce(jnp.add, (part**2 for part in self._parts(flat)))[..., : len(self.angles)]
        total = jnp.zeros(len(flat), flat.dtype)
        for beam, criteria in enumerate(self.criteria or ()):
            measured = criteria.measure(self.angles, power[:, beam])
            total += sum((measured[name] - value) ** 2 for name, value in criteria.wanted)
        return total

    def _area(self, flat: Array) -> Array:
        # XLA reduces slowly on a CPU, so slices are first combined element by element.
        parts = self._parts(flat)
        level = (
            jnp.abs(parts[0]) if len(parts) == 1 else safe_sqrt(reduce(jnp.add, map(abs2, parts)))
        )
        slices = [jnp.split(a, _SLICES, -1) for a in (level, self.lower, self.upper, self.widths)]
        peak = jax.lax.optimization_barrier(reduce(_larger, slices[0])).max(-1, keepdims=True)
        scale = 1 / peak
        area = sum(
            width * _larger(_larger(value * scale - upper, lower - value * scale), 0)
            for value, lower, upper, width in zip(*slices, strict=True)
        )
        return jnp.where(
            peak.all(axis=(1, 2)), jax.lax.optimization_barrier(area).sum((1, 2)), jnp.inf
        )


def _larger(a: Array, b: Array | float) -> Array:
    """Quicker than `maximum`, which also looks for NaN."""
    return jnp.where(a > b, a, b)


def evaluate(x: Array, fitness: Fitness) -> Array:
    return fitness(x)


def run_swarm(
    problem: BeamProblem,
    beams: Sequence[Beam],
    method: SwarmSearch,
    key: PRNGKeyArray,
    progress: Callable[[str, int, int], None] | None,
) -> tuple[np.ndarray, optimize.Result]:
    fitness = Fitness(problem, beams, method)
    found = optimize.minimize(
        evaluate,
        fitness.bounds(),
        method.optimizer,
        steps=method.steps,
        key=key,
        args=(fitness,),
        vectorized=True,
        progress=progress,
    )
    half = np.asarray(eqx.filter_jit(Fitness.half_weights)(fitness, found.x), complex)
    return fitness.ranges.unfold(half), found
