"""A sector beam under random errors: the largest margin beside the highest yield."""

import sys
import tempfile
from pathlib import Path

import jax

import jaxarray as ja
from jaxarray.patterns import Mask, Response, Segment
from jaxarray.synthesis import BeamProblem, Tolerances, analyze_tolerances, design_beams

jax.config.update("jax_enable_x64", True)
quick = "--quick" in sys.argv

line = Response.linear(20, step_deg=0.1 if quick else 0.01)
mask = Mask(
    [
        Segment(0, 70, upper_db=-25),
        Segment(82, 98, lower_db=-0.5, hold=True),
        Segment(110, 180, upper_db=-25),
    ]
)
errors = Tolerances(amplitude_db=0.25, phase_deg=2, failure_rate=0.001)
key, fresh = jax.random.split(jax.random.key(0))

nominal = design_beams(BeamProblem(line, mask), key=key, starts=6 if quick else None)
problem = BeamProblem(line, mask, tolerances=errors)
robust = design_beams(problem, key=key, initial_weights=nominal.weights)

Path("results").mkdir(exist_ok=True)
folder = Path(tempfile.mkdtemp(prefix="design_for_yield-", dir="results"))
for name, design in (("nominal", nominal), ("robust", robust)):
    analysis = analyze_tolerances(problem, design.weights, key=fresh)
    print(f"{name}: the margin is {design.margin_db:.2f} dB. {analysis}")
    figure = ja.plot.beam_patterns(problem, design.weights, analysis=analysis, range_db=60)
    figure.savefig(folder / f"{name}.png")
print(f"Plots: {folder}")
