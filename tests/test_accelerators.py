"""No accelerator is needed: kernels are lowered for one, and run here in single precision."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxarray as ja
from jaxarray.synthesis import LinearLayout, LowRcsModel, LowRcsProblem, Threat, verify_low_rcs

FREQUENCY = ja.SPEED_OF_LIGHT
SINGLE = ja.strip_dipole(0.5, 0.02).astype(np.float32)
POSITIONS = np.float32([[0, 0, 0], [0.3, 0, 0], [0.9, 0, 0]])
LOOK = ja.Directions(np.float32(1.2), np.float32([0.5, 1.5]))


@pytest.fixture(scope="module")
def reduced():
    return ja.ReducedModel(SINGLE, FREQUENCY, tolerance=3e-3)


def figure(system):
    solution = system.drive(np.float32(1))
    return jnp.sum(solution.gain(LOOK) + system.monostatic_rcs(LOOK, loads=np.float32(50)))


def assert_lowers(function, *arguments):
    with jax.enable_x64(False):
        exported = jax.export.export(jax.jit(function), platforms=("cuda", "tpu"))(*arguments)
    text = exported.mlir_module()
    assert exported.platforms == ("cuda", "tpu")
    assert not any(word in text for word in ("callback", "lapack", "f64"))


@pytest.mark.parametrize("route", ["full", "reduced", "lattice"])
def test_solves_and_their_gradients_lower_without_host_calls(reduced, route):
    def loss(positions):
        if route == "full":
            return figure(ja.solve(ja.ElementArray(SINGLE, positions), FREQUENCY))
        if route == "reduced":
            return figure(reduced.solve(positions))
        return figure(reduced.solve_lattice((4,), positions[1:2]))

    assert_lowers(jax.vmap(jax.value_and_grad(loss)), np.stack([POSITIONS, 2 * POSITIONS]))


def test_a_whole_hybrid_run_and_the_swarm_step_lower():
    layout = LinearLayout(6, (0.1, 1.0))
    model = LowRcsModel(LowRcsProblem(SINGLE, FREQUENCY, layout, Threat(FREQUENCY, 60, (80, 100))))
    swarm = ja.optimize.PSO(8)

    def loss(x):
        return model.figures(x).peak_rcs_dbsm

    def run(seed):
        key, method = jax.random.key(seed), ja.optimize.Hybrid(swarm, ja.optimize.SQP())
        state = swarm.init(model.bounds, steps=5, key=key)
        stepped = swarm.tell(state, loss(swarm.ask(state)))
        return stepped.x, ja.optimize.minimize(
            loss, model.bounds, method, key=key, vectorized=True
        ).x

    assert_lowers(run, np.int32(0))


def test_reduced_and_lattice_solves_in_single_precision(reduced):
    steps = np.float32([[0.5, 0, 0], [0, 0, 0.6]])
    positions = ja.geometry.lattice_positions((4, 3), steps)
    double = ja.ReducedModel(ja.strip_dipole(0.5, 0.02), FREQUENCY).solve(positions)
    wanted = double.drive(1.0).port_currents
    for system in (reduced.solve(positions), reduced.solve_lattice((4, 3), steps)):
        got = system.drive(1.0).port_currents
        assert got.dtype == np.complex64
        assert np.abs(got - wanted).max() < 3e-3 * np.abs(wanted).max()


@pytest.mark.parametrize("name", ["published-16", "published-20"])
def test_published_designs_in_single_precision(name, data):
    cases = json.loads((data / "mom_reference.json").read_text())["cases"]
    case = next(case for case in cases if case["name"] == name)
    wavelength = ja.SPEED_OF_LIGHT / case["frequency_hz"]
    positions = np.array(case["centres"]) * wavelength
    gaps = np.diff(positions[:, 0])[len(positions) // 2 - 1 :]
    results = []
    for dtype in (np.float64, np.float32):
        problem = LowRcsProblem(
            ja.strip_dipole(0.5 * wavelength, 0.02 * wavelength).astype(dtype),
            case["frequency_hz"],
            LinearLayout(
                len(positions), (0.08 * wavelength, 2 * wavelength), max_aperture=11.4 * wavelength
            ),
            Threat(case["radar_hz"], case["radar_theta_deg"], (82.5, 97.5)),
        )
        results.append(verify_low_rcs(problem, positions.astype(dtype)).figures)
    results.append(LowRcsModel(problem).figures(np.float32(gaps)))
    double, *singles = results
    assert double.side_lobe_dbi == pytest.approx(case["side_lobe_dbi"], abs=0.03)
    assert double.null_to_null_deg == pytest.approx(case["null_to_null_deg"], abs=0.2)
    assert double.peak_rcs_dbsm == pytest.approx(case["peak_rcs_dbsm"], abs=0.03)
    for single in singles:
        assert single.gain_dbi.dtype == np.float32
        np.testing.assert_allclose(jax.tree.leaves(single), jax.tree.leaves(double), atol=0.1)
