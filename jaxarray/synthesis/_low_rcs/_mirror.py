"""The tuned path: a straight, symmetric array as even and odd systems of half the size.

The left half is taken to be the mirror image of the right half, elements included. That is exact
for an element that equals its own image, and close for one whose mesh merely has its diagonals
the other way. A centre element is a pair at zero distance, with no odd part.
"""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from ..._linalg import solve
from ..._numerics import abs2, cos_sin, einsum
from ...mom._coupling import LineCoupling
from ...mom._fields import far_factor
from ...mom._reduction import Reduction
from ...mom._skeleton import mutual_blocks
from ._general import GAIN_SCALE, macro_feed, macro_patterns, stacked
from ._grids import Grids
from ._reductions import RADIATING_SLACK, Reductions, Waves, cut_waves, threat_waves

_FLIP_X = np.array([-1, 1, 1])


class _HalfView(eqx.Module):
    """One frequency: the couplings within a half and across the centre, and the wave responses.

    A wave meets a pair as `even`·cos(kux) + j·`odd`·sin(kux) in the even system, and with `even`
    and `odd` exchanged in the odd one.
    """

    own: Complex[Array, "order order"]
    within: LineCoupling
    across: LineCoupling
    cosines: Float[Array, " waves"]
    even: Complex[Array, "order waves"]
    odd: Complex[Array, "order waves"]

    def matrices(self, x: Float[Array, "batch half"], centred: bool) -> tuple[Array, Array]:
        """The blocks within the half and across the centre, each (batch, unknowns, unknowns)."""
        half, order = x.shape[1], len(self.own)
        own = jnp.broadcast_to(self.own, (len(x), 1, order, order))

        def laid_out(blocks: Array, table: np.ndarray, transposed: np.ndarray) -> Array:
            i, a, j, b = np.indices((half, order, half, order)).reshape(4, half * order, -1)
            flat = table[i, j] * order**2 + np.where(transposed[i, j], b * order + a, a * order + b)
            return blocks.reshape(len(x), -1)[:, flat]

        def blocks(table: LineCoupling, distances: Array) -> Array:
            values = jax.lax.complex(*table.parts(distances)).transpose(2, 3, 0, 1)
            return jnp.concatenate([own, values], axis=1)

        lower = np.tril(np.ones((half, half), bool), -1)
        i, j = np.triu_indices(half, 1)
        table = np.zeros((half, half), int)
        table[i, j] = table[j, i] = 1 + np.arange(len(i))
        within = laid_out(blocks(self.within, x[:, j] - x[:, i]), table, lower)
        i, j = (index[int(centred) :] for index in np.triu_indices(half))
        table = np.zeros((half, half), int)
        table[i, j] = table[j, i] = 1 + np.arange(len(i))
        return within, laid_out(blocks(self.across, x[:, j] + x[:, i]), table, lower & False)

    def phases(self, x: Float[Array, "batch half"]) -> tuple[Array, Array]:
        return cos_sin(x[:, :, None] * (self.within.k * self.cosines))


class MirrorEvaluator(eqx.Module):
    radiating: _HalfView
    feed: Float[Array, " order"]
    scattering: _HalfView
    step_deg: float = eqx.field(static=True)
    folded: bool = eqx.field(static=True, default=True)

    def gains(self, positions: Float[Array, "batch elements 3"]) -> Float[Array, "batch angles"]:
        view, (x, centred) = self.radiating, _right_half(positions)
        drive = jnp.tile(self.feed, x.shape[1])
        currents = jax.vmap(solve, (0, None))(jnp.add(*view.matrices(x, centred)), drive)
        accepted = 2 * jnp.sum(currents.real * drive, axis=1, keepdims=True)
        currents = currents.reshape(*x.shape, -1)
        parts = jnp.concatenate([currents.real, currents.imag], axis=2)
        cosine, sine = (
            jax.lax.complex(*jnp.split(einsum("bhm,bhd->bmd", parts, phase), 2, axis=1))
            for phase in view.phases(x)
        )
        field = 2 * jnp.sum(view.even * cosine + 1j * view.odd * sine, axis=1)
        return GAIN_SCALE * abs2(far_factor(view.within.k) * field) / accepted

    def echoes(self, positions: Float[Array, "batch elements 3"]) -> Float[Array, "batch points"]:
        x, centred = _right_half(positions)

        def at_frequency(view: _HalfView) -> Array:
            within, across = view.matrices(x, centred)
            cos, sin = (phase[:, :, None] for phase in view.phases(x))
            amplitude, skip = 0, len(view.own) * centred
            for matrix, waves, start in (
                (within + across, view.even * cos + 1j * view.odd * sin, 0),
                (within - across, view.odd * cos + 1j * view.even * sin, skip),
            ):
                waves = waves.reshape(*matrix.shape[:2], -1)[:, start:]
                currents = jax.vmap(solve)(matrix[:, start:, start:], waves)
                amplitude += 2 * jnp.sum(waves * currents, axis=1)
            return 4 * math.pi * abs2(far_factor(view.within.k) * amplitude)

        return jnp.moveaxis(jax.lax.map(at_frequency, self.scattering), 0, 1).reshape(len(x), -1)


