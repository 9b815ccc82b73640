"""Feed voltages for a steered beam of coupled dipoles, from the solver's embedded patterns."""

import sys
import tempfile
from pathlib import Path

import jax
import numpy as np

import jaxarray as ja
from jaxarray.patterns import Mask, Response, Segment
from jaxarray.synthesis import BeamProblem, design_beams

jax.config.update("jax_enable_x64", True)
cells = 6 if "--quick" in sys.argv else 24

frequency, key = 1.5e9, jax.random.key(0)
wavelength = ja.SPEED_OF_LIGHT / frequency
positions = np.outer(np.arange(10), [wavelength / 2, 0, 0])
dipole = ja.strip_dipole(length=0.47 * wavelength, width=0.02 * wavelength, cells=cells)
system = ja.solve(ja.ElementArray(dipole, positions), frequency)

phi = np.linspace(0, 180, 1801)
cut = ja.Directions.from_degrees(theta=90, phi=phi)
mask = Mask([Segment(0, 40, upper_db=-28), Segment(78, 180, upper_db=-28)])

ideal = BeamProblem(Response(ja.patterns.element_fields(positions, frequency, cut), phi), mask)
coupled = BeamProblem(Response(system.embedded_patterns(cut), phi), mask)

Path("results").mkdir(exist_ok=True)
folder = Path(tempfile.mkdtemp(prefix="coupled_beam-", dir="results"))
for name, problem in (("array_factor", ideal), ("embedded_patterns", coupled)):
    voltages = design_beams(problem, key=key).weights[0]
    check = mask.check(phi, system.drive(voltages=voltages).gain(cut))
    print(f"Designed on the {name}, on the full-wave model {check.worst}")
    ja.plot.beam_patterns(coupled, voltages).savefig(folder / f"{name}.png")
print(f"Plots: {folder}")
