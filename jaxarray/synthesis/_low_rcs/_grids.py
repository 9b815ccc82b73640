"""Angle and frequency grids, spaced by the lobes that the aperture can make.

An optimiser exploits any gap in a grid, so no step is fixed in degrees.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..._units import SPEED_OF_LIGHT
from ._problem import LowRcsProblem

_MAX_THREAT_POINTS = 5_000_000


class Grids(NamedTuple):
    """The pattern's cut, and the three axes of the threat. Angles are in degrees."""

    cut: np.ndarray
    frequencies: np.ndarray
    theta: np.ndarray
    phi: np.ndarray


def spaced(low: float, high: float, step: float, specular: float | None = None) -> np.ndarray:
    """From end to end, through each specular angle (`specular` + 180°·n) in between."""
    knots = [low, high]
    if specular is not None:
        angles = specular + 180.0 * np.arange((low - specular) // 180, (high - specular) // 180 + 1)
        knots[1:1] = angles[(angles > low) & (angles < high)]
    pieces = [
        np.linspace(a, b, math.ceil((b - a) / step - 1e-9), endpoint=False)
        for a, b in itertools.pairwise(knots)
    ]
    return np.concatenate([*pieces, [high]])


def lobe_scales(problem: LowRcsProblem, span: np.ndarray) -> tuple[float, float, float, float]:
    """The distance between nulls: in the cut, and in the threat's frequency, θ and φ."""
    threat, size = problem.threat, span + problem._size
    theta = np.radians(np.linspace(*threat.theta_deg, 19))[:, None]
    phi = np.radians(np.linspace(*threat.phi_deg, 73))
    ct, st, cp, sp = np.abs(
        np.broadcast_arrays(np.cos(theta), np.sin(theta), np.cos(phi), np.sin(phi))
    )

    def reach(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> float:
        return max(float(np.max(size[0] * x + size[1] * y + size[2] * z)), 1e-3 * size.max())

    half_wave = SPEED_OF_LIGHT / threat.frequency[1] / 2
    # The band also sees the elements' own resonances, and waves that run between neighbours.
    depth = reach(st * cp, st * sp, ct) + problem._size.max() + problem._wavelength / 2
    return (
        math.degrees(problem._wavelength / np.hypot(*size[:2])),
        SPEED_OF_LIGHT / (2 * depth),
        math.degrees(half_wave / reach(ct * cp, ct * sp, st)),
        math.degrees(half_wave / reach(st * sp, st * cp, 0 * st)),
    )


def make_grids(
    problem: LowRcsProblem, span: np.ndarray, density: float, finest_phi: float = math.inf
) -> Grids:
    """Grids with `density` points per lobe of the echo, and 3.5 times as many in the cut."""
    threat = problem.threat
    cut, frequency, theta, phi = (scale / density for scale in lobe_scales(problem, span))
    grids = Grids(
        spaced(0, 180, min(cut / 3.5, 4 / density, finest_phi), 90),
        spaced(*threat.frequency, frequency),
        spaced(*threat.theta_deg, min(theta, 20 / density), 90),
        spaced(*threat.phi_deg, min(phi, 20 / density, finest_phi), 90),
    )
    points = math.prod(map(len, grids[1:])) * len(threat._polarizations)
    if points > _MAX_THREAT_POINTS:
        raise InputError(
            f"the threat needs {points:,} directions and frequencies, and the limit is "
            f"{_MAX_THREAT_POINTS:,}; narrow its ranges or the aperture"
        )
    return grids
