"""Lower a feed's coupler lobes by giving each coupler its own load.

The other mismatches stay as they are. The yardstick is the best single load for all couplers,
found by a sweep. Every figure comes from the rigorous model. `--quick` takes a smaller array and
a short search, and draws nothing.
"""

import sys
import tempfile
from pathlib import Path

import jax
import numpy as np

import jaxarray as ja

jax.config.update("jax_enable_x64", True)

QUICK = "--quick" in sys.argv
ELEMENTS, FREQUENCY = 8 if QUICK else 16, ja.SPEED_OF_LIGHT
COUPLERS = sum(ja.feed.ParallelFeed(ELEMENTS).couplers)
# The level-1 and level-2 lobes stand at ±30° and ±14.5°; the specular lobe is left out.
SECTOR_DEG = [(-45, -8), (8, 45)]
dipoles = ja.feed.DipoleArray(ELEMENTS, spacing=0.5, length=0.5, radius=0.001)
sector = ja.Directions.from_degrees(np.concatenate([np.linspace(*s, 371) for s in SECTOR_DEG]))


def solved(loads: jax.Array) -> ja.feed.RigorousModel:
    feed = ja.feed.ParallelFeed(ELEMENTS, loads=loads)
    return ja.feed.RigorousModel(dipoles, feed, FREQUENCY)


@jax.jit
def peaks_db(loads: jax.Array) -> tuple[jax.Array, jax.Array]:
    model = solved(loads)
    lobes = 4 * np.pi * abs(model.monostatic_terms(sector)["antenna"]) ** 2
    return ja.to_db(lobes.max()), ja.to_db(model.monostatic_rcs(sector).max())


def best_of(loads: np.ndarray) -> complex:
    return loads[np.argmin([peaks_db(np.full(COUPLERS, load, complex))[0] for load in loads])]


def designed(lower: complex, upper: complex) -> jax.Array:
    problem = ja.synthesis.FeedProblem(
        dipoles,
        ja.feed.ParallelFeed(ELEMENTS),
        FREQUENCY,
        vary={"loads": (lower, upper)},
        sector_deg=SECTOR_DEG,
        mode="antenna",
        max_gain_loss_db=0.1,
    )
    method = ja.optimize.PSO() if QUICK else None
    return ja.synthesis.design_feed(problem, key=jax.random.key(0), method=method).feed.loads


cases = {
    "75 Ω": 75.0,
    "best single resistor": best_of(np.arange(5, 200, 0.25)),
    "a resistor each": designed(5, 200),
}
if not QUICK:
    coarse = best_of((np.arange(5, 201, 3)[:, None] + 1j * np.arange(-100, 101, 4)).ravel())
    near = np.linspace(-4, 4, 33)
    cases["best single impedance"] = best_of((coarse + near[:, None] + 1j * near).ravel())
    cases["an impedance each"] = designed(5 - 100j, 200 + 100j)

print(f"{'peaks in the sector, dBsm':26} coupler lobes   total  loads (Ω)")
for name, loads in cases.items():
    lobes_db, total_db = peaks_db(np.full(COUPLERS, loads, complex))
    print(f"{name:26} {lobes_db:13.2f} {total_db:7.2f}  {np.round(np.asarray(loads), 1).tolist()}")

if not QUICK:
    Path("results").mkdir(exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="feed_design-", dir="results"))
    ja.plot.feed_rcs_cut(solved(loads)).savefig(folder / "designed.png")
    print(f"Plot: {folder / 'designed.png'}")
