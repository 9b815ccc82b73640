"""What the reduced model, the FFT path and single precision lose. Nothing here is timed."""

import json
from pathlib import Path

import jax
import numpy as np

import jaxarray as ja
from jaxarray import synthesis

ROOT = Path(__file__).resolve().parent.parent
FREQUENCY = ja.SPEED_OF_LIGHT
AROUND = ja.Directions.from_degrees(np.array([[35], [60], [90]]), np.arange(0, 360, 1.0))
PITCHES = np.array([[0.5, 0, 0], [0, 0, 0.6]])


def worst_db(got: jax.Array, wanted: jax.Array) -> str:
    got, wanted = np.asarray(ja.to_db(got)), np.asarray(ja.to_db(wanted))
    return f"{np.abs(got - wanted)[wanted > wanted.max() - 25].max():.2g} dB"


def compare(label: str, got: ja.mom.System, wanted: ja.mom.System, echoes: bool = True) -> None:
    driven = got.drive(1.0), wanted.drive(1.0)
    ours, theirs = (np.asarray(solution.port_currents) for solution in driven)
    print(
        f"{label}: port currents {np.abs(ours - theirs).max() / np.abs(theirs).max():.1e}, "
        f"gain {worst_db(*(solution.gain(AROUND) for solution in driven))}",
        f"RCS {worst_db(got.monostatic_rcs(AROUND), wanted.monostatic_rcs(AROUND))}" * echoes,
    )


def arrays() -> None:
    dipole = ja.strip_dipole(0.5, 0.02)
    double, single = (ja.ReducedModel(dipole.astype(t), FREQUENCY) for t in (float, np.float32))
    regular = np.asarray(ja.geometry.lattice_positions((6, 6), [[0.5, 0, 0], [0, 0, 0.8]]))
    positions = regular + np.random.default_rng(0).uniform(-1, 1, (36, 3)) * [0.2, 0.15, 0.12]
    full = ja.solve(ja.ElementArray(dipole, positions), FREQUENCY)
    compare("irregular 6 × 6, reduced against full", double.solve(positions), full)
    rough = ja.solve(ja.ElementArray(dipole.astype(np.float32), np.float32(positions)), FREQUENCY)
    compare("irregular 6 × 6, full in complex64", rough, full)
    rough = single.solve(np.float32(positions))
    compare("irregular 6 × 6, reduced in complex64", rough, double.solve(positions))
    lattice = double.solve_lattice((16, 16), PITCHES)
    dense = double.solve(ja.geometry.lattice_positions((16, 16), PITCHES))
    compare("16 × 16, FFT against dense", lattice, dense, echoes=False)
    rough = single.solve_lattice((16, 16), np.float32(PITCHES))
    compare("16 × 16, FFT in complex64", rough, lattice, echoes=False)


def published_designs() -> None:
    cases = json.loads((ROOT / "tests/data/mom_reference.json").read_text())["cases"]
    for case in (case for case in cases if case["name"].startswith("published")):
        unit = ja.SPEED_OF_LIGHT / case["frequency_hz"]
        positions = np.array(case["centres"]) * unit
        layout = synthesis.LinearLayout(len(positions), (0.08 * unit, 2 * unit))
        threat = synthesis.Threat(case["radar_hz"], case["radar_theta_deg"], (82.5, 97.5))
        gaps, figures = np.diff(positions[:, 0])[len(positions) // 2 - 1 :], []
        for dtype in (np.float64, np.float32):
            element = ja.strip_dipole(0.5 * unit, 0.02 * unit).astype(dtype)
            problem = synthesis.LowRcsProblem(element, case["frequency_hz"], layout, threat)
            full = synthesis.verify_low_rcs(problem, dtype(positions)).figures
            reduced = synthesis.LowRcsModel(problem).figures(dtype(gaps))
            figures.append(
                [[f.gain_dbi, f.side_lobe_dbi, f.peak_rcs_dbsm] for f in (full, reduced)]
            )
        full_db, reduced_db = np.abs(np.subtract(*map(np.array, figures))).max(axis=1)
        print(f"{case['name']} in complex64: full {full_db:.2g} dB, reduced {reduced_db:.2g} dB")


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    arrays()
    published_designs()
