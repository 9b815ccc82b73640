"""Raise a five-element Yagi's gain by gradient, over its lengths and spacings.

The objective is the realised gain in 50 Ω. Plain gain would run off to a superdirective design
that no line could feed. Pass --quick for fewer steps.
"""

import sys
import tempfile
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import scipy.optimize

import jaxarray as ja

FREQUENCY = ja.SPEED_OF_LIGHT  # so that metres are wavelengths
WIDTH, CELLS = 0.004, 24
STEPS, QUICK_STEPS = 20, 6

# Reflector, driven element and three directors, by rule of thumb.
START = {"lengths": np.array([0.50, 0.47, 0.43, 0.43, 0.43]), "spacings": np.full(4, 0.2)}


def yagi(design):
    """The elements stand along z, and the boom runs along x."""
    elements = [
        ja.strip_dipole(length, WIDTH, CELLS)
        if index == 1
        else ja.geometry.plate(length, WIDTH, (1, CELLS))
        for index, length in enumerate(design["lengths"])
    ]
    boom = jnp.cumulative_sum(design["spacings"], include_initial=True)
    return ja.ElementArray(elements, boom[:, None] * np.array([1, 0, 0]))


def driven(design):
    return ja.solve(yagi(design), FREQUENCY).drive(voltages=1.0)


def improve(steps):
    forward = ja.Directions.from_degrees(theta=90, phi=0)
    low, high = np.repeat([[0.40, 0.10], [0.55, 0.40]], [5, 4], axis=1)
    start = np.concatenate([START["lengths"], START["spacings"]])

    def design(shares):
        sizes = low + shares * (high - low)
        return {"lengths": sizes[:5], "spacings": sizes[5:]}

    def loss(shares):
        return -ja.to_db(driven(design(shares)).realized_gain(forward))

    # Compiling the solver's gradient is the main cost, and a loop on the host does it only once.
    found = scipy.optimize.minimize(
        jax.jit(jax.value_and_grad(loss)),
        (start - low) / (high - low),
        method="L-BFGS-B",
        jac=True,
        bounds=[(0, 1)] * len(start),
        options={"maxiter": steps},
    )
    return design(found.x)


def main():
    jax.config.update("jax_enable_x64", True)
    best = improve(QUICK_STEPS if "--quick" in sys.argv else STEPS)
    cut, ax = ja.Directions.from_degrees(theta=90, phi=np.linspace(0, 360, 361)), None
    for name, design in (("start", START), ("optimised", best)):
        solution = driven(design)
        gain, realized = solution.gain(cut), solution.realized_gain(cut)
        print(
            f"{name}: gain {ja.to_db(gain)[0]:.2f} dBi, realised {ja.to_db(realized)[0]:.2f} dBi, "
            f"impedance {solution.active_impedance()[0]:.1f} ohm\n"
            f"  lengths {design['lengths'].round(4)}, spacings {design['spacings'].round(4)}"
        )
        figure = ja.plot.pattern_cut(cut, gain, polar=True, label=name, ax=ax)
        ax = figure.axes[0]
    Path("results").mkdir(exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="yagi-", dir="results"))
    figure.savefig(folder / "gain.png")
    ja.plot.mesh(solution).savefig(folder / "currents.png")
    print(f"Plots are in {folder}")


if __name__ == "__main__":
    main()
