"""A cosecant beam: the default method beside Chang and Weng's swarm."""

import sys
import tempfile
from pathlib import Path

import jax

import jaxarray as ja
from jaxarray.patterns import Cosecant, Response, Segment

jax.config.update("jax_enable_x64", True)
quick = "--quick" in sys.argv

mask = [
    Segment(0, 89.5, upper_db=-25),
    Segment(95.8, 96.6, lower_db=-1, hold=True),
    Segment(96.6, 120, lower_db=Cosecant(96.6, -1), upper_db=Cosecant(96.6, 1), hold=True),
    Segment(120, 127, upper_db=-11.4, hold=True),
    Segment(127, 180, upper_db=-25),
]
beam = ja.synthesis.Beam(mask, name="cosecant", phase_deg=(0, 180))
problem = ja.synthesis.BeamProblem(Response.linear(24), beam, symmetry="conjugate")

methods = {"default": None}
if not quick:
    methods["swarm"] = ja.synthesis.SwarmSearch(ja.optimize.PSO(particles=81), steps=100)

Path("results").mkdir(exist_ok=True)
folder = Path(tempfile.mkdtemp(prefix="shaped_beam-", dir="results"))
for name, method in methods.items():
    design = ja.synthesis.design_beams(problem, key=jax.random.key(0), method=method)
    print(f"{name}: {design.message}")
    ja.plot.beam_patterns(problem, design.weights).savefig(folder / f"{name}_pattern.png")
    ja.plot.element_weights(design.weights).savefig(folder / f"{name}_weights.png")
print(f"Plots: {folder}")
