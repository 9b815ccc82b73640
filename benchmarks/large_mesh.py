"""A 5,070-unknown sphere must solve in under 3 GB. Exits with 1 if it does not.

The peak is the whole process's resident memory: imports, compilation, fill, factors and RCS.
"""

import math
import resource
import sys
import time

import jax

import jaxarray as ja

LIMIT_GB = 3.0
MIE_AT_KA_1 = 3.6376  # σ/πa², from the series in tests/mom/mie.py


def main() -> int:
    jax.config.update("jax_enable_x64", True)
    radius, start = 1 / (2 * math.pi), time.perf_counter()
    sphere = ja.geometry.sphere(radius, cells=13)
    system = ja.solve(sphere, ja.SPEED_OF_LIGHT)
    rcs = float(system.monostatic_rcs(ja.Directions.from_degrees(0, 0))) / (math.pi * radius**2)
    seconds, error = time.perf_counter() - start, rcs / MIE_AT_KA_1 - 1
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e9
    print(f"unknowns     {sphere.unknowns:,}")
    print(f"time         {seconds:.1f} s, with compilation")
    print(f"RCS / πa²    {rcs:.4f}, {error:+.2%} from the Mie series")
    print(f"peak memory  {peak_gb:.2f} GB (limit {LIMIT_GB:g})")
    return int(not (peak_gb < LIMIT_GB and abs(error) < 0.01))


if __name__ == "__main__":
    sys.exit(main())
