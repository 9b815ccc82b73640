"""Networks, loads and power. One unsymmetrical array serves throughout, so it compiles once."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxarray as ja

F = ja.SPEED_OF_LIGHT
DIPOLE = ja.strip_dipole(0.5, 0.02)
PAIR = ja.ElementArray(DIPOLE, [[0, 0, 0], [0.15, 0.1, 0.2]])
TOWARDS = ja.Directions.from_degrees(70, 40)
seeds = st.integers(0, 2**31)


@pytest.fixture(scope="module")
def system():
    return ja.solve(PAIR, F)


def phasors(rng):
    return rng.normal(size=2) + 1j * rng.normal(size=2)


@given(seeds)
def test_z_is_reciprocal_and_s_is_passive(seed):
    rng = np.random.default_rng(seed)
    other = ja.strip_dipole(rng.uniform(0.2, 1), 0.01).rotated(rng.normal(size=3), 60)
    array = ja.ElementArray([DIPOLE, other], [[0, 0, 0], [0.6, 0.1, rng.uniform(-1, 1)]])
    system, lines = ja.solve(array, F, quadrature=3), rng.uniform(10, 300, 2)
    z, y = np.asarray(system.port_impedance()), np.asarray(system.port_admittance())
    s = np.asarray(system.scattering_matrix(reference_impedance=lines))
    np.testing.assert_allclose(z, z.T, rtol=1e-9)
    np.testing.assert_allclose(z @ y, np.eye(2), atol=1e-12)
    normalised = z / np.sqrt(np.outer(lines, lines))
    np.testing.assert_allclose(s @ (normalised + np.eye(2)), normalised - np.eye(2), atol=1e-10)
    assert np.linalg.norm(s, 2) < 1


@given(seeds)
def test_power_balances_with_lossy_loads(system, seed):
    rng = np.random.default_rng(seed)
    voltages, loads = phasors(rng), rng.uniform(0, 100, 2) + 50j * rng.normal(size=2)
    solution = system.drive(voltages, loads=loads)
    currents = np.linalg.solve(np.asarray(system.port_impedance()) + np.diag(loads), voltages)
    np.testing.assert_allclose(solution.port_currents, currents, rtol=1e-9)
    accepted, radiated = float(solution.accepted_power()), float(solution.radiated_power())
    assert radiated == pytest.approx(accepted - loads.real @ abs(currents) ** 2 / 2, rel=1e-5)
    efficiency = float(solution.gain(TOWARDS)) / float(solution.directivity(TOWARDS))
    assert efficiency == pytest.approx(radiated / accepted, rel=1e-5)


@given(seeds)
def test_the_three_drives_agree(system, seed):
    waves, loads = phasors(np.random.default_rng(seed)), np.array([5, 20j])
    by_waves = system.drive(waves=waves, loads=loads, reference_impedance=75)
    by_voltages = system.drive(by_waves.port_voltages, loads=loads)
    by_currents = system.drive(currents=by_waves.port_currents, loads=loads)
    for other in (by_voltages, by_currents):
        np.testing.assert_allclose(other.far_field(TOWARDS), by_waves.far_field(TOWARDS), atol=1e-9)
        np.testing.assert_allclose(other.port_voltages, by_waves.port_voltages, rtol=1e-9)
    z = np.asarray(system.port_impedance()) + np.diag(loads)
    outgoing = (z - 75 * np.eye(2)) @ np.linalg.solve(z + 75 * np.eye(2), waves)
    np.testing.assert_allclose(by_waves.active_reflection(reference_impedance=75), outgoing / waves)
    matched = 1 - np.sum(abs(outgoing) ** 2) / np.sum(abs(waves) ** 2)
    realized = by_waves.realized_gain(TOWARDS, reference_impedance=75)
    assert float(realized) == pytest.approx(float(by_waves.gain(TOWARDS)) * matched)


def test_a_load_network_adds_to_z(system):
    network = np.array([[30 + 10j, 20], [20, 60 - 40j]])
    currents = np.linalg.solve(np.asarray(system.port_impedance()) + network, [1, 2j])
    np.testing.assert_allclose(system.drive([1, 2j], loads=network).port_currents, currents)


def test_an_open_port_carries_no_current(system):
    solution = system.drive([1, 0], loads=[0, np.inf])
    expected = [np.asarray(system.port_impedance())[0, 0], np.inf]
    np.testing.assert_allclose(solution.active_impedance(), expected)
    assert float(solution.gain(TOWARDS)) == pytest.approx(float(solution.directivity(TOWARDS)))


@pytest.mark.parametrize("load", [0, 50, -80j])
def test_a_terminated_port_brings_no_power(system, load):
    solution = system.drive([1, 0], loads=[0, load])
    z = np.asarray(solution.active_impedance())[0]
    matched = 1 - abs((z - 50) / (z + 50)) ** 2
    gain = float(solution.gain(TOWARDS))
    assert float(solution.realized_gain(TOWARDS)) == pytest.approx(gain * matched)
    assert np.isinf(np.asarray(solution.active_reflection())[1])


def test_embedded_patterns_superpose_and_receive_reciprocally(system):
    voltages, loads = np.array([1, 0.3 - 2j]), np.array([50, 10 + 5j])
    patterns = np.asarray(system.embedded_patterns(TOWARDS, loads=loads))
    field = system.drive(voltages, loads=loads).far_field(TOWARDS)
    np.testing.assert_allclose(patterns @ voltages, field, atol=1e-12)
    received = system.illuminate(TOWARDS, loads=loads).port_currents
    np.testing.assert_allclose(received, patterns[0] * 2j / 376.730313412)


def test_a_load_adds_the_field_of_its_voltage_to_the_echo(system):
    loads, z = np.array([50, 20 - 70j]), np.asarray(system.port_impedance())
    shorted = system.illuminate(TOWARDS)
    currents = np.linalg.solve(z + np.diag(loads), z @ np.asarray(shorted.port_currents))
    added = system.drive(-loads * currents).far_field(TOWARDS)
    echo = (np.asarray(shorted.far_field(TOWARDS)) + np.asarray(added))[0]
    assert complex(system.monostatic_amplitude(TOWARDS, loads=loads)) == pytest.approx(echo)
    bistatic = float(system.bistatic_rcs(TOWARDS, TOWARDS, loads=loads))
    assert bistatic == pytest.approx(4 * np.pi * abs(echo) ** 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.drive([0, 0]), "all zero"),
        (lambda s: s.drive(currents=0), "all zero"),
        (lambda s: s.drive([1, 2, 3]), r"each of the 2 ports, got shape \(3,\)"),
        (lambda s: s.drive([1, np.nan]), "finite"),
        (lambda s: s.drive(), "exactly one"),
        (lambda s: s.drive(1, waves=1), "exactly one"),
        (lambda s: s.drive(1, loads=[0, np.inf]), "open, and cannot be driven"),
        (lambda s: s.drive(1, loads=[0, np.nan]), "impedances in ohms"),
        (lambda s: s.drive(1, loads="open"), "impedances in ohms"),
        (lambda s: s.drive(1, loads=[0, [1, 2]]), "impedances in ohms"),
        (lambda s: s.drive(1, loads=[1, 2, 3]), "each of the 2 ports"),
        (lambda s: s.scattering_matrix(reference_impedance=0), "positive"),
        (lambda s: s.drive(1).gain((90, 0)), "Directions.from_degrees"),
        (lambda s: s.drive(1).gain(ja.Directions([], [])), "no directions"),
        (lambda s: s.drive(1).gain(TOWARDS, "RHCP"), "did you mean 'rhcp'"),
        (lambda s: s.monostatic_rcs(TOWARDS, receive="vertical"), "polarization cannot be"),
        (lambda s: s.illuminate(TOWARDS).gain(TOWARDS), "driven antenna"),
        (lambda s: s.illuminate(ja.Directions([1, 2], 0)), "one incident direction"),
        (lambda s: s.drive(1).near_field([1, 2]), "x, y, z"),
    ],
)
def test_a_bad_drive_or_request_is_named(system, call, message):
    with pytest.raises(ja.InputError, match=message):
        call(system)
