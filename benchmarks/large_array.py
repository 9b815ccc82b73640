"""Regular arrays by FFT, beside PyNEC's 16 × 16, in float64. Exits with 1 if a target is missed.

Each size runs in its own process, so that its peak memory is its own.
"""

import sys

import jax
import numpy as np
from _peer import NecArray, median_seconds
from _process import measure

import jaxarray as ja

STEPS = np.array([[0.5, 0, 0], [0, 0, 0.6]])
SIZES = ((32, 32), (100, 100), (320, 320))


def solve_one(counts: tuple[int, ...]) -> None:
    jax.config.update("jax_enable_x64", True)
    model = ja.ReducedModel(ja.strip_dipole(0.5, 0.02), ja.SPEED_OF_LIGHT)
    cut = ja.Directions.from_degrees(90, np.linspace(0, 180, 361))

    def job() -> jax.Array:
        return model.solve_lattice(counts, STEPS).drive(1.0).gain(cut)

    print(median_seconds({"job": job}, 3)["job"], model.order, ja.to_db(job().max()))


def main() -> int:
    wires = NecArray(ja.geometry.lattice_positions((16, 16), STEPS), ja.SPEED_OF_LIGHT)
    peer = median_seconds({"nec": lambda: wires.gain_dbi(361)}, 1)["nec"]
    print(f"PyNEC 16 × 16, 11 segments each: {peer:.2f} s")
    costs = []
    for rows, columns in SIZES:
        run = measure(__file__, str(rows), str(columns))
        seconds, order, gain = map(float, run.output.split())
        costs.append((seconds, run.gigabytes))
        print(
            f"{rows} × {columns}, order {order:.0f}: {gain:.2f} dBi, "
            f"{seconds:.3f} s, {run.gigabytes:.2f} GB"
        )
    growth = np.array(costs[1:]) / costs[:-1]
    print(f"100 × 100 is {peer / costs[1][0]:.1f} times as fast as PyNEC's 16 × 16 (target 1)")
    print(
        f"ten times the elements: {growth[:, 0].round(1)} times the time, "
        f"{growth[:, 1].round(1)} the memory (target 15)"
    )
    return int(not (costs[1][0] <= peer and costs[1][1] < 4 and growth.max() <= 15))


if __name__ == "__main__":
    sys.exit(solve_one(tuple(map(int, sys.argv[1:]))) if sys.argv[1:] else main())
