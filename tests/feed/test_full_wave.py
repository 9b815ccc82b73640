import jax
import numpy as np
import pytest
from scipy.signal import find_peaks

import jaxarray as ja
from jaxarray.feed import DipoleArray, FullWaveModel, ParallelFeed, RigorousModel
from tests.feed import oracle

C = ja.SPEED_OF_LIGHT
THETA = np.linspace(-90, 90, 1801)
CUT, SCAN = ja.Directions.from_degrees(THETA), ja.Directions.from_degrees(20.0)
WIRES = DipoleArray(16, spacing=0.5, length=0.5, radius=0.001)
FEED = ParallelFeed(16)


@pytest.fixture(scope="module")
def system():
    strip = ja.strip_dipole(0.5, 0.004, cells=16).rotated((1, 0, 0), -90)
    return ja.solve(ja.ElementArray(strip, WIRES.positions), C)


@pytest.fixture(scope="module")
def model(system):
    return FullWaveModel(system, FEED, polarization="phi", scan=SCAN, positions=WIRES.positions)


def test_equals_the_solver_loaded_by_a_circuit_solvers_feed(system, model):
    shifts = np.exp(-1j * np.pi * np.arange(16) * np.sin(np.radians(20)))
    s = oracle.circuit(FEED, shifts)
    loads = oracle.terminals(s[:-1, :-1])
    expected = system.monostatic_rcs(CUT, polarization="phi", loads=loads)
    np.testing.assert_allclose(model.monostatic_rcs(CUT), expected, rtol=1e-5)
    voltages = 2 * np.sqrt(50) * np.linalg.solve(np.eye(16) - s[:-1, :-1], s[:-1, -1])
    currents = np.linalg.solve(np.asarray(system.port_impedance()) + loads, voltages)
    field = np.asarray(system.embedded_patterns(CUT)) @ (voltages - loads @ currents)
    gain = 4 * np.pi * (abs(field) ** 2).sum(-1) / 376.730313
    np.testing.assert_allclose(model.realized_gain(CUT), gain, rtol=1e-5)


@pytest.mark.parametrize("mode", ["structural", "antenna"])
def test_strips_and_wires_put_their_lobes_at_the_same_angles(model, mode):
    strips, wires = (
        20 * np.log10(abs(np.asarray(m.monostatic_terms(CUT)[mode])))
        for m in (model, RigorousModel(WIRES, FEED, C, scan=SCAN))
    )
    lobes = [find_peaks(level, prominence=3)[0] for level in (strips, wires)]
    strong = lobes[1][wires[lobes[1]] > wires.max() - 15]
    nearest = lobes[0][abs(lobes[0][:, None] - strong).argmin(0)]
    assert len(strong) >= 3
    assert abs(THETA[nearest] - THETA[strong]).max() <= 0.3
    assert abs(strips[nearest] - wires[strong]).max() < 2


def test_gradient_lowers_for_accelerators_in_single_precision(system):
    def echo(system, feed, directions):
        return FullWaveModel(system, feed, polarization="phi").monostatic_rcs(directions).sum()

    with jax.enable_x64(False):
        arguments = jax.tree.map(lambda leaf: jax.device_put(np.array(leaf)), (system, FEED, CUT))
        gradient = jax.jit(jax.value_and_grad(echo, argnums=1))
        lowered = jax.export.export(gradient, platforms=["cuda", "tpu"])(*arguments)
    assert "f64" not in lowered.mlir_module()


def test_bad_input(system):
    with pytest.raises(ja.InputError, match="one port for each element"):
        FullWaveModel(system, ParallelFeed(8))
    with pytest.raises(ja.InputError, match="positions"):
        FullWaveModel(system, FEED, scan=SCAN)
    with pytest.raises(ja.InputError, match=r"result of jaxarray\.solve"):
        FullWaveModel(WIRES, FEED)
