"""NEC-2, through PyNEC, as an independent check on straight wires. Never used by the package."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from PyNEC import nec_context


class Wire(NamedTuple):
    """A straight wire in metres. With an odd number of segments, one lies at its centre."""

    start: Sequence[float]
    end: Sequence[float]
    radius: float
    segments: int = 21


class Radiation(NamedTuple):
    """The current at the centre of each wire, and the gain in each direction."""

    currents: np.ndarray
    gain_dbi: np.ndarray


def upright(centre, length, radius, segments=21):
    """A wire along z."""
    half = np.array([0, 0, length / 2])
    return Wire(np.asarray(centre) - half, np.asarray(centre) + half, radius, segments)


def _context(wires, frequency, ground):
    context = nec_context()
    for tag, wire in enumerate(wires, start=1):
        ends = map(float, (*wire.start, *wire.end))
        context.get_geometry().wire(tag, wire.segments, *ends, float(wire.radius), 1.0, 1.0)
    context.geometry_complete(int(ground))
    context.gn_card(1 if ground else -1, 0, 0, 0, 0, 0, 0, 0)
    context.fr_card(0, 1, frequency / 1e6, 0)
    return context


def radiate(
    wires: Sequence[Wire],
    frequency: float,
    voltages: Mapping[int, complex],
    directions_deg: Sequence[tuple[float, float]] = ((90, 0),),
    *,
    ground: bool = False,
) -> Radiation:
    """Drive the centres of the wires that `voltages` numbers; directions are (θ, φ)."""
    context = _context(wires, frequency, ground)
    for index, voltage in voltages.items():
        centre, volts = wires[index].segments // 2 + 1, complex(voltage)
        context.ex_card(0, index + 1, centre, 0, volts.real, volts.imag, 0, 0, 0, 0)
    gains = []
    for index, (theta, phi) in enumerate(directions_deg):
        context.rp_card(0, 1, 1, 0, 0, 0, 0, float(theta), float(phi), 0, 0, 0, 0)
        gains.append(context.get_radiation_pattern(index).get_gain().item())
    counts = np.array([wire.segments for wire in wires])
    currents = np.array(context.get_structure_currents(0).get_current())
    return Radiation(currents[np.cumsum(counts) - counts + counts // 2], np.array(gains))
