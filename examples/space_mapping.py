"""Design on a coarse model and meet the limits on the fine mesh, in a few fine solves.

First the voltages of 16 coupled dipoles for a cosecant beam, beside the exact route through
embedded patterns. Then the geometry of a Yagi-Uda antenna, which has no such route. `--quick`
takes a small array and leaves the Yagi out.
"""

import sys
import tempfile
from pathlib import Path

import jax

import jaxarray as ja
from jaxarray.patterns import Cosecant, Mask, Segment

jax.config.update("jax_enable_x64", True)

QUICK, KEY = "--quick" in sys.argv, jax.random.key(0)
Path("results").mkdir(exist_ok=True)
folder = Path(tempfile.mkdtemp(prefix="space_mapping-", dir="results"))

cosecant = [
    Segment(0, 84, upper_db=-20),
    Segment(65, 80, upper_db=-40, hold=True),
    Segment(95, 97, lower_db=-1, hold=True),
    Segment(97, 130, upper_db=Cosecant(97, 1), lower_db=Cosecant(97, -1), hold=True),
    Segment(130, 138, upper_db=-13, hold=True),
    Segment(138, 180, upper_db=-20),
]
pencil = [Segment(0, 65, upper_db=-30), Segment(115, 180, upper_db=-30)]
array = ja.synthesis.CoupledArrayProblem(8 if QUICK else 16, Mask(pencil if QUICK else cosecant))
design = ja.synthesis.design_coupled_array(array, key=KEY)
print("Space mapping:", design.message, f"The margin is {design.margin_db:.2f} dB.")
print("Embedded patterns:", ja.synthesis.design_beams(array.beam_problem(), key=KEY).message)
ja.plot.fine_patterns(array, design).savefig(folder / "array.png")

if not QUICK:
    problem = ja.synthesis.YagiProblem(8, min_gain_dbi=13, min_front_to_back_db=20, max_vswr=1.5)
    yagi = ja.synthesis.design_yagi(problem, key=KEY, journal=folder / "yagi-calls.json")
    print("Yagi:", yagi.message)
    print(f"{yagi.gain_dbi:.2f} dBi, F/B {yagi.front_to_back_db:.1f} dB, VSWR {yagi.vswr:.2f}")
    ja.plot.fine_patterns(problem, yagi).savefig(folder / "yagi.png")
print("Plots:", folder)