def _right_half(positions: Array) -> tuple[Array, bool]:
    count = positions.shape[1]
    return positions[:, count // 2 :, 0], count % 2 == 1


def _fold(waves: Waves) -> Waves:
    """One of each pair of mirror-image waves. A linear polarisation's sign does not matter."""
    towards, fields = waves
    flip = np.where(towards[:, :1] < 0, _FLIP_X, 1)
    towards, fields = towards * flip, fields * flip
    identity = np.hstack([towards, np.abs(fields)]).round(9) + 0.0
    kept = np.unique(identity, axis=0, return_index=True)[1]
    return towards[kept], fields[kept]


def mirror_error(reductions: Reductions, grids: Grids, tolerance: float) -> float:
    """How far a close pair's responses move when its left element becomes the right one's image."""
    problem = reductions.problem
    waves = threat_waves(problem, grids.theta[[0, -1]], grids.phi[[0, len(grids.phi) // 2, -1]])
    cases = [(reduction, waves, False) for reduction in reductions.scattering(grids.frequencies)]
    cases.append((reductions.radiating, cut_waves(problem, np.linspace(0, 180, 7)), True))
    errors = []
    for reduction, (towards, fields), driven in cases:
        order, distance = reduction.order_for(tolerance), reduction.distance_at(reduction.min_gap)
        own, basis = reduction.own_block(order), reduction.basis(order)
        right = macro_patterns(reduction, order, (towards, fields))
        delayed = right * np.exp(1j * reduction.k * distance * towards[:, 0])
        responses, blocks = [], []
        for sources, flip in ((reduction.sources, 1), (reduction.sources.mirrored_in_x(), _FLIP_X)):
            pair = sources.projected(basis), reduction.sources.projected(basis)
            (block,) = mutual_blocks(*pair, np.array([[distance, 0, 0]]), reduction.k)
            left = macro_patterns(reduction, order, (towards * flip, fields * flip))
            probes = np.vstack([left, delayed])
            drive = np.tile(macro_feed(reduction, order), 2) if driven else probes
            responses.append(
                probes.T @ np.linalg.solve(np.block([[own, block], [block.T, own]]), drive)
            )
            blocks.append(block)
        errors.append(np.abs(responses[1] - responses[0]).max() / np.abs(responses[0]).max())
        if problem.layout.elements % 2:  # the centre element must also lack odd currents
            errors.append(np.abs(np.linalg.solve(own, blocks[1] - blocks[0])).max() / 10)
    return float(max(errors))


def mirror_evaluator(reductions: Reductions, grids: Grids, tolerance: float) -> MirrorEvaluator:
    problem = reductions.problem

    def view(reduction: Reduction, order: int, waves: Waves) -> _HalfView:
        right = macro_patterns(reduction, order, waves)
        left = macro_patterns(reduction, order, (waves[0] * _FLIP_X, waves[1] * _FLIP_X))
        own, cosines, even, odd = reduction.on_device(
            (reduction.own_block(order), waves[0][:, 0], (right + left) / 2, (right - left) / 2)
        )
        image = reduction.sources.mirrored_in_x()
        within, across = (
            reduction.line_coupling(order, reductions.reach, tolerance, test)
            for test in (None, image)
        )
        return _HalfView(own, within, across, cosines, even, odd)

    operating, threats = reductions.radiating, reductions.scattering(grids.frequencies)
    order = operating.order_for(RADIATING_SLACK * tolerance)
    threat_order = max(reduction.order_for(tolerance) for reduction in threats)
    waves = _fold(threat_waves(problem, grids.theta, grids.phi))
    return MirrorEvaluator(
        view(operating, order, cut_waves(problem, grids.cut[grids.cut >= 90])),
        operating.on_device(macro_feed(operating, order)),
        stacked([view(reduction, threat_order, waves) for reduction in threats]),  # type: ignore[arg-type]
        float(grids.cut[1] - grids.cut[0]),
    )
