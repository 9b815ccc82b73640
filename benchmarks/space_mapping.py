"""Space mapping: its time beside direct PSO, and its counts of calls.

Run `python benchmarks/space_mapping.py [PART ...]`; the default is `time nec`. The
environment variable SEEDS sets the number of seeds.

    time        the Yagi by space mapping, beside direct PSO (extrapolated)
    nec         the Yagi with PyNEC as the outside fine model
    direct      direct PSO on the real fine model, for one seed (several minutes)
    seeds       fine calls on ten seeds by the default settings
    auxiliary   the same with phases or amplitudes as auxiliary parameters
    classic     the same by the published method (several minutes)
    extraction  coarse calls of gradient and PSO extraction
"""

import os
import sys
import time
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np

import jaxarray as ja
from jaxarray.optimize._space_mapping_surrogate import Cube, Models, Sample, extract
from jaxarray.synthesis._space_mapping._coupled_model import CoarseArray, normalized

jax.config.update("jax_enable_x64", True)

STUDIES = Path(__file__).resolve().parent.parent / "examples" / "studies"
# Wang et al.: fine calls, auxiliary parameters, particles and steps.
PAPER = {
    "null-16": (3, "phases", 80, 300),
    "sector-20": (3, "amplitudes", 70, 120),
    "csc2-16": (4, "amplitudes", 100, 500),
}
SEEDS = range(int(os.environ.get("SEEDS", 10)))
SWARMS = ((10, 100), (20, 100), (20, 300), (40, 200))


def problem(name: str) -> ja.synthesis.CoupledArrayProblem:
    return ja.study.load(STUDIES / f"space_mapping_{name}.toml")._problem()


def nec_yagi(lengths: np.ndarray, positions: np.ndarray, width: float = 0.01) -> tuple:
    """The field and the feed impedance by NEC-2, on wires of 21 segments."""
    from PyNEC import nec_context

    nec = nec_context()
    geometry = nec.get_geometry()
    for tag, (length, x) in enumerate(zip(lengths.tolist(), positions.tolist(), strict=True), 1):
        geometry.wire(tag, 21, x, 0, -length / 2, x, 0, length / 2, width / 4, 1, 1)
    nec.geometry_complete(0)
    nec.ex_card(0, 2, 11, 0, 1.0, 0, 0, 0, 0, 0)
    nec.fr_card(0, 1, ja.SPEED_OF_LIGHT / 1e6, 0)
    nec.rp_card(0, 1, 181, 0, 0, 0, 0, 90.0, 0.0, 0.0, 1.0, 0.0, 0.0)
    field = np.array(nec.get_radiation_pattern(0).get_e_theta()).ravel()
    return field, complex(nec.get_input_parameters(0).get_impedance()[0])


def tally(title: str, designs: list, limit: int) -> None:
    calls = [design.evaluations if design.met else None for design in designs]
    coarse = np.median([design.mapping.coarse_evaluations for design in designs])
    within = sum(count is not None and count <= limit for count in calls)
    line = f"{title}: {within}/{len(calls)} met within {limit}; {calls}; {coarse:,.0f} coarse calls"
    if hasattr(designs[0], "margin_db"):
        line += f"; median margin {np.median([d.margin_db for d in designs]):.2f} dB"
    print(line, flush=True)


def masks(title: str, options: object) -> None:
    for name, (limit, *paper) in PAPER.items():
        task, settings = problem(name), options(*paper)
        designs = [
            ja.synthesis.design_coupled_array(
                task, key=jax.random.key(seed), max_evaluations=limit, **settings
            )
            for seed in SEEDS
        ]
        tally(f"{name}, {title}", designs, limit)


def seeds() -> None:
    masks("default", lambda *_: {})
    task = problem("yagi")
    tally("Yagi", [ja.synthesis.design_yagi(task, key=jax.random.key(s)) for s in SEEDS], 4)


def auxiliary() -> None:
    masks("paper's auxiliary parameters", lambda kind, *_: {"auxiliary": kind})


def classic() -> None:
    def options(kind: str, particles: int, steps: int) -> dict:
        method = ja.optimize.SpaceMapping.classic(particles, steps)
        return {"auxiliary": kind, "fitness": "area", "method": method}

    masks("classic", options)


