"""The solver under grad, jit and vmap."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxarray as ja

F = ja.SPEED_OF_LIGHT
DIPOLE = ja.strip_dipole(0.5, 0.02)
TOWARDS = ja.Directions.from_degrees(70, 40)
POINT = {
    "vertices": np.asarray(DIPOLE.vertices),
    "positions": np.array([[0, 0, 0.26], [0.03, 0.01, 0.3]]),  # near each other and the ground
    "frequency": np.array(F),
    "drive": np.array([1, 0.5 - 1j]),
    "loads": np.array([5, 20 + 30j]),
}
STEPS = {"vertices": 1e-7, "positions": 1e-6, "frequency": 1e3, "drive": 1e-5, "loads": 1e-3}


def figure(point):
    """Radiation and scattering together, so that one compilation covers both."""
    array = ja.ElementArray(DIPOLE.with_vertices(point["vertices"]), point["positions"])
    system = ja.solve(array, point["frequency"], ground=True)
    gain = system.drive(point["drive"], loads=point["loads"]).realized_gain(TOWARDS)
    return jnp.log(gain) + jnp.log(system.monostatic_rcs(TOWARDS, loads=point["loads"]))


@pytest.fixture(scope="module")
def value_and_grad():
    return jax.jit(jax.value_and_grad(figure))


@pytest.mark.parametrize("name", POINT)
def test_gradients_match_finite_differences(value_and_grad, name):
    rng, start = np.random.default_rng(1), POINT[name]
    step = STEPS[name] * rng.normal(size=start.shape)
    if np.iscomplexobj(start):
        step = step + 1j * STEPS[name] * rng.normal(size=start.shape)
    ahead, behind = (float(value_and_grad({**POINT, name: start + s})[0]) for s in (step, -step))
    slope = np.sum(np.asarray(value_and_grad(POINT)[1][name]) * step).real
    assert slope == pytest.approx((ahead - behind) / 2, rel=1e-5, abs=0)


def test_traced_and_fixed_inputs_give_the_same_value(value_and_grad):
    assert float(value_and_grad(POINT)[0]) == pytest.approx(float(figure(POINT)), rel=1e-9)


@pytest.fixture
def compilations():
    events = []

    def listen(name, seconds, **_):
        events.extend([name] * name.endswith("jaxpr_to_mlir_module_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield events
    jax.monitoring.unregister_event_duration_listener(listen)


def test_a_sweep_compiles_once_with_and_without_jit(compilations):
    def impedances(frequencies):
        return ja.sweep(DIPOLE, frequencies, lambda system: system.port_impedance())

    frequencies, jitted = np.linspace(0.8, 1.2, 5) * F, jax.jit(impedances)
    expected = [ja.solve(DIPOLE, frequency).port_impedance() for frequency in frequencies]
    impedances(frequencies[:1])
    compilations.clear()
    np.testing.assert_allclose(impedances(frequencies), expected, rtol=1e-12)
    assert impedances(frequencies[:3] * 1.01).shape == (3, 1, 1)
    assert not compilations
    np.testing.assert_allclose(jitted(frequencies), expected, rtol=1e-9)
    jitted(frequencies * 1.01)
    assert len(compilations) == 1


TWO_SOLVES = """
import jax, numpy as np, jaxarray as ja
jax.config.update("jax_enable_x64", True)
dipole, towards = ja.strip_dipole(0.5, 0.02), ja.Directions.from_degrees(90, 90)

def both(spacing):
    array = ja.ElementArray(dipole, spacing * np.outer(range(4), [1, 0, 0]))
    gain = ja.solve(array, 3e8).drive(1.0).gain(towards)
    return gain, ja.solve(array, 6e8).monostatic_rcs(towards)

spacings = np.tile(np.linspace(0.3, 0.7, 10), 2)
gain, rcs = np.array(jax.jit(jax.vmap(both))(spacings))
assert np.allclose(gain[:10], gain[10:]) and (np.diff(gain[:10]) > 0).all() and (rcs > 0).all()
"""


def test_a_vmap_over_two_solves_does_not_hang():
    subprocess.run([sys.executable, "-W", "error", "-c", TWO_SOLVES], check=True, timeout=300)
