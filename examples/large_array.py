"""Scan a 100 × 100 dipole array, 470,000 RWG unknowns before reduction, with 50 Ω sources."""

import sys

import jax
import numpy as np

import jaxarray as ja

jax.config.update("jax_enable_x64", True)

side = 12 if "--quick" in sys.argv else 100
wavelength = ja.SPEED_OF_LIGHT / 1.5e9
dipole = ja.strip_dipole(0.47 * wavelength, 0.02 * wavelength)
model = ja.ReducedModel(dipole, 1.5e9, min_gap=0.1 * wavelength)

counts, pitches = (side, side), wavelength * np.array([[0.5, 0, 0], [0, 0, 0.6]])
positions = np.asarray(ja.geometry.lattice_positions(counts, pitches))
beam = ja.Directions.from_degrees(theta=90, phi=60)
waves = np.exp(-2j * np.pi / wavelength * positions @ np.asarray(beam.unit_vectors))
solution = model.solve_lattice(counts, pitches).drive(waves=waves)

reflection = np.abs(solution.active_reflection())
print(f"Realised gain {ja.to_db(solution.realized_gain(beam)):.2f} dBi")
print(f"Active reflection from {reflection.min():.2f} to {reflection.max():.2f}")
