"""Move 16 dipoles for the lowest echo near broadside, and verify the design by the full solver."""

import sys
import tempfile
from pathlib import Path

import jax

import jaxarray as ja
from jaxarray.synthesis import LinearLayout, LowRcsProblem, Threat, design_low_rcs

jax.config.update("jax_enable_x64", True)

wavelength = ja.SPEED_OF_LIGHT / 1.5e9
problem = LowRcsProblem(
    ja.strip_dipole(0.5 * wavelength, 0.02 * wavelength),
    1.5e9,
    LinearLayout(16, (0.08 * wavelength, 2 * wavelength), max_aperture=8 * wavelength),
    Threat(3e9, theta_deg=60, phi_deg=(82.5, 97.5)),
    max_null_to_null_deg=20,
    max_side_lobe_dbi=-2.6,
)
design = design_low_rcs(problem, key=jax.random.key(0), steps=10 if "--quick" in sys.argv else None)

print(design.message)
for name, layout in (("uniform", design.uniform), ("designed", design.verified)):
    figures = layout.figures
    print(
        f"{name:9} gain {figures.gain_dbi:5.2f} dBi, side lobe {figures.side_lobe_dbi:5.2f} dBi, "
        f"peak RCS {figures.peak_rcs_dbsm:5.2f} dBsm"
    )
Path("results").mkdir(exist_ok=True)
folder = Path(tempfile.mkdtemp(prefix="low_rcs-", dir="results"))
ja.plot.low_rcs_design(design).savefig(folder / "design.png")
print(f"Plot: {folder}")