def extraction() -> None:
    """Both methods fit one fine response, with the swarms of the paper and no regularisation."""
    for name, (_, kind, particles, steps) in PAPER.items():
        task = problem(name)
        design = ja.synthesis.design_coupled_array(task, key=jax.random.key(0), max_evaluations=1)
        for choice in (kind, "loads"):
            model = CoarseArray(task, choice)
            x, response = np.asarray(design.mapping.x), np.asarray(design.mapping.response)
            box, start = model.auxiliary_range(x, 0 * x, 0 * x + 1)
            compare = None if choice == "loads" else normalized
            models = Models(model, None, compare, ja.optimize.Bounds(x, x), box)
            cube, sample = Cube(box), Sample(np.zeros(x.size), response)
            unit = cube.middle if start is None else cube.unit(start)
            gradient = ja.optimize.SpaceMapping(regularization=0.0)
            swarm = replace(gradient, extraction=ja.optimize.PSO(particles), extraction_steps=steps)
            (_, ours, few), (_, theirs, many) = (
                extract(models, method, [sample], unit, jax.random.key(0))
                for method in (gradient, swarm)
            )
            print(
                f"{name}, {choice} ({box.size}): gradient {ours:.4e} in {few} calls, "
                f"PSO {theirs:.4e} in {many:,}; {many / few:,.0f} times fewer",
                flush=True,
            )


def nec() -> None:
    task = problem("yagi")
    designs = [ja.synthesis.design_yagi(task, key=jax.random.key(s), fine=nec_yagi) for s in SEEDS]
    tally("Yagi on PyNEC", designs, 4)
    print(f"  seed 0, gain (dBi), F/B (dB) and VSWR by call:\n{np.round(designs[0].history, 2)}")


def swarm_calls(task: object, auxiliary: dict, particles: int, steps: int) -> float:
    """Calls until PSO meets the limits on the calibrated coarse model, a stand-in for the fine."""
    counts = []
    for seed in SEEDS:
        found = ja.optimize.minimize(
            stand_in,
            task._bounds(),
            ja.optimize.PSO(particles),
            steps=steps,
            key=jax.random.key(seed),
            args=(task, auxiliary),
        )
        met = np.asarray(found.history) <= 0
        counts.append(particles * (met.argmax() + 1) if met.any() else np.inf)
    print(f"  PSO {particles} × {steps}: calls {sorted(map(float, counts))}", flush=True)
    return float(np.median(counts))


def stand_in(x: dict, task: object, auxiliary: dict) -> jax.Array:
    return task._loss(x, task._coarse(x, auxiliary))


def timing() -> None:
    task, seconds, designs = problem("yagi"), [], []
    for seed in range(4):
        started = time.perf_counter()
        designs.append(ja.synthesis.design_yagi(task, key=jax.random.key(seed)))
        seconds.append(time.perf_counter() - started)
    tally("Yagi", designs, 4)
    print(f"  seed 0, gain (dBi), F/B (dB) and VSWR by call:\n{np.round(designs[0].history, 2)}")
    per_call = np.median([step.seconds for d in designs[1:] for step in d.mapping.iterations])
    first_call = designs[0].mapping.iterations[0].seconds
    calibrated = designs[0].mapping.iterations[-1].auxiliary
    calls = min(swarm_calls(task, calibrated, *swarm) for swarm in SWARMS)
    warm, direct = np.median(seconds[1:]), calls * per_call
    print(
        f"Measured: a fine call {per_call:.3f} s; space mapping {warm:.1f} s, or "
        f"{seconds[0]:.1f} s with compilation.\nExtrapolated: the best swarm's median of "
        f"{calls:,.0f} calls takes {direct:,.0f} s, so space mapping is {direct / warm:.0f} times "
        f"sooner, or {(direct + first_call) / seconds[0]:.0f} times with compilation."
    )


def direct(particles: int = 20, steps: int = 100) -> None:
    task, swarm, calls = problem("yagi"), ja.optimize.PSO(particles), 0
    state = swarm.init(task._bounds(), steps=steps, key=jax.random.key(0))
    loss, started = jax.jit(lambda response: task._loss(None, response).max()), time.perf_counter()
    while calls < particles * steps and not state.value <= 0:
        batch = jax.device_get(swarm.ask(state))
        values = [
            loss(task._response(*task._solve(lengths, np.r_[0, spacings.cumsum()]), np))
            for lengths, spacings in zip(batch["lengths"], batch["spacings"], strict=True)
        ]
        state, calls = swarm.tell(state, np.array(values)), calls + particles
    verdict = "met" if state.value <= 0 else "not met"
    print(f"Direct PSO: {verdict} after {calls} fine calls, {time.perf_counter() - started:.0f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (nec, direct, seeds, auxiliary, classic, extraction)}
    for part in sys.argv[1:] or ("time", "nec"):
        (parts | {"time": timing}).get(part, lambda: sys.exit(__doc__))()
