"""A flat-top beam over (u, v) from a 32 × 32 array of cosine elements."""

import sys
import tempfile
from pathlib import Path

import jax
import numpy as np

import jaxarray as ja
from jaxarray.patterns import CosineElement, Mask, Region, Response

jax.config.update("jax_enable_x64", True)
side = 12 if "--quick" in sys.argv else 32

frequency = 10e9
positions = np.indices((side, side, 1)).reshape(3, -1).T * ja.SPEED_OF_LIGHT / frequency / 2
response = Response.planar(positions, frequency, element_pattern=CosineElement())

# The skirt is as wide as two of the aperture's side lobes.
top, skirt = np.array([0.25, 0.12]), 4 / side
outline = {"center": (0.1, 0.0), "shape": "rectangle"}
mask = Mask(
    [
        Region(inside=top, lower_db=-1, hold=True, **outline),
        Region(outside=top + skirt, upper_db=-25, **outline),
    ]
)
problem = ja.synthesis.BeamProblem(response, mask)
design = ja.synthesis.design_beams(problem, key=jax.random.key(0), starts=2)
print(design.message)

Path("results").mkdir(exist_ok=True)
folder = Path(tempfile.mkdtemp(prefix="planar_flat_top-", dir="results"))
ja.plot.beam_patterns(problem, design.weights).savefig(folder / "pattern.png")
ja.plot.element_weights(design.weights, positions=positions).savefig(folder / "weights.png")
print(f"Plots: {folder}")
